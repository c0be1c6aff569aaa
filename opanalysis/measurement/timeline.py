"""The course of a log in a fixed number of bins, so that it can be drawn whatever its size."""

from dataclasses import dataclass

import numpy as np

from opanalysis.core.arrays import Floats, Integers
from opanalysis.core.stretches import Stretches

BINS = 600
_JOBS_IN_CACHE = 65_536


@dataclass(frozen=True)
class Timeline:
    """Equal bins over the window's open time. Slabs of a log would merge by sum, but for `least` and `most`."""

    length: float
    arrivals: Integers
    area: Floats  # Under N.
    least: Integers
    most: Integers
    busy: Floats | None = None  # The area under the number in service, where starts are logged.

    @property
    def edges(self) -> Floats:
        return _edges(self.length)

    @property
    def width(self) -> float:
        return self.length / BINS


def bin_timeline(stretches: Stretches, arrival: Floats, levels: Integers, lengths: Floats) -> Timeline:
    """From the window's arrivals, in order, and the spells of N that fill its open time."""
    edges = _edges(stretches.length)
    before = np.searchsorted(arrival, stretches.clock_time(edges[1:-1]))
    ends = np.cumsum(lengths)
    # A spell that only touches a bin, give or take rounding, is not in it.
    slack = 1e-9 * edges[1]
    first = np.minimum(np.searchsorted(ends, edges[:-1] + slack, side="right"), len(ends) - 1)
    last = np.minimum(np.searchsorted(ends, edges[1:] - slack), len(ends) - 1)
    area = np.cumsum(levels * lengths)[last] - levels[last] * (ends[last] - edges[1:])
    return Timeline(
        length=stretches.length,
        arrivals=np.diff(np.r_[0, before, len(arrival)]),
        area=np.maximum(np.diff(area, prepend=0.0), 0),
        least=np.minimum(np.minimum.reduceat(levels, first), levels[last]),
        most=np.maximum(np.maximum.reduceat(levels, first), levels[last]),
    )


def area_in_bins(stretches: Stretches, begin: Floats, end: Floats, height: Floats | None = None) -> Floats:
    """The area that intervals, in any order, lay in each bin. They are 1 high unless `height` says otherwise."""
    width = stretches.length / BINS
    rises, unfilled = np.zeros(BINS + 1), np.zeros(BINS + 1)
    for first in range(0, len(begin), _JOBS_IN_CACHE):
        part = slice(first, first + _JOBS_IN_CACHE)
        heights = None if height is None else height[part]
        for sign, instants in ((1, begin[part]), (-1, end[part])):
            place = stretches.open_time(instants) / width
            index = place.astype(np.intp)
            place -= index
            rises += sign * np.bincount(index, heights, BINS + 1)
            unfilled += sign * np.bincount(index, place if heights is None else place * heights, BINS + 1)
    return np.maximum(np.cumsum(rises) - unfilled, 0)[:BINS] * width


def _edges(length: float) -> Floats:
    return np.linspace(0, length, BINS + 1)
