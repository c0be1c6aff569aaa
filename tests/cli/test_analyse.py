import json

import pytest

import opanalysis as oa

SHEET = "arrival,start,departure\n0,0,3\n1,3,5\n2,5,6\n8,8,10\n"


def test_json_is_what_python_returns(cli, write):
    path = write(SHEET)
    printed = json.loads(cli("analyze", path, "--json", "--window", 2, 9).stdout)
    assert printed == oa.analyse(path, window=(2, 9)).to_dict()
    assert (printed["schema"], printed["time_unit"]) == (1, None)


def test_explain_shows_the_users_numbers(cli, write):
    printed = cli("analyse", write(SHEET), "--explain").stdout
    assert "13 / 10 = 1.3" in printed and "0.4 x 3.25 = 1.3" in printed and "8 / (1 x 10) = 0.8" in printed


def test_inspect_shows_the_columns(cli, write):
    printed = json.loads(cli("inspect", write(SHEET), "--json").stdout)
    assert printed["log"]["columns"]["start"] == "start"
    assert printed["first_jobs"][1] == {"arrival": 1, "start": 3, "departure": 5, "outcome": "served"}
    assert "First jobs" in cli("inspect", write(SHEET)).stdout


@pytest.mark.parametrize("content", [None, "", "name,colour\na,red\nb,blue\n", "arrival,departure\n5,3\n6,8\n"])
def test_bad_input_exits_2_and_names_the_file(cli, write, tmp_path, content):
    result = cli("analyse", tmp_path / "log.csv" if content is None else write(content))
    assert (result.exit_code, result.stdout) == (2, "")
    assert "log.csv" in result.stderr


def test_a_report_never_replaces_its_input(cli, write):
    path = write(SHEET, "log.md")
    assert cli("analyse", path, "--report", path).exit_code == 2
    assert path.read_text() == SHEET


def test_labels_stay_text(cli, write, tmp_path):
    path = write("arrival,departure,kind\n0,3,[red]<b>|\x1b[2J\n1,5,b\n2,6,b\n")
    printed = cli("analyse", path, "--by", "kind", "--report", tmp_path / "out.md").stdout
    assert "[red]<b>|\\x1b[2J" in printed and "\x1b" not in printed
    assert r"\[red\]&lt;b&gt;\|" in (tmp_path / "out.md").read_text()


@pytest.mark.parametrize(("name", "servers"), [("homework", 1), ("web_server", 4), ("call_centre", 7)])
def test_the_sample_logs_get_their_true_servers(sample_logs, name, servers):
    result = oa.analyse(sample_logs / f"{name}.csv")
    assert result.model.servers == servers
    assert result.forecasts[0].load == 1 and result.forecasts[0].performance.stable
