"""Other people's logs, against the values in ../shared/cases/logs.json."""

import json
from functools import reduce
from pathlib import Path

import pytest

import opanalysis as oa

LISTING = Path(__file__).parents[3] / "shared/cases/logs.json"
CASES = json.loads(LISTING.read_text()) if LISTING.exists() else [{"file": "absent", "expected": True}]
TOLERANCES = {"log": 0.01, "measured": 0.02}


@pytest.mark.parametrize("case", [case for case in CASES if case["expected"]], ids=lambda case: Path(case["file"]).stem)
def test_a_real_log_gives_its_known_values(shared, case):
    result = oa.analyse(shared / "logs" / case["file"], load=1, **case["options"])
    for path, value in case["expected"].items():
        part, *_ = steps = path.split(".")
        wanted = value if part == "model" else pytest.approx(value, rel=TOLERANCES[part])
        assert reduce(getattr, steps, result) == wanted, path
    explained = {"no_forecast", "forecast_limited"} & {finding.code for finding in result.findings}
    assert result.forecasts[0].performance.stable is not None or explained
    assert result.model.kendall in result.explain() and json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("file", "said"),
    [
        ("people/hospital_lifecycle_bupar.csv", "opanalysis network"),
        ("monitoring/zipkin_smartthings.json", "opanalysis network"),
        ("monitoring/locust_stats_history.csv", "opanalysis metrics"),
        ("monitoring/iostat_x.log", "opanalysis metrics"),
        ("people/mumbai_metro_windows_blocks.xlsx", "side by side"),
    ],
)
def test_a_file_that_analyse_cannot_use_says_why(shared, cli, file, said):
    result = cli("analyse", shared / "logs" / file)
    assert result.exit_code == 2 and said in result.stderr


@pytest.mark.parametrize(
    "file", ["people/slurm_sacct_micro.out", "monitoring/iis_w3c_localhost.log", "monitoring/k6_httpbin.csv"]
)
def test_a_log_that_cannot_tell_names_no_servers(shared, file):
    result = oa.analyse(shared / "logs" / file)
    assert result.model.servers is None and "no_forecast" in [finding.code for finding in result.findings]
