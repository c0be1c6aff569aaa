import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from benchmarks.exact_chains import exact_figures, queue, sweep, worst_error
from opanalysis.core.errors import InputError
from opanalysis.theory import birth_death
from opanalysis.theory.erlang import erlang_b, erlang_c

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("system", list(sweep(88, 1500, seed=1)))
def test_agrees_with_mpmath(system):
    solved = birth_death.solve(system, 1.0)
    error, name = worst_error(system, solved.performance)
    assert error < 1e-8, name
    assert all(len(line) < 76 and line.isascii() for lines in solved.working.values() for line in lines)


@pytest.mark.parametrize(
    ("servers", "capacity", "abandon_rate"), [(1, 6, 0), (2, 9, 0), (5, 40, 0), (1, 9, 0.4), (3, 30, 0.2), (2, 300, 0)]
)
def test_percentiles_follow_one_tagged_job(servers, capacity, abandon_rate):
    solved = birth_death.solve(queue(1.2 * servers, 1.0, servers, abandon_rate, capacity=capacity), 0.7)
    found, states = solved.performance, solved.state_probabilities
    # Phase 0 is service, and phase j is the j-th place in the queue.
    places = np.arange(1, capacity - servers + 1)
    moves = np.diag(servers + (places - 1.0) * abandon_rate, -1) - np.diag(np.r_[1, servers + places * abandon_rate])
    start = np.r_[states[:servers].sum(), states[servers:-1]]
    served = np.linalg.solve(-moves, np.eye(len(start))[0])

    def unfinished(time):
        return start @ linalg.expm(moves * time) * served / (start @ served)

    assert unfinished(found.response.p50).sum() == pytest.approx(0.5, rel=1e-9)
    assert unfinished(found.response.p99).sum() == pytest.approx(0.01, rel=1e-9)
    assert unfinished(found.wait.p95)[1:].sum() == pytest.approx(0.05, rel=1e-9)
    assert found.service_level == pytest.approx((1 - unfinished(0.7)[1:].sum()) * (start @ served), abs=1e-12)


@pytest.mark.parametrize("servers", [1, 2, 50])
def test_a_full_long_buffer_waits_a_gamma_time(servers):
    places = 100_000
    found = birth_death.solve(queue(1e12 * servers, 1.0, servers, capacity=servers + places), None).performance
    wait = stats.gamma(places, scale=1 / servers)
    longer = integrate.quad(lambda service: math.exp(-service) * wait.sf(found.response.p95 - service), 0, 50)[0]
    assert found.wait.p95 == pytest.approx(wait.ppf(0.95), rel=1e-9)
    assert longer == pytest.approx(0.05, rel=1e-7)


@pytest.mark.parametrize("limit", [{"capacity": 10**9}, {"abandon_rate": 1e-13}])
@pytest.mark.parametrize(("arrival_rate", "servers"), [(0.6, 1), (2.0, 3), (95.0, 100)])
def test_a_limit_that_is_never_reached_changes_nothing(arrival_rate, servers, limit):
    plain = birth_death.solve(queue(arrival_rate, 1.0, servers), 0.1).performance
    limited = birth_death.solve(queue(arrival_rate, 1.0, servers, **limit), 0.1).performance
    assert limited.response.to_dict() == pytest.approx(plain.response.to_dict(), rel=1e-8)
    assert limited.wait.to_dict() == pytest.approx(plain.wait.to_dict(), rel=1e-8)
    assert limited.service_level == pytest.approx(plain.service_level, rel=1e-8)


@pytest.mark.parametrize("limit", [{"servers": None}, {"servers": 3, "abandon_rate": 1.0}])
def test_when_everyone_leaves_at_one_rate_the_state_is_poisson(limit):
    states = birth_death.solve(queue(2000.0, 1.0, **limit), None).state_probabilities
    assert states == pytest.approx(stats.poisson.pmf(np.arange(len(states)), 2000), rel=1e-9)
    assert states.sum() == pytest.approx(1, abs=2e-12)


def test_erlang_formulas():
    assert erlang_b(2, 1.0) == pytest.approx(1 / 5)
    assert erlang_c(3, 2.0) == pytest.approx(4 / 9)
    assert erlang_c(3, 4.0) == 1
    assert erlang_b(100_000, 1e-6) == 0
    assert erlang_c(10_000, 9900.0) == pytest.approx(float(exact_figures(queue(9900, 1, 10_000))["p_wait"]), rel=1e-10)


def test_any_chain_by_hand():
    solved = birth_death.solve_chain([5, 5, 3], [2, 4, 4])
    assert solved.state_probabilities == pytest.approx(np.array([32, 80, 100, 75]) / 287)
    assert solved.performance.response.mean == pytest.approx(505 / 860)


@pytest.mark.parametrize(("births", "deaths"), [([1, 2], [1]), ([], []), ([1], [0]), ([-1], [1]), ([math.nan], [1])])
def test_bad_rates_are_refused(births, deaths):
    with pytest.raises(InputError, match="-rates"):
        birth_death.solve_chain(births, deaths)
