"""The jobs that a system is offered: drawn, or taken from a trace."""

from dataclasses import dataclass

import numpy as np

from opanalysis.core.arrays import Floats, Integers
from opanalysis.core.system import Steps, System


@dataclass(frozen=True, kw_only=True)
class Workload:
    """In order of arrival. With a population there are think times instead of arrivals."""

    work: Floats
    arrival: Floats | None = None
    think: Floats | None = None
    classes: Integers | None = None  # 0 is the highest priority.
    patience: Floats | None = None


def draw_workload(system: System, jobs: int, rng: np.random.Generator) -> Workload:
    """Each part has its own stream, so that one seed gives the same jobs under any discipline or servers."""
    for_gaps, for_batches, for_classes, for_work, for_patience = rng.spawn(5)
    arrival = think = classes = None
    if system.population:
        think = system.gaps.with_mean(1 / system.arrival_rate).sample(for_gaps, jobs + system.population)
        think[jobs:] *= 1 if system.poisson else for_gaps.random(system.population)  # Not all in step.
    else:
        arrival = _draw_arrivals(system, jobs, for_gaps, for_batches)
    if len(system.classes) == 1:
        work = system.service.sample(for_work, jobs)
    else:
        shares = np.cumsum([each.arrival_rate for each in system.classes]) / system.arrival_rate
        classes, work = np.searchsorted(shares[:-1], for_classes.random(jobs)), np.empty(jobs)
        for code, each in enumerate(system.classes):
            members = classes == code
            work[members] = each.service.sample(for_work, int(np.count_nonzero(members)))
    patience = system.patience.sample(for_patience, jobs) if system.patience else None
    return Workload(work=work, arrival=arrival, think=think, classes=classes, patience=patience)


def _draw_arrivals(system: System, jobs: int, for_gaps: np.random.Generator, for_sizes: np.random.Generator) -> Floats:
    sizes, mean_gap = None, 1 / system.arrival_rate
    if system.batch:
        sizes = for_sizes.choice(system.batch.sizes, -(-jobs // int(system.batch.sizes[0])), p=system.batch.weights)
        sizes, mean_gap = sizes[: np.searchsorted(np.cumsum(sizes), jobs) + 1], mean_gap * system.batch.mean
    instants = system.gaps.with_mean(mean_gap).sample(for_gaps, jobs if sizes is None else len(sizes))
    np.cumsum(instants, out=instants)
    if system.rate_profile:
        instants = _follow(system.rate_profile, instants)
    return instants if sizes is None else np.repeat(instants, sizes)[:jobs]


def _follow(profile: Steps, steady: Floats) -> Floats:
    """Stretches steady time so that its rate follows the profile."""
    laps, rest = np.divmod(steady, profile.period)
    reached = np.r_[0.0, np.cumsum(profile.values * profile.lengths)] / profile.mean
    return laps * profile.period + np.interp(rest, reached, np.r_[profile.times, profile.period])
