import math

import numpy as np
import pytest
from scipy import linalg, stats

from benchmarks.exact_chains import queue
from opanalysis.core.errors import InputError
from opanalysis.theory import birth_death, transient

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("at", [0, 0.25, 3, 1e300])
def test_one_line(at):
    found = transient.solve_at(queue(2, 3, capacity=1), at, 0, None).performance
    assert found.p_block == pytest.approx(0.4 * -math.expm1(-5 * at), rel=1e-12)


@pytest.mark.parametrize(("arrival_rate", "at"), [(3, 0), (3, 0.5), (5000, 2), (40, 1e300)])
def test_infinite_servers_fill_as_a_poisson_count(arrival_rate, at):
    states = transient.solve_at(queue(arrival_rate, 1, None), at, 0, None).state_probabilities
    assert states == pytest.approx(
        stats.poisson.pmf(np.arange(len(states)), -arrival_rate * math.expm1(-at)), abs=1e-10
    )
    assert states.sum() == pytest.approx(1)


@pytest.mark.parametrize(("arrival_rate", "initial", "at"), [(1.5, 0, 7), (2, 30, 50), (1, 250, 100), (12, 0, 28)])
def test_agrees_with_the_matrix_exponential(arrival_rate, initial, at):
    births, deaths = np.full(500, float(arrival_rate)), np.minimum(np.arange(1.0, 501), 2)
    moves = np.diag(births, 1) + np.diag(deaths, -1)
    exact = linalg.expm((moves - np.diag(moves.sum(axis=1))) * at)[initial]
    solved = transient.solve_at(queue(arrival_rate, 1, 2), at, initial, None)
    assert solved.state_probabilities == pytest.approx(exact[: len(solved.state_probabilities)], abs=1e-10)
    assert solved.performance.mean_in_system == pytest.approx(exact @ np.arange(501), rel=1e-9)
    assert solved.performance.stable == (arrival_rate < 2)
    assert transient.solve_chain_at(births, deaths, at, initial).state_probabilities == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize("at", [1e3, 1e6, 1e15])
def test_an_overloaded_server_falls_behind_at_a_steady_rate(at):
    # It idles for 1 / (lambda - mu) in all, which costs mu / (lambda - mu) departures.
    found = transient.solve_at(queue(2, 1), at, 0, None).performance
    assert found.mean_in_system == pytest.approx(at + 1, rel=1e-9)


@pytest.mark.parametrize(
    "system", [queue(0.99, 1), queue(990, 1, 1000), queue(9, 1, 3, 0.1), queue(2, 1, capacity=900)]
)
def test_a_long_time_is_the_long_run(system):
    late, steady = transient.solve_at(system, 1e30, 5, 1.0).performance, birth_death.solve(system, 1.0).performance
    for name in ("mean_in_system", "p_wait", "p_abandon", "service_level"):
        assert getattr(late, name) == pytest.approx(getattr(steady, name), rel=1e-8)


@pytest.mark.parametrize(("at", "initial", "option"), [(-1, 0, "--at"), (math.inf, 0, "--at"), (1, 4, "--initial")])
def test_impossible_starts_are_refused(at, initial, option):
    with pytest.raises(InputError, match=option):
        transient.solve_at(queue(1, 1, capacity=3), at, initial, None)


@pytest.mark.parametrize("at", [150, 1e20])
def test_a_backlog_is_forgotten(at):
    found = transient.solve_at(queue(6, 3, 3), at, 30, None).performance
    assert (found.p_empty, found.mean_in_queue) == pytest.approx((1 / 9, 8 / 9), rel=1e-8)
