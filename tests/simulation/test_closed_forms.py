"""One server at 70 % load against the M/G/1 formulas in Harchol-Balter's Performance Modeling, chapters 23 to 33."""

import numpy as np
import pytest
from scipy import integrate

import opanalysis as oa

JOBS = 2_000_000
LOAD = 0.7

# Service is a gamma law of mean 1 and SCV 1/2, so that sharing and queueing differ.
SIZES = np.linspace(0, 25, 50_001)
DENSITY = 4 * SIZES * np.exp(-2 * SIZES)
SECOND_MOMENT = 1.5
RESIDUAL = LOAD * SECOND_MOMENT / 2

# The class of highest priority is neither the shortest nor the longest.
RATES = np.array([0.2, 0.1, 0.6])
MEANS = np.array([1.0, 2.6, 0.4])


def up_to_each_size(values):
    return integrate.cumulative_trapezoid(values, SIZES, initial=0)


def over_sizes(values):
    return integrate.trapezoid(values * DENSITY, SIZES)


def by_size():
    smaller = LOAD * up_to_each_size(SIZES * DENSITY)
    truncated_square = up_to_each_size(2 * SIZES * (1 - up_to_each_size(DENSITY)))
    return {
        "SPT": 1 + over_sizes(RESIDUAL / (1 - smaller) ** 2),
        "BIFS": 1 + over_sizes(RESIDUAL / (1 - LOAD + smaller) ** 2),
        "SRPT": over_sizes(LOAD * truncated_square / (2 * (1 - smaller) ** 2) + up_to_each_size(1 / (1 - smaller))),
    }


ONE_CLASS = {
    **dict.fromkeys(("FCFS", "LCFS", "SIRO", "LVFS"), 1 + RESIDUAL / (1 - LOAD)),
    **dict.fromkeys(("LCFS-PR", "PS"), 1 / (1 - LOAD)),
    "IS": 1.0,
    **by_size(),
}


def by_priority(order, pre_empts):
    rates, means = RATES[order], MEANS[order]
    through = np.cumsum(rates * means)
    above = through - rates * means
    residual = np.cumsum(rates * means**2)
    if pre_empts:
        responses = means / (1 - above) + residual / ((1 - above) * (1 - through))
    else:
        responses = means + residual[-1] / ((1 - above) * (1 - through))
    return np.average(responses, weights=rates)


# An exponential job's expected remainder never changes, so SERPT is a pre-emptive priority by mean.
SEVERAL_CLASSES = {
    "PRIO": by_priority(np.arange(3), pre_empts=False),
    "PRIO-PR": by_priority(np.arange(3), pre_empts=True),
    "SEPT": by_priority(np.argsort(MEANS), pre_empts=False),
    "SERPT": by_priority(np.argsort(MEANS), pre_empts=True),
}


def mean_response(kendall, jobs=JOBS, **numbers):
    log = oa.simulate(kendall, jobs=jobs, seed=1, **numbers)
    assert len(log) == jobs
    return np.mean(log.departure - log.arrival)


@pytest.mark.parametrize("discipline", ONE_CLASS)
def test_one_class(discipline):
    servers = "inf" if discipline == "IS" else 1
    simulated = mean_response(f"M/G/{servers}/{discipline}", arrival_rate=LOAD, service_time=1, service_scv=0.5)
    assert simulated == pytest.approx(ONE_CLASS[discipline], rel=0.025)


@pytest.mark.parametrize("discipline", SEVERAL_CLASSES)
def test_exponential_classes(discipline):
    simulated = mean_response(f"M/M/1/{discipline}", arrival_rate=RATES.tolist(), service_time=MEANS.tolist())
    assert simulated == pytest.approx(SEVERAL_CLASSES[discipline], rel=0.025)


def test_round_robin_runs_from_sharing_to_first_come():
    numbers = {"arrival_rate": LOAD, "service_time": 1, "service_scv": 4}
    responses = [mean_response("M/G/1/RR", quantum=quantum, **numbers) for quantum in (0.05, 1, 5, 100)]
    assert responses[0] == pytest.approx(1 / (1 - LOAD), rel=0.025)
    assert responses[-1] == pytest.approx(1 + LOAD * 5 / (2 * (1 - LOAD)), rel=0.025)
    assert np.all(np.diff(responses) > 0)
