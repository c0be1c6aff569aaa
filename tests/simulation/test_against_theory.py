"""Simulation against the exact models, within the error that the run's own batch means show."""

import numpy as np
import pytest

import opanalysis as oa
from opanalysis.core.log import Outcome

JOBS = 310_000
BATCHES = 30  # And one more before them, dropped as warm-up.
STANDARD_ERRORS = 4  # Student's t with 29 degrees of freedom goes beyond this once in 2,500.

MODELS = [
    ("M/M/4", {"arrival_rate": 3.2}),
    ("M/M/3/6", {"arrival_rate": 3.5}),
    ("M/G/5/5", {"arrival_rate": 4, "service_scv": 3}),
    ("M/M/2/inf/10", {"arrival_rate": 0.2}),
    ("M/M/2/5/10", {"arrival_rate": 0.3}),
    ("M/M/3", {"arrival_rate": 3.3, "patience": 2}),
    ("M/M/3/7", {"arrival_rate": 3.3, "patience": 2}),
    ("M[x]/M/1", {"arrival_rate": 0.6, "batch_size": 2.5}),
    ("M[x]/M/1", {"arrival_rate": 0.6, "batch_size": "1:0.25,3:0.75"}),
    ("M/M[x]/1", {"arrival_rate": 1.8, "service_batch": 3}),
    ("M/E3/2", {"arrival_rate": 1.5}),
    ("E2/H2/2", {"arrival_rate": 1.3, "service_phases": "0.8:2,0.2:0.4"}),
    ("H2/E2/1", {"arrival_rate": 0.6, "arrival_phases": "0.8:2,0.2:0.4"}),
    ("M/D/3", {"arrival_rate": 2.4}),
    ("D/M/2", {"arrival_rate": 1.6}),
    ("G/M/3", {"arrival_rate": 2.1, "arrival_scv": 2, "arrival_family": "gamma"}),
    ("M/G/1", {"arrival_rate": 0.6, "service_scv": 1.5, "service_family": "lognormal"}),
    ("M/G/1", {"arrival_rate": 0.6, "service_scv": 0.5, "service_family": "weibull"}),
    ("M/G/1", {"arrival_rate": 0.6, "service_family": [0.2, 0.3, 0.5, 3.0]}),
    ("M/G/inf", {"arrival_rate": 5, "service_scv": 2}),
    ("M/M/3/SIRO", {"arrival_rate": 2.1}),
    ("M/G/3/PS", {"arrival_rate": 2.1, "service_scv": 2}),
    ("M/G/1/LCFS-PR", {"arrival_rate": 0.6, "service_scv": 2}),
]


def assert_within_error(statistic, log, exact):
    size = len(log) // (BATCHES + 1)
    values = [statistic(log.take(slice(size * at, size * (at + 1)))) for at in range(1, BATCHES + 1)]
    error = np.std(values, ddof=1) / np.sqrt(BATCHES)
    assert error <= 0.03 * exact + 1e-9, "the run is too short to tell"
    assert np.mean(values) == pytest.approx(exact, abs=STANDARD_ERRORS * error + 1e-9)


def responses(log):
    return (log.departure - log.arrival)[log.outcome == Outcome.SERVED]


def throughput(log):
    return np.mean(log.outcome == Outcome.SERVED) / np.diff(log.arrival).mean()


@pytest.mark.parametrize(("kendall", "numbers"), MODELS, ids=[kendall for kendall, _ in MODELS])
def test_exact_models(kendall, numbers):
    solution = oa.solve(kendall, service_time=1, **numbers)
    assert solution.exact
    exact = solution.performance
    log = oa.simulate(kendall, service_time=1, jobs=JOBS, seed=1, **numbers)
    assert_within_error(lambda part: responses(part).mean(), log, exact.response.mean)
    assert_within_error(throughput, log, exact.throughput)
    assert_within_error(lambda part: np.mean(part.outcome == Outcome.REJECTED), log, exact.p_block)
    assert_within_error(lambda part: np.mean(part.outcome == Outcome.ABANDONED), log, exact.p_abandon)
    if exact.response.p90 is not None:
        assert_within_error(lambda part: np.mean(responses(part) <= exact.response.p90), log, 0.9)


@pytest.mark.parametrize(
    ("kendall", "numbers"),
    [
        ("M/G/1/PRIO", {"arrival_rate": [0.3, 0.2], "service_time": [1, 2], "service_scv": [2, 0.5]}),
        ("M/G/1/PRIO-PR", {"arrival_rate": [0.3, 0.2], "service_time": [1, 2], "service_scv": [2, 0.5]}),
        ("M/M/3/PRIO", {"arrival_rate": [0.8, 0.7, 0.7], "service_time": 1}),
        ("M/M/3/PRIO-PR", {"arrival_rate": [0.8, 0.7, 0.7], "service_time": 1}),
    ],
)
def test_each_priority_class(kendall, numbers):
    solution = oa.solve(kendall, **numbers)
    assert solution.exact
    assert len(solution.classes) == len(numbers["arrival_rate"])
    log = oa.simulate(kendall, jobs=JOBS, seed=1, **numbers)
    for code, exact in enumerate(solution.classes):
        of_class = log.take(log.labels["class"].codes == code)
        assert_within_error(lambda part: responses(part).mean(), of_class, exact.response.mean)


def test_spread_of_response_under_processor_sharing():
    numbers = {"arrival_rate": 0.6, "service_time": 1}
    exact = oa.solve("M/M/1/PS", **numbers).performance.response
    log = oa.simulate("M/M/1/PS", jobs=2 * JOBS, seed=1, **numbers)
    assert_within_error(lambda part: np.mean((responses(part) - exact.mean) ** 2), log, exact.std**2)


def test_arrivals_follow_the_rate_profile():
    log = oa.simulate("M(t)/M/inf", rate_profile=[(0, 1), (10, 0), (20, 4)], service_time=1, jobs=JOBS, seed=1)
    assert_within_error(lambda part: np.mean(part.arrival % 30 < 10), log, 1 / 5)
    assert_within_error(lambda part: np.mean(part.arrival % 30 >= 20), log, 4 / 5)
    assert_within_error(throughput, log, 5 / 3)
