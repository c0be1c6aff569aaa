"""Other people's logs, against the values in ../shared/cases/logs.json."""

import json
from functools import reduce

import pytest

import opanalysis as oa


@pytest.mark.parametrize("name", ["wellington_ticket_booths", "canteen_dotted_clock_id", "ev_norway_semicolon"])
def test_a_real_log_gives_its_known_values(shared, name):
    case = next(each for each in json.loads((shared / "cases/logs.json").read_text()) if name in each["file"])
    result = oa.analyse(shared / "logs" / case["file"], **case["options"])
    for path, value in case["expected"].items():
        tolerance = {"log": 0.01, "measured": 0.02, "model": 0}[path.split(".")[0]]
        assert reduce(getattr, path.split("."), result) == pytest.approx(value, rel=tolerance), path
    assert result.forecasts or "no_forecast" in [finding.code for finding in result.findings]
