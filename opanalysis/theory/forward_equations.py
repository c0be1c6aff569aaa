"""The state of a birth-death chain after a given time: Kolmogorov's forward equations, solved."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import Polynomial
from scipy.linalg import expm, solve_banded

from opanalysis.core.arrays import Floats
from opanalysis.core.errors import InputError
from opanalysis.theory.chain import log_weights, normalised

# Births from the states low..high-1 and deaths from low+1..high.
Rates = Callable[[int, int], tuple[Floats, Floats]]

_DENSE_STATES = 200
_STEP_ERROR = 1e-10
_NEGLIGIBLE = 1e-16
_MOST_WORK = 20_000_000  # States times steps.


def evolve(rates: Rates, top: float, initial: int, at: float, free_from: float = math.inf) -> tuple[int, Floats, float]:
    """The lowest likely state, the probabilities from it up, and the time that is left.

    Time is left only when all the probability has passed the state `free_from`.
    A long chain is followed in a window that moves with the probability, by steps as long as the error allows.
    """
    if top <= _DENSE_STATES:
        return 0, _by_squaring(*rates(0, int(top)), at)[initial], 0.0
    first, probabilities, left, work = initial, np.ones(1), at, 0
    length = 1 / float(np.max(rates(max(initial - 1, 0), int(min(initial + 1, top)))))
    while left > 0 and first < free_from:
        margin = 64 + len(probabilities) // 2
        low, high = max(first - margin, 0), int(min(first + len(probabilities) + margin, top))
        births, deaths = rates(low, high)
        before = np.pad(probabilities, (first - low, high + 1 - first - len(probabilities)))
        cut = [end for end, is_cut in ((0, low > 0), (-1, high < top)) if is_cut]
        settled = normalised(log_weights(births, deaths))
        if np.abs(before - settled).sum() < _STEP_ERROR and settled[cut].sum() < _NEGLIGIBLE:
            return low, settled, 0.0
        if (work := work + len(before) + 1000) > _MOST_WORK:
            raise InputError(
                "By the time in --at, this queue passes through too many states to follow.",
                "Give an earlier time, or leave --at out for the long run.",
            )
        length = min(length, left)
        after = _advance(births, deaths, _advance(births, deaths, before, length / 2), length / 2)
        error = np.abs(after - _advance(births, deaths, before, length)).sum()
        if error > 100 * _STEP_ERROR or np.abs(after[cut]).sum() > 100 * _NEGLIGIBLE:
            length /= 2
            continue
        likely = np.flatnonzero(after > _NEGLIGIBLE)
        first, probabilities = low + int(likely[0]), np.maximum(after[likely[0] : likely[-1] + 1], 0)
        left -= length
        length *= 1.5 if error < _STEP_ERROR else 1.05
    return first, probabilities / probabilities.sum(), left


def _by_squaring(births: Floats, deaths: Floats, at: float) -> Floats:
    """exp(Q t). Rows are brought back to a sum of 1 after each squaring, or a long time would compound rounding."""
    leaving = np.r_[births, 0.0] + np.r_[0.0, deaths]
    generator = np.diag(births, 1) + np.diag(deaths, -1) - np.diag(leaving)
    squarings = max(math.frexp(at)[1] + math.frexp(leaving.max())[1], 0) if at else 0
    moves = np.maximum(expm(generator * math.ldexp(at, -squarings)), 0)
    for _ in range(squarings):
        moves = moves @ moves
        moves /= moves.sum(axis=1, keepdims=True)
    return moves


@cache
def _partial_fractions() -> list[tuple[complex, complex]]:
    """A pole and its residue from each conjugate pair of the (5, 6) Pade approximant of exp, which damps fast modes."""
    above = Polynomial([math.comb(5, power) / math.perm(11, power) for power in range(6)])
    below = Polynomial([(-1) ** power * math.comb(6, power) / math.perm(11, power) for power in range(7)])
    return [(pole, above(pole) / below.deriv()(pole)) for pole in map(complex, below.roots().tolist()) if pole.imag > 0]


def _advance(births: Floats, deaths: Floats, probabilities: Floats, length: float) -> Floats:
    up, down = length * np.r_[births, 0.0], length * np.r_[0.0, deaths]
    after = np.zeros(len(probabilities))
    for pole, residue in _partial_fractions():
        bands = np.array([down, -up - down - pole, up])
        after += 2 * (residue * solve_banded((1, 1), bands, probabilities.astype(complex), check_finite=False)).real
    return after / after.sum()
