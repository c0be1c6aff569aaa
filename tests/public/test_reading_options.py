"""Each source, reading option and role, on a log small enough to work out by hand."""

from datetime import UTC, datetime

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pytest import approx

import opanalysis as oa

JOBS = [(0, 0, 4), (1, 4, 6), (2, 6, 7), (9, 9, 10)]


def times(log):
    return [tuple(row) for row in log.to_frame()[["arrival", "start", "departure"]].to_numpy()]


def read_as(write, roles, rows):
    """The headers say nothing, so only the roles can tell the reader."""
    headers = [f"col{place}" for place, _ in enumerate(roles.split())]
    path = write("\n".join([",".join(headers), *rows.split()]))
    return oa.read_log(path, columns=dict(zip(roles.split(), headers, strict=True)))


def test_a_log_is_a_file_a_folder_a_glob_or_standard_input(cli, answer, write, tmp_path):
    first, second = write("arrival,departure\n0,4\n1,6\n", "a.csv"), write("arrival,departure\n9,10\n", "b.csv")
    assert [answer("inspect", each)["log"]["jobs"] for each in (first, tmp_path, tmp_path / "?.csv")] == [2, 3, 3]
    assert '"jobs": 3' in cli("inspect", first, second, "--json").stdout
    assert '"jobs": 2' in cli("inspect", "-", "--json", input=first.read_bytes()).stdout


def test_a_frame_an_arrow_table_and_a_list_of_paths_are_logs(sheet):
    frame = pd.read_csv(sheet)
    for source in (frame, pa.Table.from_pandas(frame), [sheet], str(sheet)):
        assert times(oa.read_log(source)) == JOBS
    assert list(oa.read_log(sheet, columns={"class": "desk"}).to_frame()) == [*frame.columns[:3], "outcome", "class"]


def test_a_column_is_a_header_a_position_or_a_role(answer, sheet):
    assert answer("inspect", sheet, "-c arrival=start --column class=4")["first_jobs"][1]["arrival"] == 4
    assert answer("inspect", sheet, "-c class=4 --where class=b")["log"]["jobs"] == 1


def test_where_compares_text(answer, write):
    log = write("arrival,departure,code\n0,4,1\n1,6,01\n2,7,1\n")
    assert answer("inspect", log, "--where code=01")["log"]["jobs"] == 1
    assert len(oa.read_log(log, where={"code": 1})) == 2


def test_unit(answer, sheet):
    bare, minutes = (answer("inspect", sheet, options) for options in ("", "--unit min"))
    assert (bare["time_unit"], bare["first_jobs"][0]["departure"]) == (None, 4)
    assert (minutes["time_unit"], minutes["first_jobs"][0]["departure"]) == ("s", 240)


@pytest.mark.parametrize(
    ("options", "in_utc"),
    [
        ("--date-order dmy", datetime(2024, 4, 3, 12, tzinfo=UTC)),
        ("--date-order mdy", datetime(2024, 3, 4, 12, tzinfo=UTC)),
        ("--date-order dmy --timezone Europe/Oslo", datetime(2024, 4, 3, 10, tzinfo=UTC)),
    ],
)
def test_date_order_and_timezone(answer, write, options, in_utc):
    log = write("arrival,departure\n03/04/2024 12:00,03/04/2024 12:05\n03/04/2024 12:10,03/04/2024 12:12\n")
    assert answer("inspect", log, options)["first_jobs"][0]["arrival"] == in_utc.timestamp()


def test_format(answer, write):
    line = '10.0.0.1 - - [03/Apr/2024:12:00:0{} +0000] "GET / HTTP/1.1" 500 12 "-" "curl" 2000\n'
    log = write(line.format(0) + line.format(5), "access.log")
    apache, tomcat = (answer("inspect", log, f"--format {name}")["log"] for name in ("apache", "tomcat"))
    assert "apache" in apache["format"].lower() and "tomcat" in tomcat["format"].lower()
    assert apache["served"] == 2  # A failed request was still worked on.


def test_sheet(answer, tmp_path):
    book = openpyxl.Workbook()
    for page, jobs in ((book.active, JOBS), (book.create_sheet("later"), JOBS[:3])):
        for row in [("arrival", "start", "departure"), *jobs]:
            page.append(row)
    book.save(tmp_path / "log.xlsx")
    assert [answer("inspect", tmp_path / "log.xlsx", each)["log"]["jobs"] for each in ("", "--sheet later")] == [4, 3]


def test_strict_names_the_file_line_and_column(cli, answer, write):
    log = write("arrival,departure\n" + "".join(f"{job},{job + 1}\n" for job in range(20)) + "21,soon\n")
    read = answer("inspect", log)
    assert (read["log"]["skipped"], read["skipped_rows"][0]["line"]) == (1, 22)
    refused = cli("inspect", log, "--strict")
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert "line 22" in refused.stderr
    with pytest.raises(ValueError, match=r'log\.csv, line 22, column "departure"') as raised:
        oa.read_log(log, strict=True)
    assert isinstance(raised.value, oa.InputError) and raised.value.remedy


@pytest.mark.parametrize(
    ("roles", "rows"),
    [
        ("departure start arrival", "4,0,0 6,4,1 7,6,2 10,9,9"),
        ("arrival wait service", "0,0,4 1,3,2 2,4,1 9,0,1"),
        ("departure response wait", "4,4,0 6,5,3 7,5,4 10,1,0"),
        ("interarrival wait service", "0,0,4 1,3,2 1,4,1 7,0,1"),
        (
            "job event time",
            " ".join(
                f"{job},{event},{time}"
                for job, instants in enumerate(JOBS)
                for event, time in zip(("arrival", "start", "departure"), instants, strict=True)
            ),
        ),
    ],
)
def test_roles_of_times(write, roles, rows):
    assert times(read_as(write, roles, rows)) == JOBS


def test_date(write):
    log = read_as(write, "date arrival departure", "2024-04-03,12:00,12:05 2024-04-05,12:00,12:01")
    assert log.to_frame()["departure"][1] == pd.Timestamp("2024-04-05 12:01")


def test_outcomes_and_queue_exit(write):
    rows = "0,0,4,,served 1,,,3,abandoned 2,,,,rejected 3,4,6,,mystery 5,6,,,unfinished"
    log = read_as(write, "arrival start departure queue_exit outcome", rows)
    assert list(log.to_frame()["outcome"]) == ["served", "abandoned", "rejected", "served", "unfinished"]
    assert log.to_frame()["departure"][1] == 3
    read = oa.inspect(write("arrival,start,departure,queue_exit,outcome\n" + "\n".join(rows.split())))
    assert (read.log.jobs, read.log.served, read.log.rejected, read.log.abandoned, read.log.unfinished) == (
        5,
        2,
        1,
        1,
        1,
    )
    assert "outcome_not_understood" in [each.code for each in read.findings]


@pytest.mark.parametrize("role", ["server", "class", "station", "job"])
def test_roles_of_labels(write, role):
    assert list(read_as(write, f"arrival departure {role}", "0,4,x 5,6,y").to_frame()[role]) == ["x", "y"]


def test_runs_are_measured_apart(write):
    log = read_as(write, "arrival departure run", "0,4,x 5,6,x 0,4,y 5,6,y")
    measured = oa.analyse(log, load=[]).measured
    assert (measured.max_in_system, measured.mean_in_system) == (1, approx(10 / 12))


def test_on_duty_gives_the_servers(write):
    log = read_as(write, "arrival start departure on_duty", "0,0,4,3 1,1,6,3 9,9,10,3")
    assert oa.analyse(log, load=[]).measured.utilisation == approx(10 / 30)


def test_a_logged_in_system_is_held_to_littles_law(write):
    log = read_as(write, "arrival departure in_system", " ".join(f"{job},{job + 1},9" for job in range(40)))
    little = oa.analyse(log, load=[]).little
    assert (little.mean_in_system, little.logged_in_system, little.holds) == (approx(1), approx(9, abs=1), False)
