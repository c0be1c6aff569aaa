"""The servers, from logged service starts."""

import numpy as np

from opanalysis.core.staircase import Staircase
from opanalysis.core.stretches import Sample
from opanalysis.identification.stated import Stated
from opanalysis.identification.structure import Structure


def structure_from_starts(sample: Sample, stated: Stated) -> Structure:
    """Real servers break hard bounds, so this asks where the waiting time is spent, not for a maximum."""
    log = sample.log
    assert log.start is not None
    started = ~np.isnan(log.start)
    busy = Staircase.of_intervals(log.start[started], sample.leaves[started])
    waiting = Staircase.of_intervals(log.arrival, np.fmin(log.start, sample.leaves))
    times = np.union1d(busy.times, waiting.times)
    queued = np.diff(times) * (waiting.at(times[:-1]) > 0)
    time_at = np.bincount(busy.at(times[:-1]), queued, minlength=2)
    servers = stated.servers or (int(time_at[1:].argmax()) + 1 if time_at[1:].any() else None)
    reason = f"while anybody waits, {servers} are most often in service" if servers else "nobody waited"
    return Structure(
        servers=servers,
        servers_range=(servers or max(int(busy.levels.max(initial=1)), 1), servers),
        discipline=stated.discipline or "FCFS",
        delay=stated.delay or 0.0,
        work=sample.leaves - log.start if log.work is None else log.work,
        source="logged",
        reasons={"servers": "as you stated" if stated.servers else reason},
    )
