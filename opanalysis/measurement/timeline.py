"""The course of a log in a fixed number of bins, so that it can be drawn whatever its size."""

from dataclasses import dataclass

import numpy as np

from opanalysis.core.arrays import Floats, Integers
from opanalysis.core.stretches import Stretches

BINS = 600
_JOBS_IN_CACHE = 65_536


@dataclass(frozen=True)
class Timeline:
    """Equal bins over the window's open time."""

    length: float
    arrivals: Integers
    area: Floats  # Under N.
    least: Integers
    most: Integers
    busy: Floats | None = None  # The area under the number in service, where starts are logged.

    def __add__(self, other: "Timeline") -> "Timeline":
        least, most = np.minimum(self.least, other.least), np.maximum(self.most, other.most)
        return Timeline(self.length, self.arrivals + other.arrivals, self.area + other.area, least, most)

    @property
    def edges(self) -> Floats:
        return _edges(self.length)

    @property
    def width(self) -> float:
        return self.length / BINS


def bin_timeline(stretches: Stretches, arrival: Floats, levels: Integers, spells: Floats) -> Timeline:
    """From the window's arrivals, in order, and the levels of N that hold between the open times in `spells`."""
    edges = _edges(stretches.length)
    before = np.searchsorted(arrival, stretches.clock_time(edges[1:-1]))
    # A spell that only touches a bin, give or take rounding, is not in it.
    opens, closes = edges[:-1] + 1e-9 * edges[1], edges[1:] - 1e-9 * edges[1]
    least, most = np.full(BINS, np.iinfo(np.int64).max), np.zeros(BINS, np.int64)
    touched = (closes > spells[0]) & (opens < spells[-1])
    if len(levels) and touched.any():
        first, last = (
            np.searchsorted(spells[1:-1], opens[touched], "right"),
            np.searchsorted(spells[1:-1], closes[touched]),
        )
        seen = levels[: last[-1] + 1]
        least[touched] = np.minimum(np.minimum.reduceat(seen, first), levels[last])
        most[touched] = np.maximum(np.maximum.reduceat(seen, first), levels[last])
    area = np.interp(edges, spells, np.r_[0.0, np.cumsum(levels * np.diff(spells))])
    return Timeline(stretches.length, np.diff(np.r_[0, before, len(arrival)]), np.diff(area).clip(0), least, most)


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
