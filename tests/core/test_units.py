import pytest

from opanalysis import InputError
from opanalysis.core import text
from opanalysis.core.units import parse_duration, parse_rate


@pytest.mark.parametrize(("typed", "seconds"), [("40ms", 0.04), ("1.5 min", 90), ("1h30m", 5400), ("1,200 s", 1200)])
def test_durations(typed, seconds):
    assert parse_duration(typed, "x").value == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("typed", "per_second"),
    [("5/h", 5 / 3600), ("120/min", 2), ("100 calls per 30 min", 1 / 18), ("50 req/s", 50), ("3rps", 3)],
)
def test_rates(typed, per_second):
    assert parse_rate(typed, "x").value == pytest.approx(per_second)


@pytest.mark.parametrize("typed", ["fast", "5 parsecs", "", "1e999", float("nan")])
def test_what_is_no_duration_names_the_option(typed):
    with pytest.raises(InputError, match="--delay"):
        parse_duration(typed, "--delay")


def test_nearly_full_is_not_shown_as_full():
    assert [text.percent(share) for share in (0.997, 1, 0.5234)] == ["99.7 %", "100 %", "52 %"]
