"""Short traces whose every start and departure was worked out on paper."""

import numpy as np
import pytest

import opanalysis as oa
from opanalysis.core.log import Outcome

NEVER = np.nan
FOUR_JOBS = {"arrival": [0, 1, 2, 3], "service": [5, 3, 1, 2]}


def check(kendall, trace, start, departure, **numbers):
    log = oa.simulate(kendall, trace=trace, **numbers)
    np.testing.assert_allclose(log.arrival, trace["arrival"], atol=1e-9)
    np.testing.assert_allclose(log.departure, departure, atol=1e-9)
    np.testing.assert_allclose(log.start, start, atol=1e-9)
    return log


@pytest.mark.parametrize(
    ("kendall", "start", "departure"),
    [
        ("G/G/1/FCFS", [0, 5, 8, 9], [5, 8, 9, 11]),
        ("G/G/1/LCFS", [0, 8, 7, 5], [5, 11, 8, 7]),
        ("G/G/1/SPT", [0, 8, 5, 6], [5, 11, 6, 8]),
        ("G/G/1/BIFS", [0, 5, 10, 8], [5, 8, 11, 10]),
        ("G/G/1/SRPT", [0, 1, 2, 5], [11, 5, 3, 7]),  # At 3, two jobs have 2 left: the earlier goes first.
        ("G/G/1/LCFS-PR", [0, 1, 2, 3], [11, 7, 3, 5]),
        ("G/G/1/PS", [0, 1, 2, 3], [11, 10, 17 / 3, 29 / 3]),
        ("G/G/inf/IS", [0, 1, 2, 3], [5, 4, 3, 5]),
        ("G/G/2/SRPT", [0, 1, 2, 3], [7, 4, 3, 5]),
        ("G/G/2/LCFS-PR", [0, 1, 2, 3], [7, 4, 3, 5]),
    ],
)
def test_four_jobs(kendall, start, departure):
    log = check(kendall, FOUR_JOBS, start, departure)
    work = log.departure - log.start if log.work is None else log.work
    np.testing.assert_allclose(work, FOUR_JOBS["service"])


def test_round_robin_queues_an_arrival_before_the_turn_that_ends_with_it():
    """Turns end at 2, 4, 5, 7, 9, 10 and 11, for jobs 0, 1, 2, 0, 3, 1 and 0."""
    check("G/G/1/RR", FOUR_JOBS, [0, 2, 4, 7], [11, 10, 5, 9], quantum=2)


def test_round_robin_on_two_servers():
    """Jobs 0 and 1 run to 2, then 2 and 0; job 1 resumes at 3, when 0 is done."""
    check("G/G/2/RR", {"arrival": [0, 0, 1], "service": [3, 5, 4]}, [0, 0, 2], [3, 6, 6], quantum=2)


def test_priorities():
    trace = FOUR_JOBS | {"class": [2, 1, 1, 0]}
    check("G/G/1/PRIO", trace, [0, 7, 10, 5], [5, 10, 11, 7])
    classes = check("G/G/1/PRIO-PR", trace, [0, 1, 6, 3], [11, 6, 7, 5]).labels["class"]
    assert [classes.names[code] for code in classes.codes] == ["2", "1", "1", "0"]


def test_shortest_expected_goes_by_the_class_and_not_the_job():
    """The classes' means are 4, 3 and 2, so the shortest job of all goes last."""
    trace = {"arrival": [0, 1, 2, 3], "service": [7, 3, 1, 2], "class": [0, 1, 0, 2]}
    check("G/G/1/SEPT", trace, [0, 9, 12, 7], [7, 12, 13, 9])


@pytest.mark.parametrize(
    ("arrival", "service", "start", "departure"),
    [
        ([0, 1, 30], [2, 4, 10], [0, 1, 30], [6, 5, 40]),  # At age 1, 5 more is expected, though 1 is left.
        ([0, 3, 30], [10, 6.5, 2], [0, 3, 30], [16.5, 9.5, 32]),  # At age 3 it must be the long one: 7 more.
        ([0, 7, 30], [10, 4, 2], [0, 10, 30], [10, 14, 32]),  # At age 7 only 3 are left.
    ],
)
def test_shortest_expected_remainder_learns_from_age(arrival, service, start, departure):
    """Class 0 takes 2 or 10, and class 1 has a single size."""
    check("G/G/1/SERPT", {"arrival": arrival, "service": service, "class": [0, 1, 0]}, start, departure)


@pytest.mark.parametrize(("discipline", "chance"), [("SIRO", 1 / 2), ("LVFS", 2 / 3)])
def test_chance_that_a_newcomer_overtakes_a_job_passed_over(discipline, chance):
    """A fresh draw is even; but a job that lost on loudness is the quieter of two, and loses again 2 times in 3."""
    rounds = 10_000
    opens = 10.0 * np.arange(rounds)[:, None]
    trace = {"arrival": (opens + np.array([0, 0.5, 1, 3])).ravel(), "service": np.full(4 * rounds, 2.0)}
    start = oa.simulate(f"G/G/1/{discipline}", trace=trace, seed=1).start.reshape(rounds, 4) - opens
    assert np.all(np.sort(start) == [0, 2, 4, 6])
    assert np.mean(start[:, 1] == 2) == pytest.approx(1 / 2, abs=0.02)
    assert np.mean(start[:, 3] == 4) == pytest.approx(chance, abs=0.02)


def test_the_choice_waits_for_every_arrival_of_the_instant():
    check("G/G/1/SPT", {"arrival": [0, 0, 4, 4], "service": [3, 1, 2, 1]}, [1, 0, 5, 4], [4, 1, 7, 5])


@pytest.mark.parametrize("discipline", ["FCFS", "LCFS", "SRPT", "PS"])
def test_a_departure_frees_its_place_for_an_arrival_at_that_instant(discipline):
    trace = {"arrival": [0, 1, 2], "service": [2, 1, 1]}
    log = check(f"G/G/1/1/{discipline}", trace, [0, NEVER, 2], [2, 1, 3])
    assert log.outcome.tolist() == [Outcome.SERVED, Outcome.REJECTED, Outcome.SERVED]


@pytest.mark.parametrize("discipline", ["FCFS", "LCFS", "SPT"])
def test_giving_up_frees_a_place_for_an_arrival_at_that_instant(discipline):
    trace = {"arrival": [0, 1, 2], "service": [5, 1, 1], "patience": [9, 1, 9]}
    check(f"G/G/1/2/{discipline}", trace, [0, NEVER, 5], [5, 2, 6])


def test_patience_counts_only_until_the_first_start():
    trace = {"arrival": [0, 1, 2], "service": [2, 5, 1], "class": [1, 0, 1], "patience": [1.5, 1, 2]}
    log = check("G/G/1/PRIO-PR", trace, [0, 1, NEVER], [7, 6, 4])
    assert log.outcome.tolist() == [Outcome.SERVED, Outcome.SERVED, Outcome.ABANDONED]


def test_jobs_in_service_finish_when_the_schedule_drops():
    """The second server works from 4 to 8. At 9 one job is still in service, so the last waits until 10."""
    trace = {"arrival": [0, 1, 2, 7, 7.5], "service": [6, 1, 4, 3, 1]}
    check("G/G/2", trace, [0, 4, 5, 7, 10], [6, 5, 9, 10, 11], schedule=[(0, 1), (4, 2), (8, 1)])


@pytest.mark.parametrize(("discipline", "departure"), [("SRPT", [4, 8]), ("LCFS-PR", [8, 6]), ("PS", [6, 8])])
def test_a_pre_emptive_discipline_gives_up_the_server_at_once(discipline, departure):
    trace = {"arrival": [0, 1], "service": [4, 5]}
    check(f"G/G/2/{discipline}", trace, [0, 1], departure, schedule=[(0, 2), (2, 1), (10, 1)])


def test_a_schedule_closes_and_repeats():
    trace = {"arrival": [0, 2, 11], "service": [2, 4, 1]}
    check("G/G/1", trace, [5, 7, 15], [7, 11, 16], schedule=[(0, 0), (5, 1)])


def test_a_batch_takes_whoever_waits_for_the_first_one_s_time():
    check("G/G[x]/1", FOUR_JOBS, [0, 5, 5, 8], [5, 8, 8, 10], service_batch=2)
    check("G/G[x]/1", FOUR_JOBS, [0, 5, 5, 5], [5, 8, 8, 8], service_batch=5)
