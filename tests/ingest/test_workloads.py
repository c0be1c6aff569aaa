"""Batch schedulers, published traces, and exports that hold no single job."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import opanalysis as oa
from opanalysis.core.log import Outcome

SACCT = [
    ("JobID", "Submit", "Start", "End", "State", "NCPUS"),
    ("7", "00:00", "00:10", "01:00", "COMPLETED", "4"),
    ("7.batch", "00:10", "00:10", "01:00", "COMPLETED", "4"),
    ("8", "00:05", "None", "00:25", "CANCELLED by 12", "1"),
    ("9", "00:06", "00:30", "00:30", "CANCELLED", "1"),
    ("10", "00:07", "00:40", "00:50", "CANCELLED by 12", "2"),
    ("11_2", "00:08", "00:45", "Unknown", "RUNNING", "8"),
]
SACCT = [[f"2024-03-01T12:{cell}" if ":" in cell else cell for cell in row] for row in SACCT]
ALIGNED = [" ".join(f"{cell:>19}" for cell in row) + " " for row in (SACCT[0], ["-" * 19] * 6, *SACCT[1:])]


@pytest.fixture
def read(write):
    return lambda content, **options: oa.read_log(write(content, "trace"), **options)


@pytest.mark.parametrize("lines", [["|".join(row) for row in SACCT], ["|".join([*row, ""]) for row in SACCT], ALIGNED])
def test_sacct(read, lines):
    log = read("\n".join(lines) + "\n")
    assert [Outcome(each).name[0] for each in log.outcome] == list("SAASU")
    assert_allclose(log.start, [10, np.nan, np.nan, 40, 45])
    assert_allclose(log.departure, [60, 25, 30, 50, np.nan])
    assert (log.reading.format, list(log.counts["slots"])) == ("Slurm", [4, 1, 1, 2, 8])


def test_sacct_with_a_run_time_and_a_held_job(read):
    log = read(
        "JobID|Submit|Eligible|Start|Elapsed\n1|2024-03-01T12:00:00|2024-03-01T12:05:00|2024-03-01T12:06:00|1-00:00:30\n"
    )
    assert list(log.departure) == [360 + 86430] and "jobs_held" in [each.code for each in log.reading.findings]


def test_sacct_without_times_names_the_fields_to_ask_for(read):
    with pytest.raises(oa.InputError, match="--format=JobID,Submit"):
        read("JobID|JobName|Partition|AllocCPUS|State|ExitCode\n7|fit|short|4|COMPLETED|0:0\n")


def swf(job, submit, wait, run, status=1, processors=2):
    return f"  {job} {submit}  {wait} {run} {processors} -1 -1 16 3600 -1 {status} 3 1 -1 1 -1 -1 -1\n"


def test_swf(read):
    log = read(
        "; Version: 2.2\n;\n"
        + swf(1, 0, 5, 100)
        + swf(1, 0, 5, 60, status=2)
        + swf(2, 10, 20, -1, status=5, processors=-1)
        + swf(3, 20, -1, -1, status=5)
        + swf(4, 30, 0, 7, status=0)
        + swf(5, 40, 1, -1)
        + swf(6, 50, 2, 8, status=5)
    )
    assert_allclose(np.c_[log.arrival, log.departure], [[0, 105], [10, 30], [30, 37], [50, 60]])
    assert (log.outcome[1], list(log.counts["slots"]), log.time_unit) == (Outcome.ABANDONED, [2, 16, 2, 2], "s")
    assert (log.reading.not_jobs, [row.line for row in log.reading.skipped_rows]) == (4, [8])


def test_swf_with_no_waits_is_refused(read):
    with pytest.raises(oa.InputError, match="every wait"):
        read(swf(1, 0, -1, 100) + swf(2, 5, -1, 100))


def test_msr_counts_ticks_from_1601(read):
    log = read("133537680000000001,web,0,Read,4096,512,25\n133537680000000004,web,0,Write,0,512,10\n")
    assert str(log.clock.moment(0)) == "2024-03-01 12:00:00"
    assert_allclose(np.c_[log.arrival, log.departure], [[0, 2.5e-6], [3e-7, 1.3e-6]])


def test_azure_stamps_the_end(read):
    log = read("app,func,end_timestamp,duration\na,f,2.5,2.0\nb,g,1.0,0.0\na,f,4.0,1.5\n", where={"app": "a"})
    assert_allclose(np.c_[log.arrival, log.departure] + log.clock.absolute(0), [[0.5, 2.5], [2.5, 4]])
    assert log.time_unit == "s"


@pytest.mark.parametrize(
    "content",
    [
        "Timestamp,User Count,Type,Name,Requests/s,Failures/s\n1709294400,5,,Aggregated,2.5,0\n",
        "Linux 6.1 (db)\n\nDevice  r/s  w/s  r_await  aqu-sz  %util\nsda  1.0  2.0  0.4  0.01  0.3\n",
        'sep=,\n"Time","{job=""shop""}"\n1709294400000,3\n',
        "Time,Requests/s,Latency\n" + "".join(f"2024-03-01 12:0{at}:00,12,85 ms\n" for at in range(4)),
        "Series;Time;Value\nshop;2024-03-01T12:00:00Z;3\n",
    ],
)
def test_intervals_are_sent_to_metrics(read, content):
    with pytest.raises(oa.InputError, match="opanalysis metrics"):
        read(content)


@pytest.mark.parametrize(("extra", "minutes"), [("size", "0123"), ("bit rate", "0149")])
def test_jobs_under_a_time_header_are_not_intervals(read, extra, minutes):
    rows = "".join(f"2024-03-01 12:0{at}:00,85,3\n" for at in minutes)
    assert len(read(f"Time,Latency (ms),{extra}\n{rows}")) == 4
