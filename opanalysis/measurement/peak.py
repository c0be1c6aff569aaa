"""The hour with the most arrivals."""

from dataclasses import dataclass, field

from opanalysis.core.log import Clock
from opanalysis.core.records import INTERNAL, Record
from opanalysis.measurement.marks import Marks

HOUR = 3600.0


@dataclass(frozen=True)
class PeakHour(Record):
    start: float | None = None
    arrival_rate: float | None = None
    times_the_mean: float | None = None
    offset: float = field(default=0.0, metadata=INTERNAL)  # The start, on the log's own axis.


def find_peak_hour(clock: Clock, marks: Marks, length: float) -> PeakHour:
    """Empty for a log of under two hours, one with no unit, or one whose sittings fill no hour."""
    if clock.time_unit is None or length < 2 * HOUR or not len(marks):
        return PeakHour()
    counts = marks.before(marks.instants + HOUR) - marks.ranks
    begins, rate = float(marks.instants[counts.argmax()]), float(counts.max()) / HOUR
    times_the_mean = rate * length / len(marks)
    return PeakHour(clock.absolute(begins), rate, times_the_mean, begins) if times_the_mean >= 1 else PeakHour()
