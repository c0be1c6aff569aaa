"""The hour with the most arrivals."""

from dataclasses import dataclass, field

import numpy as np

from opanalysis.core.log import Log
from opanalysis.core.records import INTERNAL, Record
from opanalysis.measurement.window import Window

HOUR = 3600.0


@dataclass(frozen=True)
class PeakHour(Record):
    start: float | None = None
    arrival_rate: float | None = None
    times_the_mean: float | None = None
    offset: float = field(default=0.0, metadata=INTERNAL)  # The start, on the log's own axis.


def find_peak_hour(log: Log, window: Window) -> PeakHour:
    """Empty for a log of under two hours, one with no unit, or one whose sittings fill no hour."""
    arrival = log.arrival[window.holds_arrival(log.arrival)]
    if log.time_unit is None or window.length < 2 * HOUR or not len(arrival):
        return PeakHour()
    firsts = np.arange(0, len(arrival), max(len(arrival) // 200_000, 1))
    counts = np.searchsorted(arrival, arrival[firsts] + HOUR) - firsts
    begins, rate = float(arrival[firsts[counts.argmax()]]), int(counts.max()) / HOUR
    times_the_mean = rate * window.length / len(arrival)
    return PeakHour(log.clock.absolute(begins), rate, times_the_mean, begins) if times_the_mean >= 1 else PeakHour()
