"""Systems with a known truth, and logs of them as a user would have them."""

import numpy as np

from opanalysis.core.log import Clock, Log

# Each draws service times of mean 1.
SERVICE = {
    "constant": lambda rng, size: np.ones(size),
    "uniform": lambda rng, size: rng.uniform(0.2, 1.8, size),
    "exponential": lambda rng, size: rng.exponential(1, size),
    "lognormal": lambda rng, size: rng.lognormal(-0.32, 0.8, size),
    "hyperexponential": lambda rng, size: rng.exponential(np.where(rng.random(size) < 0.1, 5, 5 / 9)),
    "two modes": lambda rng, size: np.where(
        rng.random(size) < 0.15, rng.gamma(8, 3.75 / 8, size), rng.gamma(6, 0.4375 / 0.85 / 6, size)
    ),
}


HEAVY_TAIL = {"heavy tail": lambda rng, size: rng.lognormal(-0.72, 1.2, size)}


def as_logged(log, tick=0.0, starts=False, before=0.0, after=0.0):
    """On a clock that ticks, with time added outside the queue, and with the starts hidden unless asked for."""

    def rounded(instants):
        return np.floor(instants / tick + 0.37) * tick if tick else instants

    return Log(
        arrival=rounded(log.arrival - before),
        departure=rounded(np.where(log.outcome == 1, log.arrival - before, log.departure + after)),
        outcome=log.outcome,
        start=rounded(log.start) if starts else None,
        clock=Clock(resolution=tick, duration_resolution=tick),
    ).in_arrival_order()


def poisson(rate, jobs, rng, base_rate):
    return np.cumsum(rng.exponential(1 / rate, jobs))


def paced(rate, jobs, rng, base_rate):
    return np.cumsum(rng.gamma(8, 1 / 8 / rate, jobs))


def batched(rate, jobs, rng, base_rate):
    return np.repeat(poisson(rate / 3, jobs, rng, None), rng.geometric(1 / 3, jobs))[:jobs]


def uneven(rate, jobs, rng, base_rate):
    """Hyperexponential gaps, of SCV 4.6."""
    return np.cumsum(SERVICE["hyperexponential"](rng, jobs)) / rate


def bursts(rate, jobs, rng, base_rate):
    """Users come at random, and each sends five jobs on average at a pace that load does not change."""
    sizes = rng.geometric(1 / 5, jobs // 4)
    steps = np.cumsum(rng.exponential(0.5 / base_rate, sizes.sum()))
    since_first = steps - np.repeat(steps[np.cumsum(sizes) - sizes], sizes)
    return np.sort(np.repeat(poisson(rate / 5, len(sizes), rng, None), sizes) + since_first)[:jobs]


def daily(rate, jobs, rng, base_rate):
    """A swing of 15 % either way, and five days in 20,000 jobs at the base rate."""
    steady, day = poisson(rate, jobs, rng, None), 4000 / base_rate
    clock = np.linspace(0, day, 2001)
    reached = clock + 0.15 * day / (2 * np.pi) * (1 - np.cos(2 * np.pi * clock / day))
    return steady // day * day + np.interp(steady % day, reached, clock)
