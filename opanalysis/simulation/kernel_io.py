"""What the kernels take and fill, and the steps that they share."""

from typing import NamedTuple

import numpy as np

from opanalysis.core.arrays import Floats, Integers
from opanalysis.core.compiled import step
from opanalysis.core.heaps import push
from opanalysis.core.log import Outcome

REJECTED, ABANDONED = int(Outcome.REJECTED), int(Outcome.ABANDONED)
DONE, STOP = 0, 1  # The cells of Ledger.control.


class Jobs(NamedTuple):
    """An empty array means that the system lacks that feature."""

    arrival: Floats  # With a population, the kernel fills it.
    work: Floats
    patience: Floats
    think: Floats  # One for each job, after it leaves; then one for each source, before its first.


class Station(NamedTuple):
    capacity: int
    population: int  # 0 for open arrivals.
    shift_ends: Floats  # Within one period, which is the last of them.
    shift_servers: Integers


class Ledger(NamedTuple):
    start: Floats
    departure: Floats
    outcome: Integers
    source: Integers
    control: Integers  # Jobs done so far, and a request to stop; shared with the waiting thread.


@step
def idle_sources(jobs: Jobs, station: Station) -> tuple[Floats, Integers, int]:
    """A heap of when each source next arrives."""
    wakes, sources, idle = np.empty(station.population), np.empty(station.population, np.int64), 0
    for source in range(station.population):
        idle = push(wakes, sources, idle, jobs.think[len(jobs.work) + source], source)
    return wakes, sources, idle


@step
def shift_end(station: Station, shift: int) -> float:
    count = len(station.shift_ends)
    return station.shift_ends[shift % count] + (shift // count) * station.shift_ends[-1] if count > 1 else np.inf
