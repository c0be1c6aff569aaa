"""What must hold on any trace. Times are whole quarters, so that ties are common and sums are exact."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import opanalysis as oa

UNINTERRUPTED = ("FCFS", "LCFS", "SIRO", "LVFS", "SPT", "SEPT", "BIFS", "PRIO")
DISCIPLINES = (*UNINTERRUPTED, "LCFS-PR", "SRPT", "SERPT", "PRIO-PR", "RR", "PS")
ROUNDING = 1e-7


@st.composite
def traces(draw):
    job = st.tuples(st.integers(0, 10), st.integers(1, 16), st.integers(0, 2))
    gaps, sizes, classes = np.array(draw(st.lists(job, min_size=1, max_size=40))).T
    return {"arrival": np.cumsum(gaps) / 4, "service": sizes / 4, "class": classes}


def replay(trace, discipline, servers=1):
    numbers = {"quantum": 0.75} if discipline == "RR" else {}
    return oa.simulate(f"G/G/{servers}/{discipline}", trace=trace, seed=1, **numbers)


def count_at(instants, begins, ends):
    return np.sum((begins <= instants[:, None]) & (instants[:, None] < ends), axis=1)


def busy_period_ends(log):
    latest = np.maximum.accumulate(log.departure)
    return latest[np.append(log.arrival[1:] > latest[:-1] + ROUNDING, True)]


@pytest.mark.parametrize("discipline", DISCIPLINES)
@given(trace=traces(), servers=st.integers(1, 4))
def test_servers_neither_idle_while_a_job_waits_nor_work_too_fast(discipline, trace, servers):
    log = replay(trace, discipline, servers)
    instants = np.unique(np.r_[log.arrival, log.start, log.departure])
    could_work = np.minimum(count_at(instants, log.arrival, log.departure), servers)
    assert could_work[:-1] @ np.diff(instants) == pytest.approx(trace["service"].sum())
    if discipline in UNINTERRUPTED:
        np.testing.assert_array_equal(count_at(instants, log.start, log.departure), could_work)

    assert np.all(log.start >= log.arrival)
    assert np.all(log.departure - log.start >= trace["service"] - ROUNDING)
    begun_since, done_by = log.start >= instants[:, None], log.departure <= instants[:, None]
    work_between = (begun_since * trace["service"]) @ done_by.T
    assert np.all(work_between <= servers * np.maximum(instants - instants[:, None], 0) + ROUNDING)


@given(trace=traces())
def test_one_server_has_the_same_busy_periods_under_every_discipline(trace):
    first_come = busy_period_ends(replay(trace, "FCFS"))
    for discipline in DISCIPLINES[1:]:
        np.testing.assert_allclose(busy_period_ends(replay(trace, discipline)), first_come, err_msg=discipline)


@given(trace=traces())
def test_no_discipline_beats_shortest_remaining_on_one_server(trace):
    least = replay(trace, "SRPT").departure.sum()
    for discipline in DISCIPLINES:
        assert replay(trace, discipline).departure.sum() >= least - ROUNDING, discipline


@given(trace=traces(), servers=st.integers(1, 4))
def test_another_server_never_lengthens_a_first_come_wait(trace, servers):
    assert np.all(replay(trace, "FCFS", servers + 1).start <= replay(trace, "FCFS", servers).start)


@given(trace=traces(), servers=st.integers(1, 3), places=st.integers(0, 3), patience=st.integers(0, 8))
def test_priority_among_equals_is_first_come_even_at_ties(trace, servers, places, patience):
    trace = {"arrival": trace["arrival"] // 1, "service": trace["service"], "patience": trace["class"] * patience / 2}
    first_come, priority = (
        oa.simulate(f"G/G/{servers}/{servers + places}/{discipline}", trace=trace) for discipline in ("FCFS", "PRIO")
    )
    np.testing.assert_array_equal(priority.outcome, first_come.outcome)
    np.testing.assert_array_equal(priority.departure, first_come.departure)


@pytest.mark.parametrize("kendall", ["M/M/2", "M/M/2/SIRO", "M/M/2/LVFS", "M/M/2/5/9/PS"])
def test_the_seed_fixes_the_log(kendall):
    first, again, other = (
        oa.simulate(kendall, arrival_rate=1.5, service_time=1, jobs=500, seed=seed).departure for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)
