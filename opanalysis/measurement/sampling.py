"""A bounded sample of whole stretches, so that inference costs the same on any size of log."""

import numpy as np

from opanalysis.core import text
from opanalysis.core.log import Log
from opanalysis.core.records import Finding, info
from opanalysis.core.stretches import Sample, Stretches
from opanalysis.measurement.window import Window

MOST_JOBS = 120_000
_JOBS_IN_A_PIECE = 2500


def take_sample(log: Log, window: Window) -> tuple[Sample, list[Finding]]:
    whole = Sample(log, window.stretches, window.holds_arrival(log.arrival), window.leaves(log))
    sample = narrowed(whole, MOST_JOBS)
    if sample is whole:
        return _with_company(whole), []
    message = (
        f"The model and forecasts rest on {text.count(int(sample.inside.sum()), 'job')} in stretches spread over "
        "the log. The measurements use every job."
    )
    return sample, [info("sampled", message)]


def narrowed(sample: Sample, most: int) -> Sample:
    """The sample itself when it is small enough."""
    arrivals = sample.log.arrival[sample.inside]
    if len(arrivals) <= most:
        return sample
    # Equal numbers of jobs, unevenly spaced so that the pieces do not all fall at one time of day.
    count = most // _JOBS_IN_A_PIECE
    stride = len(arrivals) // count
    golden = np.arange(count) * 0.618034 % 1
    first = np.arange(count) * stride + (golden * max(stride - _JOBS_IN_A_PIECE - 1, 0)).astype(int)
    pieces = Stretches(arrivals[first], arrivals[first + _JOBS_IN_A_PIECE - 1])
    stretches = sample.stretches.common_part(pieces)
    if not len(stretches):
        return sample
    inside = sample.inside & stretches.contain(sample.log.arrival)
    return _with_company(Sample(sample.log, stretches, inside, sample.leaves))


def _with_company(sample: Sample) -> Sample:
    """A job's fate depends on all who were there when it came, and on all who came before it left."""
    log, inside = sample.log, sample.inside
    reach = np.maximum.accumulate(np.where(inside, np.fmax(log.departure, log.arrival), -np.inf))
    next_inside = np.minimum.accumulate(np.where(inside, log.arrival, np.inf)[::-1])[::-1]
    kept = inside | (log.arrival < reach) | (sample.leaves > next_inside)
    return Sample(log.take(kept), sample.stretches, inside[kept], sample.leaves[kept])
