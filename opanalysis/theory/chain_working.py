"""The working of a birth-death solution, as a student would hand it in."""

import math

from opanalysis.core.arrays import Floats
from opanalysis.core.performance import Performance
from opanalysis.theory.chain import Chain
from opanalysis.theory.solved import figure

_STATES_SHOWN = 6


def step(formula: str, *values: float | str | None) -> list[str]:
    """`formula = value = value`, broken before an equals sign where the line would be long."""
    lines = [formula]
    for value in values:
        part = f" = {value if isinstance(value, str) else figure(value)}"
        if len(lines[-1] + part) < 76:
            lines[-1] += part
        else:
            lines.append(f"   {part}")
    return lines


def rates(chain: Chain) -> list[str]:
    lines = [f"lambda = {figure(chain.arrival_rate)}, mu = {figure(chain.service_rate)}"]
    limits = {"m": chain.servers, "B": chain.capacity, "K": chain.population}
    if given := [f"{name} = {int(limit):,}" for name, limit in limits.items() if math.isfinite(limit)]:
        lines.append(", ".join(given))
    births = "(K - n) lambda" if math.isfinite(chain.population) else "lambda"
    deaths = "min(n, m) mu" if math.isfinite(chain.servers) else "n mu"
    if chain.abandon_rate and math.isfinite(chain.servers):
        lines += step("theta = 1 / mean patience", chain.abandon_rate)
        deaths += " + max(n - m, 0) theta"
    until = f", for n < {int(chain.top):,}" if math.isfinite(chain.top) else ""
    return [*lines, f"With n present, births: lambda(n) = {births}{until}", f"and deaths: mu(n) = {deaths}"]


def balance(births: Floats, deaths: Floats, probabilities: Floats, total: str = "") -> list[str]:
    lines = [
        "Flow up equals flow down: lambda(n-1) p(n-1) = mu(n) p(n)",
        "so p(n) = p(0) x product over i = 1..n of lambda(i-1) / mu(i)",
        "The probabilities add up to 1, so",
        *step(f"p(0) = 1 / ({total or '1 + sum of those products'})", probabilities[0]),
    ]
    if probabilities[0] == 0:
        mode = int(probabilities.argmax())
        lines.append("p(0) is too small to write, so the products start at the likeliest state.")
        return lines + step(f"p({mode})", probabilities[mode]) if probabilities[mode] else lines
    for state in range(1, min(len(probabilities), _STATES_SHOWN + 1)):
        ratio = f"p({state - 1}) x {figure(births[state - 1])} / {figure(deaths[state - 1])}"
        lines += step(f"p({state})", ratio, probabilities[state])
    return lines + ["and so on"] * (len(probabilities) > _STATES_SHOWN + 1)


def lengths(chain: Chain, result: Performance) -> list[str]:
    lines = step("N = sum of n p(n)", result.mean_in_system)
    if math.isinf(chain.servers):
        return lines + step("X = mu N", result.throughput)
    return [
        *lines,
        *step("Nq = sum over n > m of (n - m) p(n)", result.mean_in_queue),
        *step("X = mu x sum of min(n, m) p(n)", result.throughput),
        *step("U = X / (m mu)", f"{figure(result.throughput)} / {figure(chain.full_rate)}", result.utilisation),
    ]


def arrivals(chain: Chain, result: Performance) -> list[str]:
    lines = ["Poisson arrivals see time averages: q(n) = p(n)"]
    if math.isfinite(chain.population):
        lines = [
            *step("offered rate = sum of (K - n) lambda p(n)", result.arrival_rate),
            "Only idle sources send jobs: q(n) = (K - n) lambda p(n) / offered rate",
        ]
    if math.isfinite(chain.capacity):
        lines += step("P(block) = q(B)", result.p_block)
    if chain.servers < chain.top:
        below = " < B" if math.isfinite(chain.capacity) else ""
        lines += step(f"P(wait) = sum over m <= n{below} of q(n)", result.p_wait)
        if chain.abandon_rate:
            lines += step("P(abandon) = theta Nq / offered rate", result.p_abandon)
    return lines


def _times(chain: Chain, result: Performance) -> list[str]:
    if chain.servers >= chain.top:
        lines = ["Nobody waits: W = 0"]
    elif chain.abandon_rate:
        lines = [
            "A job that finds k waiting is served with probability",
            "    s(k) = m mu / (m mu + (k + 1) theta)",
            "after a mean wait w(k) = sum over j = 1..k+1 of 1 / (m mu + j theta)",
            *step("W = sum of q(m+k) s(k) w(k) / P(served)", result.wait.mean),
        ]
    else:
        ratio = f"{figure(result.mean_in_queue)} / {figure(result.throughput)}"
        lines = step("By Little's law W = Nq / X", ratio, result.wait.mean)
    total = f"{figure(result.wait.mean)} + {figure(result.service.mean)}"
    return lines + step("R = W + 1 / mu", total, result.response.mean)


def _erlang_c(chain: Chain, result: Performance) -> list[str]:
    return [
        *step("rho = U = a / m", result.utilisation),
        *step("C = P(wait) = p(m) / (1 - rho)", result.p_wait),
        *step("Nq = C rho / (1 - rho)", result.mean_in_queue),
        *step("N = Nq + a", result.mean_in_system),
        *step("X = lambda", result.throughput),
        "P(wait > t) = C exp(-(m mu - lambda) t)",
        f"    = {figure(result.p_wait)} exp(-{figure(chain.spare_rate)} t)",
    ]


def states(chain: Chain, result: Performance, probabilities: Floats) -> dict[str, list[str]]:
    total = "sum over n < m of a^n/n! + a^m / (m! (1 - a/m))" if chain.geometric else ""
    births, deaths = chain.rates(0, int(min(chain.top, _STATES_SHOWN)))
    working = {"Rates": rates(chain), "Balance equations": balance(births, deaths, probabilities, total)}
    if chain.geometric:
        working["Rates"] += step("Offered load a = lambda / mu", chain.arrival_rate / chain.service_rate)
        return working | {"Erlang C": _erlang_c(chain, result)}
    return working | {"Time averages": lengths(chain, result), "What arrivals find": arrivals(chain, result)}


def times(chain: Chain, result: Performance, within: float | None) -> dict[str, list[str]]:
    lines = _times(chain, result)
    if within is not None:
        lines += step(f"P(service starts within {figure(within)})", result.service_level)
    return {"Wait and response": lines}
