"""A bounded sample of whole stretches, so that inference costs the same on any size of log."""

import numpy as np

from opanalysis.core import text
from opanalysis.core.log import Log
from opanalysis.core.records import Finding, info
from opanalysis.core.stretches import Sample, Stretches
from opanalysis.measurement.window import Window

MOST_JOBS = 120_000
_PIECES = 48


def take_sample(log: Log, window: Window) -> tuple[Sample, list[Finding]]:
    inside = window.holds_arrival(log.arrival)
    stretches, findings = window.stretches, []
    arrivals = log.arrival[inside]
    if len(arrivals) > MOST_JOBS:
        # Equal numbers of jobs, unevenly spaced so that the pieces do not all fall at one time of day.
        size, stride = MOST_JOBS // _PIECES, len(arrivals) // _PIECES
        golden = np.arange(_PIECES) * 0.618034 % 1
        first = np.arange(_PIECES) * stride + (golden * max(stride - size - 1, 0)).astype(int)
        pieces = Stretches(arrivals[first], arrivals[first + size - 1])
        if pieces.length > 0 and np.all(pieces.begins[1:] > pieces.ends[:-1]):
            stretches = _common_part(stretches, pieces)
            inside &= stretches.contain(log.arrival)
            message = (
                f"The model and forecasts rest on {text.count(int(inside.sum()), 'job')} in {_PIECES} "
                "stretches spread over the log. The measurements use every job."
            )
            findings.append(info("sampled", message))
    leaves = window.leaves(log)
    # A job's fate depends on all who were there when it came, and on all who came before it left.
    reach = np.maximum.accumulate(np.where(inside, np.fmax(log.departure, log.arrival), -np.inf))
    next_inside = np.minimum.accumulate(np.where(inside, log.arrival, np.inf)[::-1])[::-1]
    kept = inside | (log.arrival < reach) | (leaves > next_inside)
    return Sample(log.take(kept), stretches, inside[kept], leaves[kept]), findings


def _common_part(one: Stretches, other: Stretches) -> Stretches:
    begins = np.maximum.outer(one.begins, other.begins).ravel()
    ends = np.minimum.outer(one.ends, other.ends).ravel()
    return Stretches(begins[ends > begins], ends[ends > begins])
