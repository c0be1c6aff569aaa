"""Probabilities of counts that have no limit, listed until next to nothing is left."""

import math

import numpy as np
from scipy import special

from opanalysis.core.arrays import Floats, Integers

MOST_LISTED = 1_000_000
_NEGLIGIBLE = 1e-13
_MOST_STEPS = 20_000


def poisson_probabilities(counts: Integers, mean: Floats | float) -> Floats:
    """Written out, since scipy.stats takes longer to import than most models take to solve."""
    return np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))


def with_geometric_tail(head: Floats, ratio: float) -> Floats:
    """`head`, continued with each state `ratio` times as likely as the one before."""
    left = head[-1] * ratio / (1 - ratio) if ratio < 1 else 0.0
    if left > _NEGLIGIBLE:
        count = min(math.ceil(math.log(_NEGLIGIBLE / left) / math.log(ratio)), MOST_LISTED - len(head))
        return np.r_[head, head[-1] * ratio ** np.arange(1, count + 1)][:MOST_LISTED]
    return head[: max(np.count_nonzero(np.cumsum(head[::-1]) > _NEGLIGIBLE), 1)]


def renewal_series(source: Floats, kernel: Floats) -> Floats | None:
    """The solution of p[n] = source[n] + kernel[0] p[n-1] + kernel[1] p[n-2] + ...

    None when it has neither died out nor settled to a geometric decay in a reasonable number of steps.
    """
    width, backwards = len(kernel), kernel[::-1].copy()
    series = np.zeros(width + max(_MOST_STEPS, len(source)))
    series[width : width + len(source)] = source
    left = float(source.sum()) / max(1 - float(kernel.sum()), 1e-300)
    for step in range(len(series) - width):
        end = width + step + 1
        series[end - 1] += backwards @ series[step : end - 1]
        left -= series[end - 1]
        if left < _NEGLIGIBLE:
            return series[width:end]
        if step % 64 == 63 and step > len(source):
            recent = series[step - 1 : end]
            ratios = recent[1:] / np.maximum(recent[:-1], 1e-300)
            if np.ptp(ratios) < 1e-12 or recent.max() < 1e-22:
                return with_geometric_tail(series[width:end], float(ratios[-1]))
    return None
