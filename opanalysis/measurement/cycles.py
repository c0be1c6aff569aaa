"""Busy and idle cycles, and the balance of what came in and what went out."""

from dataclasses import dataclass

import numpy as np

from opanalysis.core.arrays import Floats, Integers
from opanalysis.core.records import Record


@dataclass(frozen=True)
class Cycles(Record):
    """A busy period is a spell with anybody present. Those at the window's edges are cut there."""

    busy_periods: int
    mean_busy: float | None
    longest_busy: float | None
    idle_periods: int
    mean_idle: float | None


@dataclass(frozen=True)
class Balance(Record):
    """Operational laws assume that as many jobs leave as are admitted."""

    admitted: int
    left: int
    imbalance: float | None


def find_cycles(levels: Integers, lengths: Floats, open_ends: Floats) -> Cycles:
    occupied = levels > 0
    # A closure ends a period, although no open time passes in it.
    sitting = np.searchsorted(open_ends[:-1], np.cumsum(lengths) - lengths / 2)
    first = np.flatnonzero(np.r_[True, (occupied[1:] != occupied[:-1]) | (sitting[1:] != sitting[:-1])])
    periods = np.add.reduceat(lengths, first)
    busy, idle = periods[occupied[first]], periods[~occupied[first]]
    return Cycles(
        busy_periods=len(busy),
        mean_busy=float(busy.mean()) if len(busy) else None,
        longest_busy=float(busy.max()) if len(busy) else None,
        idle_periods=len(idle),
        mean_idle=float(idle.mean()) if len(idle) else None,
    )


def find_balance(admitted: int, left: int) -> Balance:
    return Balance(admitted, left, (admitted - left) / admitted if admitted else None)
