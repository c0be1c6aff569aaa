"""What must not change the answer."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import opanalysis as oa


def sheet(seed, starts):
    """Two first-come servers on a whole-number clock, so that ties are common."""
    rng = np.random.default_rng(seed)
    free, rows, arrival = [0, 0], [], 0
    for gap, service in zip(rng.geometric(1 / 9, 80) - 1, rng.geometric(1 / 12, 80), strict=True):
        arrival += gap
        start = max(arrival, free[0])
        free = sorted([free[1], start + service])
        rows.append((arrival, start, start + service))
    frame = pd.DataFrame(rows, columns=["arrival", "start", "departure"])
    return frame if starts else frame.drop(columns="start")


def figures(result, unit=1.0):
    measured = result.measured
    times = [measured.response.mean, measured.response.p95, measured.wait.mean, result.service.mean]
    times += [forecast.performance.response.mean for forecast in result.forecasts]
    plain = [
        measured.mean_in_system,
        measured.max_in_system,
        measured.utilisation,
        measured.throughput * unit,
    ]
    return result.model.kendall, [*plain, *(time and time / unit for time in times)]


def same_as(result):
    kendall, numbers = figures(result)
    return kendall, approx(numbers)


sheets = st.builds(sheet, st.integers(0, 10_000), st.booleans())


@settings(max_examples=6)
@given(sheets, st.integers(0, 100))
def test_row_order_changes_nothing(frame, seed):
    assert oa.analyse(frame.sample(frac=1, random_state=seed)).to_dict() == oa.analyse(frame).to_dict()


@settings(max_examples=6)
@given(sheets, st.integers(-500, 10**7))
def test_shifting_the_clock_changes_nothing(frame, shift):
    assert figures(oa.analyse(frame + shift)) == same_as(oa.analyse(frame))


@settings(max_examples=8)
@given(sheets, st.sampled_from([0.001, 0.5, 60, 1000]))
def test_changing_the_unit_changes_nothing(frame, unit):
    assert figures(oa.analyse((frame * unit).round(6)), unit) == same_as(oa.analyse(frame))


@settings(max_examples=8)
@given(sheets, st.integers(0, 200), st.integers(150, 400))
def test_mean_n_is_the_average_of_a_count_at_every_tick(frame, begin, length):
    ticks = np.arange(begin, begin + length)[:, None]
    present = ((frame.arrival.to_numpy() <= ticks) & (ticks < frame.departure.to_numpy())).sum(axis=1)
    measured = oa.analyse(frame, window=(begin, begin + length)).measured
    assert (measured.mean_in_system, measured.max_in_system) == approx((present.mean(), present.max()))
