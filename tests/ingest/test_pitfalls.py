"""Faults that other tools have with clocks.

Their faults in measuring (ties, row order, jobs still present, no time spent, a sparse window) are in
tests/measurement/test_by_hand.py, and those in fitting (the p-value after a fit, zeros from rounding, the unit)
in tests/fitting/test_fits.py. Upstream times, %D and shifts are tested with their formats.
"""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

import opanalysis as oa

NEW_YORK = "America/New_York"


@pytest.mark.parametrize(
    ("row", "options", "seconds"),
    [
        ("2023-11-05 01:50-04:00,2023-11-05 01:10-05:00", {}, 1200),
        ("2023-03-12 01:50,2023-03-12 03:10", {"timezone": NEW_YORK}, 1200),
        ("2023-11-05 01:50,2023-11-05 01:10", {"timezone": NEW_YORK}, 1200),
        ("1700000000000000001,1700000000000000101", {}, 1e-7),
    ],
    ids=["offsets", "spring", "autumn", "too fine for a float"],
)
def test_response(write, row, options, seconds):
    result = oa.analyse(write(f"arrival,departure\n{row}\n"), **options)
    assert result.measured.response.mean == approx(seconds, rel=1e-12, abs=0)


def test_sums_past_64_bit_nanoseconds(write):
    row = "2023-01-01T00:00:00.000000001,2024-01-01T00:00:00.000000001\n"
    measured = oa.analyse(write("arrival,departure\n" + 300 * row)).measured
    assert (measured.response.mean, measured.mean_in_system) == approx((365 * 86400, 300))


def autumn_night(arrivals, stay):
    def wall(minutes):
        instant = datetime(2023, 11, 5, 3, tzinfo=UTC) + timedelta(minutes=minutes)
        return f"{instant.astimezone(ZoneInfo(NEW_YORK)):%Y-%m-%d %H:%M}"

    return "arrival,departure\n" + "".join(f"{wall(each)},{wall(each + stay(each))}\n" for each in arrivals)


@pytest.mark.parametrize("direction", [1, -1])
def test_order_settles_the_repeated_hour(write, direction):
    arrivals = range(0, 360, 3)
    log = oa.read_log(write(autumn_night(arrivals[::direction], lambda at: 1 + at % 11)), timezone=NEW_YORK)
    assert (log.arrival / 60).tolist() == list(arrivals)
    assert ((log.departure - log.arrival) / 60).tolist() == [1 + at % 11 for at in arrivals]


def test_a_repeated_hour_that_order_cannot_settle_gets_a_message(write):
    shuffled = np.random.default_rng(0).permutation(range(0, 1440, 10)).tolist()
    log = oa.read_log(write(autumn_night(shuffled, lambda _: 5)), timezone=NEW_YORK)
    assert log.reading.skipped == 12 and "came twice" in log.reading.skipped_rows[0].reason
    with pytest.raises(oa.InputError, match=r"came twice.*offsets"):
        oa.read_log(write(autumn_night([130], lambda _: 5)), timezone=NEW_YORK)
