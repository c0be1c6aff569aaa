"""Logs that are not a plain row for each job. The expected values are worked by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import opanalysis as oa
from opanalysis.core.log import Outcome

WORKED = [[0, 1, 2, 8], [0, 3, 5, 8], [3, 5, 6, 10]]
GAPS = "interarrival,service\n,3\n1,2\n1,1\n6,2\n"
CLINIC = (
    "case,activity,lifecycle,resource,time\n"
    "p,desk,start,ann,0\np,desk,complete,ann,2\nq,desk,start,ann,2\nq,desk,complete,ann,3\n"
    "p,scan,start,bo,4\np,scan,complete,bo,9\nq,scan,start,bo,9\nq,scan,complete,bo,11\n"
)


@pytest.fixture
def read(write):
    return lambda content, **options: oa.read_log(write(content), **options)


def times(log):
    return [log.arrival.tolist(), log.start.tolist(), log.departure.tolist()]


def codes(result):
    return [finding.code for finding in getattr(result, "reading", result).findings]


def outcomes(log):
    return [Outcome(each).name.lower() for each in log.outcome]


def event_rows(names, jobs=WORKED):
    return [f"c{job},{name},{at}\n" for name, each in zip(names, jobs, strict=True) for job, at in enumerate(each)]


@pytest.mark.parametrize(
    "names",
    [
        ("arrival", "start", "departure"),
        ("enqueued", "dequeued", "finished"),
        ("schedule", "start", "complete"),
        ("queue_wait_begins", "wash_begins", "wash_ends"),
        ("enter queue", "leave queue", "leave"),
        ("llegada", "inicio", "salida"),
    ],
)
def test_events_become_jobs(read, names):
    log = read("customer,event,time\n" + "".join(event_rows(names)))
    assert times(log) == WORKED
    assert (log.reading.skipped, log.reading.not_jobs, codes(log)) == (0, 0, [])


@settings(max_examples=10)
@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=2, max_size=8), st.randoms())
def test_events_in_any_order_give_what_a_row_for_each_job_gives(write, jobs, random):
    instants = np.cumsum(jobs, axis=1)
    rows = event_rows(("arrive", "start", "end"), instants.T)
    events = oa.read_log(write("job,event,time\n" + "".join(random.sample(rows, len(rows)))))
    plain = oa.read_log(write("arrival,start,departure\n" + "".join(f"{a},{s},{d}\n" for a, s, d in instants)))
    assert times(events) == times(plain)


def test_a_column_of_any_name_that_links_the_events_is_the_job(read):
    log = read("lorry,event,time\nx,arrive,0\ny,arrive,1\ny,depart,2\nx,depart,5\n")
    assert log.departure.tolist() == [5, 2] and not codes(log)


def test_events_end_in_every_outcome(read):
    log = read(
        "job,event,time,server\na,arrive,0,\na,start,0,s1\nb,arrive,1,\nc,balked,2,\nb,reneged,3,\n"
        "a,note,3,\na,depart,4,\nb,depart,3,\nd,arrive,5,\n"
    )
    assert outcomes(log) == ["served", "abandoned", "rejected", "unfinished"]
    assert_array_equal(log.departure, [4, 3, 2, np.nan])
    assert log.labels["server"].codes.tolist() == [0, -1, -1, -1]
    assert (log.reading.not_jobs, codes(log)) == (1, ["events_ignored"])


def test_a_job_that_comes_back_as_it_leaves_makes_two_visits(read):
    log = read("job,event,time\na,arrive,0\na,arrive,2\na,depart,2\na,depart,7\n")
    assert (log.arrival.tolist(), log.departure.tolist()) == ([0, 2], [2, 7])


def test_an_end_with_no_arrival_is_skipped_with_its_line(read):
    log = read("job,event,time\nearly,departure,1\n" + "".join(event_rows(("arrival", "start", "departure"))))
    assert times(log) == WORKED and [row.line for row in log.reading.skipped_rows] == [2]


def test_events_with_no_job_are_paired_in_order_and_that_is_said(read):
    log = read("time,event\n0,arrival\n1,arrival\n2,departure\n5,departure\n6,arrival\n")
    assert_array_equal(log.departure, [2, 5, np.nan])
    assert codes(log) == ["events_paired_in_order"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("time,event\n0,departure\n1,arrival\n2,departure\n", {}, "more jobs have gone"),
        ("job,event,time\na,arrive,0\na,arrive,1\na,depart,2\na,depart,3\n", {}, "comes twice"),
        ("job,event,time\na,red,0\na,green,1\n", {}, "do not say both"),
        (CLINIC, {"where": {"station": "ward"}}, '"desk" and "scan"'),
        ("interarrival,service\n1,2\n-1,2\n", {}, "line 3.*not a duration"),
        ("interarrival,service,departure\n1,2,3\n1,2,5\n", {}, "no arrival"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(oa.InputError, match=message):
        read(content, **options)


def test_a_lifecycle_gives_a_visit_to_each_station(read):
    log = read(CLINIC)
    frame = log.to_frame()[["job", "station", "server", "arrival", "start", "departure"]]
    assert frame.values.tolist() == [
        ["p", "desk", "ann", 0, 0, 2],
        ["q", "desk", "ann", 2, 2, 3],
        ["p", "scan", "bo", 2, 4, 9],
        ["q", "scan", "bo", 3, 9, 11],
    ]
    assert codes(log) == ["arrival_from_previous_station"]


@pytest.mark.parametrize("column", ["station", "activity"])
def test_one_station_keeps_the_waits_that_the_others_show(read, column):
    log = read(CLINIC, where={column: "scan"})
    assert (log.start - log.arrival).tolist() == [2, 6]


def test_stations_are_read_from_the_names_of_events(read):
    names = "arrival triage_wait_begins triage_begins triage_ends xray_wait_begins xray_begins xray_ends depart"
    rows = (f"p,{name},{at}\n" for name, at in zip(names.split(), (0, 0, 1, 3, 3, 7, 8, 8), strict=True))
    log = read("patient,event,time\n" + "".join(rows))
    assert times(log) == [[0, 3], [1, 7], [3, 8]] and log.labels["station"].names == ("triage", "xray")


def test_analyse_sends_several_stations_to_network(write):
    with pytest.raises(oa.InputError, match=r"opanalysis network.*--where station=desk"):
        oa.analyse(write(CLINIC))


def test_stations_that_share_no_job_are_pooled_with_a_warning(write):
    assert "stations_pooled" in codes(oa.analyse(write("job,station,arrival,departure\n1,a,0,2\n2,b,1,4\n"), load=1))


@pytest.mark.parametrize(
    "content",
    [
        GAPS,
        "interarrival,arrival,service\n0,0,3\n1,1,2\n1,2,1\n6,8,2\n",
        "interarrival,service\n0:00:00,0:00:03\n0:00:01,0:00:02\n0:00:01,0:00:01\n0:00:06,0:00:02\n",
    ],
)
def test_waits_are_worked_out_from_gaps(read, content):
    log = read(content)
    assert times(log) == WORKED and codes(log) == ["waits_rebuilt"]


@pytest.mark.parametrize(("header", "given"), [("wait", (0, 5)), ("response", (3, 7))])
def test_waits_that_are_given_beside_gaps_are_kept(read, header, given):
    log = read(f"interarrival,service,{header}\n0,3,{given[0]}\n1,2,{given[1]}\n")
    assert times(log) == [[0, 1], [0, 6], [3, 8]] and not codes(log)


def test_gaps_in_two_units(read):
    assert times(read("Interarrival (min),Service (s)\n0,90\n1,30\n")) == [[0, 60], [0, 90], [90, 120]]


def test_decimal_gaps_tie_as_on_paper(read):
    log = read("interarrival,service\n0,0.1\n0.1,0.2\n0.2,0.4\n0.4,0.1\n")
    assert_array_equal(log.start, log.arrival)


@pytest.mark.parametrize(("servers", "wait"), [(None, 5 / 4), (2, 1 / 4), ("inf", 0)])
def test_waits_are_for_the_servers_given_which_are_not_said_to_be_found(read, servers, wait):
    result = oa.analyse(read(GAPS), servers=servers, load=1)
    assert result.measured.wait.mean == wait
    assert "taken as given" in result.model.reasons["servers"] and codes(result).count("waits_rebuilt") == 1


def test_each_run_of_gaps_starts_empty(write):
    result = oa.analyse(write("run,interarrival,service\n1,0,9\n1,1,9\n2,0,9\n2,1,9\n"), load=1)
    assert (result.measured.wait.mean, result.window.length) == (4, 36)


RUNS = "replication,arrival,departure\n1,0,4\n1,2,\n1,5,10\n2,0,1\n2,3,5\n"


def test_stacked_runs_do_not_share_a_queue(write):
    result = oa.analyse(write(RUNS), load=1)
    assert (result.window.length, result.measured.max_in_system) == (10 + 5, 2)
    assert result.measured.mean_in_system == pytest.approx((4 + 8 + 5 + 1 + 2) / 15)


def test_a_window_applies_to_each_run(write):
    result = oa.analyse(write(RUNS), window=(2, 5), load=1)
    assert (result.window.length, result.measured.arrival_rate) == (6, 2 / 6)
    assert result.measured.mean_in_system == pytest.approx((2 + 3 + 2) / 6)


def test_sittings_on_named_days_keep_their_time_of_day(write):
    rows = "".join(f"{day},12:00:00,12:02:00\n{day},12:03:00,12:05:00\n" for day in ("Monday", "Friday"))
    log = oa.read_log(write("Day,arrival,departure\n" + rows))
    assert [log.clock.show(at) for at in log.arrival] == ["12:00:00", "12:03:00"] * 2
    assert oa.analyse(log, load=1).measured.mean_in_system == pytest.approx(0.8)


def test_a_day_column_parts_bare_numbers_only_if_they_start_again(read):
    def arrivals(days):
        rows = (f"{'ab'[day % 2]},{at},{at + 7}\n" for day, opens in enumerate(days) for at in (opens, opens + 5))
        return read("day,arrival,departure\n" + "".join(rows)).arrival.tolist()

    assert arrivals([0, 10, 20, 30]) == list(range(0, 40, 5))
    assert arrivals([0, 1]) == [0, 5, 101, 106]


def test_dated_jobs_that_overlap_stay_together(read):
    rows = "".join(f"{rep},2024-05-01 10:0{at},2024-05-01 10:0{at + 2}\n" for rep in "ab" for at in range(6))
    log = read("rep,arrival,departure\n" + rows)
    assert log.arrival.max() == 300 and codes(log) == ["runs_overlap"]


def test_a_call_centres_rows(read):
    served = "".join(f"990201,9:{k}:07,0:00:00,0,AGENT,9:{k}:06,9:{k}:36,A\n" for k in range(10, 22))
    log = read(
        "date,arrival,q_exit,q_time,outcome,ser_start,ser_exit,server\n"
        "990201,9:00:01,9:00:31,30,HANG,0:00:00,0:00:00,NO_SERVER\n"
        "990201,9:01:01,0:00:00,0,HANG,0:00:00,0:00:00,NO_SERVER\n"
        "990201,9:02:01,9:02:05,4,PHANTOM,9:02:05,9:02:09,NO_SERVER\n"
        "990201,9:03:01,0:00:00,0,AGENT,0:00:00,0:00:00,A\n" + served
    )
    assert outcomes(log) == ["abandoned"] + ["served"] * 12
    assert set(log.departure - log.arrival) == {30} and log.labels["server"].names == ("A",)
    assert (log.reading.not_jobs, [row.line for row in log.reading.skipped_rows]) == (2, [5])
    assert codes(log) == ["left_before_queue", "start_before_arrival", "rows_skipped"]


def test_one_start_before_its_arrival_is_a_bad_row(read):
    rows = "".join(f"9:{k}:07,9:{k}:09,9:{k}:36\n" for k in range(10, 22))
    assert read("arrival,start,departure\n9:00:02,9:00:01,9:00:09\n" + rows).reading.skipped == 1


def test_utilisation_under_shifts_is_busy_time_over_staffed_time(write):
    """Two servers for 10 minutes, busy 3 and 1, then one for 5, busy 4."""
    content = "arrival,start,departure,on_duty\n0,0,3,2\n2,2,3,2\n10,10,14,1\n"
    result = oa.analyse(write(content), window=(0, 15), load=1)
    assert result.measured.utilisation == pytest.approx(8 / 25)


def test_a_real_lifecycle_log(shared):
    frame = oa.read_log(shared / "logs/people/hospital_lifecycle_bupar.csv").to_frame()
    patients = frame.groupby("job", observed=True)
    assert (len(frame), patients.ngroups, frame["station"].nunique()) == (2721, 500, 7)
    assert (frame["departure"] - frame["start"]).mean().total_seconds() == pytest.approx(18_357, abs=1)
    whole = patients["departure"].max() - patients["arrival"].min()
    assert whole.mean().total_seconds() == pytest.approx(576_833, abs=1)
