"""The window: what the user gave, or else the log's span less the time it was plainly closed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from opanalysis.core import text
from opanalysis.core.arrays import Floats, Mask
from opanalysis.core.errors import InputError
from opanalysis.core.log import Log
from opanalysis.core.records import INTERNAL, Finding, Record, info
from opanalysis.core.stretches import Stretches
from opanalysis.measurement.instants import parse_instant

# An empty spell is a closure when it would have held this many arrivals, and stands apart from the lulls.
_MISSING_ARRIVALS = 25
_APART_FROM_LULLS = 4
_LONG_CLOSURE_SECONDS = 2 * 3600
_LEAST_JOBS_PER_SITTING = 5


@dataclass(frozen=True)
class Window(Record):
    start: float
    end: float
    length: float
    stretches: Stretches = field(repr=False, metadata=INTERNAL)
    given: bool = field(default=False, metadata=INTERNAL)

    def holds_arrival(self, arrival: Floats) -> Mask:
        """A given window is half open, so that adjoining ones count each job once."""
        inside = self.stretches.contain(arrival)
        return inside & (arrival < self.stretches.ends[self.stretches.index(arrival)]) if self.given else inside

    def leaves(self, log: Log) -> Floats:
        """Departures; an unfinished job stays to the end of its run, or else of the window."""
        unfinished = np.isnan(log.departure)
        if not unfinished.any():
            return log.departure
        watched: Floats | float = self.stretches.ends[-1]
        if log.runs is not None:
            watched = log.runs[Stretches(*log.runs.T).index(log.arrival), 1]
        elif not self.given:
            watched = self.stretches.ends[self.stretches.index(log.arrival)]
        return np.where(unfinished, np.maximum(watched, log.arrival), log.departure)


def window_over(log: Log, stretches: Stretches, given: bool = False) -> Window:
    start, end = (log.clock.absolute(float(edge)) for edge in (stretches.begins[0], stretches.ends[-1]))
    return Window(start, end, stretches.length, stretches, given)


def find_window(log: Log, given: Sequence[Any] | None = None) -> tuple[Window, list[Finding]]:
    if given is not None:
        return _given_window(log, given), []
    reached = np.fmax(log.departure, log.arrival if log.start is None else np.fmax(log.arrival, log.start))
    reached = np.maximum.accumulate(reached)
    if reached[-1] <= log.arrival[0]:
        raise InputError(
            "every event is at the same instant, so there is no time to take a rate over.",
            "Check the columns with `opanalysis inspect`, or give --window FROM TO.",
            source=log.reading.name,
        )
    if log.runs is not None:
        return window_over(log, Stretches(*log.runs.T)), []
    last_before = np.flatnonzero(_closures(log, reached))
    stretches = Stretches(log.arrival[np.r_[0, last_before + 1]], reached[np.r_[last_before, -1]])
    return window_over(log, stretches), _describe_closures(log, stretches)


def _given_window(log: Log, given: Sequence[Any]) -> Window:
    if isinstance(given, str) or len(given) != 2:
        raise InputError("a window has two ends.", "Give FROM and TO.", source="--window")
    begin = parse_instant(given[0], log, after=None)
    end = parse_instant(given[1], log, after=begin)
    if end <= begin:
        raise InputError(f"{given[1]} is not after {given[0]}.", "Give the earlier end first.", source="--window")
    stretches = Stretches.one(begin, end) if log.runs is None else _in_each_run(log.runs, log.run_period, begin, end)
    window = window_over(log, stretches, given=True) if len(stretches) else None
    if window is None or not window.holds_arrival(log.arrival).any():
        first, last = log.clock.show(log.arrival[0]), log.clock.show(log.arrival[-1])
        raise InputError(
            f"no job arrives between {given[0]} and {given[1]}.",
            f"Arrivals in {log.reading.name} run from {first} to {last}.",
            source="--window",
        )
    return window


def _in_each_run(runs: Floats, period: float, begin: float, end: float) -> Stretches:
    """The same part of every run, as when a warm-up is cut off; none is watched past the end of the longest."""
    shifts = period * np.arange(len(runs))
    earliest, latest = np.min(runs[:, 0] - shifts), np.max(runs[:, 1] - shifts)
    spare = (period - (latest - earliest)) / 2
    begin, end = (begin if begin > earliest - spare else earliest), min(end, latest)
    return Stretches(begin + shifts, end + shifts) if begin < end else Stretches(np.empty(0), np.empty(0))


def _closures(log: Log, reached: Floats) -> Mask:
    """Which of the empty spells before each later arrival are closures."""
    empty = np.maximum(log.arrival[1:] - reached[:-1], 0)
    most = min(len(log) // _LEAST_JOBS_PER_SITTING - 1, len(empty) - 1, 10_000)
    if most < 1:
        return np.zeros(len(empty), bool)
    longest = np.sort(np.partition(empty, -most - 1)[-most - 1 :])[::-1]
    spell, next_spell = longest[:-1], longest[1:]
    open_time = reached[-1] - log.arrival[0] - np.cumsum(spell)
    instants = np.count_nonzero(np.diff(log.arrival)) + 1  # A batch is one arrival here.
    missing = spell * instants >= _MISSING_ARRIVALS * open_time
    plain = spell >= _APART_FROM_LULLS * next_spell
    if log.clock.kind != "number":
        # A stray call at night splits a closure into parts of any length.
        plain |= (spell >= _LONG_CLOSURE_SECONDS) & (spell * instants >= 2 * _MISSING_ARRIVALS * open_time)
    # Few instants to a sitting are a lull in a sparse log, or the ticks of a coarse clock.
    sittings = instants >= _LEAST_JOBS_PER_SITTING * np.arange(2, most + 2)
    closed = np.flatnonzero(missing & plain & sittings & (open_time > 0) & (spell > 2 * log.clock.resolution))
    return empty >= spell[closed[-1]] if len(closed) else np.zeros(len(empty), bool)


def _describe_closures(log: Log, stretches: Stretches) -> list[Finding]:
    if len(stretches) == 1:
        return []
    closed = list(zip(stretches.ends[:-1], stretches.begins[1:], strict=True))
    spans = [f"{log.clock.show(begin)} to {log.clock.show(end)}" for begin, end in closed]
    total = text.duration(sum(end - begin for begin, end in closed), log.time_unit)
    return [
        info(
            "closed_stretches",
            f"The system was plainly closed {text.count(len(closed), 'time')}, for {total} in all: "
            f"{text.listing(spans, 3)}. Rates and averages leave that out; give --window to count it.",
        )
    ]
