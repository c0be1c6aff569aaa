"""What the order of the rows gives away."""

import numpy as np

from opanalysis.core.arrays import Integers
from opanalysis.core.log import Log
from opanalysis.ingest.ledger import Ledger
from opanalysis.ingest.ticks import Ticks


def stamp_role(stamp: Ticks, length: Ticks, ledger: Ledger) -> str:
    """Whether a lone timestamp is the arrival or the departure.

    Rows are written as jobs end, or sorted by arrival. If the stamps are out of order but adding the
    durations sorts them, they are arrivals; if subtracting does, departures. Sorted stamps could be either.
    """
    both = stamp.known & length.known
    stamps, lengths = stamp.counts[both], length.counts[both]
    as_written = _steps_back(stamps)
    disorder = {"arrival": _steps_back(stamps + lengths), "departure": _steps_back(stamps - lengths)}
    role = min(disorder, key=lambda each: disorder[each])
    header = ledger.header("time")
    plain = as_written >= 3 and 4 * disorder[role] < min(as_written, max(disorder.values()))
    if not plain:
        role = "arrival"
        ledger.warn(
            "timestamp_meaning_assumed",
            f'Nothing says whether "{header}" is when a job arrived or when it left; it was taken as the '
            "arrival. Rates and response times hold either way, but the overlap of jobs and the model do "
            f'not. Pass --column arrival="{header}" or --column departure="{header}".',
        )
    other = "departure" if role == "arrival" else "arrival"
    reason = "from the order of the rows" if plain else "assumed"
    ledger.choose(f'"{header}"', f"the {role} ({reason})", f"--column {other}={header}")
    ledger.roles[role] = ledger.roles["time"]
    return role


def note_restarts(log: Log, ledger: Ledger) -> None:
    """Several days or runs on one clock would be measured as if they had happened at once."""
    if log.clock.kind == "calendar" or log.runs is not None or len(log) < 10:
        return
    steps, span = np.diff(log.arrival), np.ptp(log.arrival)
    if stations := log.labels.get("station"):
        moves = np.diff(stations.codes) != 0
        if moves.sum() == len(stations.names) - 1:  # The rows are listed station by station.
            steps = np.where(moves, 0, steps)
    longest_stay = np.nanmax(np.r_[0, log.departure - log.arrival])
    restarts = np.sum(-steps > max(span / 2, longest_stay))
    if restarts and np.mean(steps < 0) < 0.1:
        ledger.warn(
            "clock_restarts",
            "The clock starts again part-way down the rows. If those are separate days or runs, they are "
            "measured here as if they happened at once, which overstates the load. Add a date column, name "
            "the column that tells them apart with --column run=COLUMN, or pick one with --where COLUMN=VALUE.",
        )


def _steps_back(times: Integers) -> int:
    """Newest first is as sorted as oldest first."""
    steps = np.diff(times)
    return int(min(np.sum(steps < 0), np.sum(steps > 0)))
