"""More arrivals of the kind that a log showed."""

import math

import numpy as np

from opanalysis.core.arrays import Floats, Integers
from opanalysis.fitting.arrivals import ArrivalProcess


def draw_arrivals(
    process: ArrivalProcess | None, rate: float, load: float, growth: str, jobs: int, rng: np.random.Generator
) -> Floats:
    """At exactly `load` times `rate`. The day keeps its shape and length, and a batch or a burst its size."""
    length = jobs / (rate * load)
    if process is None:
        return _poisson(jobs, length, rng)
    if process.poisson:
        sizes = _sizes(process.batch_sizes, jobs, rng)
        steady = _poisson(jobs if sizes is None else len(sizes), length, rng)
        steady = steady if sizes is None else np.repeat(steady, sizes)[:jobs]
    else:
        copies = 1 if growth == "pace" else math.ceil(load) if process.paced else max(round(load - 0.01), 1)
        steady = np.concatenate([_resampled(process, (jobs + copy) // copies, length, rng) for copy in range(copies)])
        steady.sort()
    return process.profile.from_operational(steady)


def _poisson(count: int, length: float, rng: np.random.Generator) -> Floats:
    instants = np.cumsum(rng.standard_exponential(count + 1))
    return instants[:-1] * (length / instants[-1])


def _sizes(seen: Integers | None, jobs: int, rng: np.random.Generator) -> Integers | None:
    if seen is None:
        return None
    sizes = seen[rng.integers(len(seen), size=jobs)]
    return sizes[: np.searchsorted(np.cumsum(sizes), jobs) + 1]


def _resampled(process: ArrivalProcess, jobs: int, length: float, rng: np.random.Generator) -> Floats:
    """One stream, from blocks of the logged gaps."""
    picks = process.blocks(jobs + 1, rng)
    instants = np.cumsum(process.gaps[picks])
    if process.batch_sizes is not None:
        instants = np.repeat(instants, process.batch_sizes[picks])[: jobs + 1]
    # A random phase keeps the copies of a paced stream from falling in step.
    return (instants[:-1] / (instants[-1] or 1.0) + rng.random()) % 1 * length
