"""How coarsely times were rounded."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opanalysis.core.arrays import Integers, Mask
from opanalysis.ingest.ticks import Ticks

_FLOAT_NOISE = 1e-15  # Relative: a few units in a float's last place.
_PRINTED_NOISE = 2e-14  # The same for a float printed with fifteen digits.


def resolution_of(columns: Sequence[Ticks], good: Mask, zero: int = 0) -> float:
    """The longest step of which every time, counted from `zero`, is a whole number; 0 if there is none."""
    counts = np.concatenate([times.counts[times.known & good] - zero for times in columns])
    if all(times.rounded for times in columns):
        return float(_common_divisor(counts) * columns[0].tick)
    return _inexact_step(counts, _noise(columns)) * float(columns[0].tick)


def _common_divisor(counts: Integers) -> int:
    divisor = int(np.gcd.reduce(counts[:1000]))
    if divisor == 1 or (divisor and not np.any(counts % divisor)):
        return divisor
    return int(np.gcd.reduce(counts))


def _inexact_step(counts: Integers, noise: float) -> float:
    """Whole minutes written as hours are rounded too, though no decimal holds them."""
    sizes = np.unique(np.abs(np.r_[0, counts])).astype(float)
    gaps = np.diff(sizes)
    gaps = gaps[gaps > noise]
    if not len(gaps) or gaps.min() < 1e4 * noise:
        return 0.0
    for parts in range(1, 61):
        step = sizes[-1] / round(sizes[-1] * parts / gaps.min())
        if all(np.all(np.abs(some - np.rint(some / step) * step) <= noise) for some in (sizes[:50], sizes)):
            return float(step)
    return 0.0


def _noise(columns: Sequence[Ticks]) -> float:
    span = max(int(np.abs(times.given()).max(initial=0)) for times in columns)
    offset = max((abs(times.origin / times.tick) for times in columns if not times.rounded), default=0)
    return _PRINTED_NOISE * span + _FLOAT_NOISE * float(offset)


def with_ties_restored(instants: dict[str, Ticks]) -> dict[str, Ticks]:
    """Make equal the instants that differ only by the error of adding unrounded floats."""
    counts = np.concatenate([times.counts for times in instants.values()])
    values, places = np.unique(counts, return_inverse=True)
    apart = np.r_[True, np.diff(values) > _noise(list(instants.values())) / 2]
    merged = np.split(values[apart][np.cumsum(apart) - 1][places], len(instants))
    return {role: replace(instants[role], counts=new) for role, new in zip(instants, merged, strict=True)}
