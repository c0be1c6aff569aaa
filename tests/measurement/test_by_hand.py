"""Figures worked by hand."""

import io

import pandas as pd
import pyarrow as pa
import pytest
from pytest import approx

import opanalysis as oa

SHEET = "arrival,start,departure\n0,0,3\n1,3,5\n2,5,6\n8,8,10\n"


def jobs(*pairs):
    return "arrival,departure\n" + "".join(f"{arrival},{departure}\n" for arrival, departure in pairs)


@pytest.fixture(params=["csv", "parquet", "frame", "arrow"])
def sheet(request, write, tmp_path):
    frame = pd.read_csv(io.StringIO(SHEET))
    frame.to_parquet(tmp_path / "sheet.parquet")
    sources = {
        "csv": write(SHEET),
        "parquet": tmp_path / "sheet.parquet",
        "frame": frame,
        "arrow": pa.table(frame),
    }
    return sources[request.param]


def test_the_sheet(sheet):
    result = oa.analyse(sheet)
    measured = result.measured
    assert (result.window.length, result.model.servers, measured.max_in_system) == (10, 1, 3)
    assert (measured.throughput, measured.utilisation, measured.service_rate) == approx((0.4, 0.8, 0.5))
    assert (measured.mean_in_system, measured.mean_in_queue, measured.p_wait) == approx((1.3, 0.5, 0.5))
    assert (measured.response.mean, measured.wait.mean) == approx((3.25, 1.25))
    assert result.little.identity and result.little.holds
    assert (result.little.queue.rate_times_response, result.little.servers.mean_in_system) == approx((0.5, 0.8))
    assert list(result.occupancy) == approx([0.2, 0.4, 0.3, 0.1])
    assert (result.cycles.busy_periods, result.cycles.mean_busy, result.cycles.mean_idle) == (2, 4, 2)
    assert "few_jobs" in [finding.code for finding in result.findings]


def test_a_window_that_cuts_jobs(sheet):
    result = oa.analyse(sheet, window=(2, 9))
    assert result.measured.mean_in_system == approx(9 / 7)
    assert not result.little.identity
    assert result.little.rate_times_response == approx(2 / 7 * 3)
    assert result.little.edge_effect == approx(3 / 7)
    assert (result.balance.admitted, result.balance.left) == (2, 3)


def test_ties_and_window_edges(write):
    measured = oa.analyse(write(jobs(*((k, k + 1) for k in range(1, 24)))), window=(0, 24)).measured
    assert (measured.mean_in_system, measured.max_in_system, measured.response.mean) == approx((23 / 24, 1, 1))


def test_rows_out_of_order(write):
    measured = oa.analyse(write(jobs((4, 6), (0, 3), (2, 5)))).measured
    assert (measured.mean_in_system, measured.response.mean) == approx((4 / 3, 8 / 3))
    assert (measured.throughput, measured.max_in_system) == approx((0.5, 2))


def test_jobs_still_present(write):
    result = oa.analyse(write(jobs((0, 3), (2, ""), (4, 6))), window=(0, 10))
    measured = result.measured
    assert (measured.mean_in_system, measured.throughput, measured.response.mean) == approx((1.3, 0.2, 2.5))
    assert result.log.unfinished == 1


def test_no_time_spent(write):
    result = oa.analyse(write(jobs((0, 0), (1, 1), (2, 2))), window=(0, 4))
    assert (result.measured.throughput, result.measured.mean_in_system) == (0.75, 0)
    assert result.measured.service_rate is None and result.model.servers is None
    assert "no service rate and no model" in str(result)


def test_long_sparse_window(write):
    result = oa.analyse(write(jobs((1, 1.001), (5, 5.001))), window=(0, 1e9))
    assert result.measured.mean_in_system == approx(2e-12, rel=1e-9, abs=0)


def test_losses_use_the_admitted_rate_and_every_stay(write):
    rows = "arrival,start,departure,outcome\n0,0,4,served\n1,,3,abandoned\n2,,2,rejected\n3,4,5,served\n"
    result = oa.analyse(write(rows), within=0.5)
    measured = result.measured
    assert (measured.p_block, measured.p_abandon, measured.p_wait, measured.p_all_busy) == (
        0.25,
        0.25,
        0.5,
        0.75,
    )
    assert (measured.arrival_rate, measured.throughput, measured.service_level) == approx((0.8, 0.4, 0.25))
    assert (result.little.mean_in_system, result.little.rate_times_response) == approx((1.6, 1.6))


def test_groups(write):
    rows = "arrival,start,departure,kind\n0,0,3,a\n1,3,5,b\n2,5,6,a\n8,8,10,a\n"
    groups = oa.analyse(write(rows), by="kind").groups
    assert list(groups) == ["a", "b"]
    assert (groups["a"].response.mean, groups["a"].utilisation, groups["b"].mean_in_system) == approx((3, 0.6, 0.4))


def test_a_closed_night_is_left_out_unless_the_window_is_given(write):
    path = write(jobs(*((day + k, day + k + 0.5) for day in (0, 1000) for k in range(20))))
    result = oa.analyse(path)
    assert result.window.length == approx(39)
    assert "closed_stretches" in [finding.code for finding in result.findings]
    assert oa.analyse(path, window=(0, 1020)).window.length == 1020


@pytest.mark.parametrize(("logged", "holds"), [((0, 1, 2, 0), True), ((1, 2, 3, 1), True), ((0, 4, 7, 3), False)])
def test_a_logged_count_tests_the_data(write, logged, holds):
    frame = pd.read_csv(io.StringIO(SHEET)).assign(in_system=logged)
    assert oa.analyse(frame).little.holds is holds


@pytest.mark.parametrize("window", [("09:00:02", "9:00:09 am"), ("2024-03-01T09:00:02", "9s")])
def test_a_window_on_a_calendar(window):
    frame = pd.read_csv(io.StringIO(SHEET)).map(lambda at: pd.Timestamp("2024-03-01 09:00") + pd.Timedelta(seconds=at))
    assert oa.analyse(frame, window=window).measured.mean_in_system == approx(9 / 7)
