"""Little's law: the time integral of N beside rate x mean stay."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from opanalysis.core.arrays import Floats
from opanalysis.core.records import INTERNAL, Record
from opanalysis.core.staircase import Staircase
from opanalysis.measurement.window import Window

TOLERANCE = 0.05
_BATCHES = 10
_LEAST_JOBS_PER_BATCH = 30


@dataclass(frozen=True)
class LittleCheck(Record):
    """The law for one part: the whole system, its queue or its servers."""

    mean_in_system: float
    rate_times_response: float | None
    edge_effect: float | None
    identity: bool
    holds: bool | None
    rate: float = field(metadata=INTERNAL)
    mean_stay: float | None = field(metadata=INTERNAL)


@dataclass(frozen=True)
class Little(LittleCheck):
    queue: LittleCheck | None = None
    servers: LittleCheck | None = None
    logged_in_system: float | None = None
    interval: tuple[float, float] | None = None


def agree(one: float, other: float) -> bool:
    return abs(one - other) <= TOLERANCE * max(abs(one), abs(other))


def check_little(enter: Floats, leave: Floats, watched_to: Floats, window: Window) -> LittleCheck:
    """For jobs that are in one part on [enter, leave). `watched_to` stands in where `leave` is NaN."""
    stretches = window.stretches
    inside = stretches.overlap(enter, watched_to)
    mean_present = float(inside.sum()) / window.length
    entered = window.holds_arrival(enter)
    rate = int(np.count_nonzero(entered)) / window.length
    ended = ~np.isnan(leave)
    stays = (leave - enter)[entered & ended]
    wholly_inside = entered & ended & (watched_to <= stretches.ends[stretches.index(enter)])
    identity = not np.any((entered | (inside > 0)) & ~wholly_inside)
    if len(stays) == 0:
        return LittleCheck(mean_present, None, None, identity, None, rate, None)
    mean_stay = float(stays.mean())
    product = rate * mean_stay
    edge = 0.0 if identity else mean_present - product
    return LittleCheck(mean_present, product, edge, identity, agree(mean_present, product), rate, mean_stay)


def long_run_interval(present: Staircase, window: Window, jobs: int) -> tuple[float, float] | None:
    """A 90 % interval for the long-run mean N, by batch means (Kim and Whitt 2013)."""
    if jobs < _BATCHES * _LEAST_JOBS_PER_BATCH:
        return None
    edges = window.stretches.clock_time(np.linspace(0, window.length, _BATCHES + 1))
    means = np.diff(present.integral(edges)) * _BATCHES / window.length
    margin = float(special.stdtrit(_BATCHES - 1, 0.95) * means.std(ddof=1) / np.sqrt(_BATCHES))
    return max(float(means.mean()) - margin, 0.0), float(means.mean()) + margin
