"""Times as whole numbers of an exact tick, so that sums and ties are exact."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import tzinfo
from fractions import Fraction
from typing import Literal

import numpy as np

from opanalysis.core.arrays import Floats, Integers, Mask

_ROOM = 2**60  # Leaves room in 64 bits to add a few of them.


@dataclass(frozen=True, eq=False)
class Ticks:
    """Each time is origin + count * tick: in seconds, unless the kind is a bare number."""

    counts: Integers
    known: Mask
    tick: Fraction
    kind: Literal["number", "duration", "time_of_day", "calendar"] = "number"
    origin: Fraction = Fraction(0)
    zone: tzinfo | None = None
    rounded: bool = True  # False for floats that carry every digit they can.

    def __add__(self, other: Ticks) -> Ticks:
        return replace(self, counts=self.counts + other.counts, known=self.known & other.known)

    def __sub__(self, other: Ticks) -> Ticks:
        return replace(self, counts=self.counts - other.counts, known=self.known & other.known)

    def otherwise(self, other: Ticks) -> Ticks:
        if self.known.all():
            return self
        if not self.known.any():
            return replace(self, counts=other.counts, known=other.known)
        counts = np.where(self.known, self.counts, other.counts)
        return replace(self, counts=counts, known=self.known | other.known)

    def scaled(self, factor: Fraction) -> Ticks:
        return replace(self, tick=self.tick * factor, origin=self.origin * factor)

    def given(self) -> Integers:
        return self.counts if self.known.all() else self.counts[self.known]

    def part(self, rows: slice) -> Ticks:
        return replace(self, counts=self.counts[rows], known=self.known[rows])

    def among(self, rows: Mask) -> Integers:
        wanted = self.known & rows
        return self.counts if wanted.all() else self.counts[wanted]

    def whole_seconds(self) -> Integers:
        return self.counts // int(1 / self.tick)

    def floats(self, zero: int = 0) -> Floats:
        """Counted from `zero` ticks after the origin."""
        times = np.subtract(self.counts, zero, out=np.empty(len(self.counts)), casting="unsafe")
        if self.tick.numerator != 1:
            times *= float(self.tick.numerator)
        times /= float(self.tick.denominator)
        times[~self.known] = np.nan
        return times

    def approximate(self) -> Floats:
        return self.floats() + float(self.origin)


def exact(seconds: float) -> Fraction:
    return Fraction(repr(seconds))


def common_tick(ticks: Iterable[Fraction]) -> Fraction:
    ticks = list(ticks)
    return Fraction(math.gcd(*(t.numerator for t in ticks)), math.lcm(*(t.denominator for t in ticks)))


def aligned(instants: Mapping[str, Ticks], durations: Mapping[str, Ticks]) -> dict[str, Ticks]:
    """All on one tick, with the instants counted from one origin."""
    every = {**instants, **durations}
    ends = {role: _ends(times) for role, times in every.items()}
    firsts = {role: t.origin + ends[role][0] * t.tick for role, t in instants.items() if t.known.any()}
    origin = min(firsts.values(), default=Fraction(0))
    shifts = {role: firsts.get(role, origin) - origin for role in every}
    zeros = {role: ends[role][0] if role in instants else 0 for role in every}
    tick = common_tick([*(times.tick for times in every.values()), *shifts.values()])
    reach = max(
        shifts[role] + max(1, *(abs(end - zeros[role]) for end in ends[role])) * times.tick
        for role, times in every.items()
    )
    while reach / tick > _ROOM:
        tick *= 10
    return {
        role: replace(
            times,
            counts=_moved(times.counts, zeros[role], times.tick / tick, round(shifts[role] / tick)),
            tick=tick,
            origin=origin if role in instants else Fraction(0),
        )
        for role, times in every.items()
    }


def _ends(times: Ticks) -> tuple[int, int]:
    given = times.given()
    return (int(given.min()), int(given.max())) if len(given) else (0, 0)


def _moved(counts: Integers, zero: int, factor: Fraction, shift: int) -> Integers:
    """(counts - zero) * factor + shift"""
    if factor == 1 and abs(zero - shift) < 2**63:
        return counts - (zero - shift)
    if factor.denominator == 1:
        return (counts - zero) * factor.numerator + shift
    if factor.numerator == 1 and factor.denominator < _ROOM:  # In floats, years of nanoseconds would lose digits.
        return (counts - zero + factor.denominator // 2) // factor.denominator + shift
    with np.errstate(invalid="ignore"):  # Known times fit; a blank cell may hold any count.
        return np.rint((counts - zero) * float(factor)).astype(np.int64) + shift
