"""A count that changes at instants, such as the number in the system."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from opanalysis.core.arrays import Floats, Integers
from opanalysis.core.stretches import Stretches


@dataclass(frozen=True)
class Staircase:
    """`levels[i]` holds on [times[i], times[i + 1]), and the last one for ever. Before the first it is 0."""

    times: Floats
    levels: Integers

    @classmethod
    def of_intervals(cls, begin: Floats, end: Floats) -> Staircase:
        """How many of the intervals [begin, end) cover each instant."""
        instants = np.concatenate([np.sort(end), np.sort(begin)])
        order = np.argsort(instants, kind="stable")  # Two sorted runs: this is one merge.
        return cls.of_events(instants[order], np.cumsum(np.where(order < len(end), -1, 1)))

    @classmethod
    def of_events(cls, times: Floats, levels: Integers) -> Staircase:
        """Of several events at one instant, only the last leaves a level that holds."""
        settled = np.r_[times[1:] != times[:-1], True][: len(times)]
        return cls(times, levels) if settled.all() else cls(times[settled], levels[settled])

    def at(self, instants: Floats) -> Integers:
        return np.r_[0, self.levels][np.searchsorted(self.times, instants, side="right")]

    def just_before(self, instants: Floats) -> Integers:
        return np.r_[0, self.levels][np.searchsorted(self.times, instants, side="left")]

    def spells(self, stretches: Stretches) -> tuple[Integers, Floats]:
        """Each level that held inside the stretches, in order, and for how long."""
        levels, edges = self.spells_between(stretches, -np.inf, np.inf)
        return levels, np.diff(edges)

    def spells_between(self, stretches: Stretches, begin: float, end: float) -> tuple[Integers, Floats]:
        """The levels, and the open times between which each held."""
        inside = slice(np.searchsorted(self.times, begin, side="right"), np.searchsorted(self.times, end))
        edges = stretches.open_time(np.r_[begin, self.times[inside], end])
        levels, held = np.r_[0, self.levels][inside.start : inside.stop + 1], edges[1:] > edges[:-1]
        return (levels, edges) if held.all() else (levels[held], edges[np.r_[True, held]])

    def mean(self, stretches: Stretches) -> float:
        levels, lengths = self.spells(stretches)
        return float(levels @ lengths) / stretches.length

    def integral(self, instants: Floats, heights: Floats | Integers | None = None) -> Floats:
        """The area up to each instant, under the levels or under other heights on the same steps."""
        if len(self.times) == 0:
            return np.zeros(len(instants))
        heights = self.levels if heights is None else heights
        area = np.r_[0.0, np.cumsum(heights[:-1] * np.diff(self.times))]
        step = np.maximum(np.searchsorted(self.times, instants, side="right") - 1, 0)
        return area[step] + heights[step] * np.maximum(instants - self.times[step], 0)


def present_on_arrival(arrival: Floats, departure: Floats) -> Integers:
    """How many earlier jobs each one finds. Arrivals are in order; at a tie, departures go first."""
    return _in_time_order(arrival, departure)[2]


def present_and_found(arrival: Floats, departure: Floats) -> tuple[Staircase, Integers]:
    """The number present over time, and what each arrival finds, for the price of one."""
    times, levels, found = _in_time_order(arrival, departure)
    return Staircase.of_events(times, levels), found


def _in_time_order(arrival: Floats, departure: Floats) -> tuple[Floats, Integers, Integers]:
    stays = departure > arrival
    ends = np.sort(departure[stays])
    instants = np.concatenate([ends, arrival])
    order = np.argsort(instants, kind="stable")
    levels = np.cumsum(np.concatenate([np.full(len(ends), -1, np.int8), stays.view(np.int8)]).take(order))
    return instants.take(order), levels, levels.take(np.flatnonzero(order >= len(ends))) - stays


def union_lengths(group: Integers, begin: Floats | Integers, end: Floats | Integers, groups: int) -> Floats:
    """For each group, the time that at least one of its intervals covers."""
    owners, instants, steps = np.r_[group, group], np.r_[begin, end], np.repeat([1, -1], len(group))
    order = np.lexsort((instants, owners))
    is_open = np.cumsum(steps[order])[:-1] > 0
    return np.bincount(owners[order][:-1], np.diff(instants[order]) * is_open, groups).astype(float)
