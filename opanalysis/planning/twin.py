"""The logged system in a form that can be run again, at its own load or another."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from opanalysis.core.arrays import Floats, Integers
from opanalysis.core.distributions import Constant, Distribution, Empirical, Exponential
from opanalysis.core.log import Log, Outcome
from opanalysis.core.system import JobClass, Steps, System
from opanalysis.fitting.arrivals import ArrivalProcess
from opanalysis.fitting.durations import representative_values
from opanalysis.identification.identify import Identification
from opanalysis.identification.offered import doors_open
from opanalysis.identification.structure import Structure
from opanalysis.planning.traffic import draw_arrivals
from opanalysis.simulation.run import serve
from opanalysis.simulation.workload import Workload

# With fewer jobs than this, a fitted letter stands in for the tail that the log has not shown.
_ENOUGH_TO_RESAMPLE = 300
_DRAWS_FROM_A_LETTER = 4096


@dataclass(frozen=True, kw_only=True)
class Twin:
    station: System  # Its classes only say how many there are; the rates and laws are below.
    rate: float  # Offered.
    process: ArrivalProcess | None  # None: Poisson.
    think: Distribution | None  # Of a closed load.
    work: Floats  # Equally likely service times.
    ranks: Integers | None  # The class of each.
    delay: float
    lag: float
    changeover: float
    letter_law: Distribution | None  # Where service has a letter other than G.
    jobs_seen: int
    hang_ups: int
    load: float = 1.0
    growth: str = "users"

    @cached_property
    def mean_work(self) -> float:
        return float(self.work.mean())

    @property
    def offered_rate(self) -> float:
        return self.rate * self.load

    @property
    def offered_load(self) -> float:
        return self.offered_rate * (self.mean_work + self.changeover)

    @property
    def peak_load(self) -> float:
        return self.offered_load * (float(self.process.profile.shape.max()) if self.process else 1.0)

    @property
    def mean_batch(self) -> float:
        sizes = self.process.batch_sizes if self.process else None
        return 1.0 if sizes is None else float(sizes.mean())

    @property
    def loses_jobs(self) -> bool:
        return bool(self.station.capacity or self.station.patience)

    @property
    def stable(self) -> bool:
        servers = self.station.mean_servers
        return not servers or self.loses_jobs or self.think is not None or self.offered_load < servers * (1 - 1e-9)

    @property
    def day_length(self) -> float | None:
        """After how long the rate and the servers repeat; None when they are steady."""
        if self.process and not self.process.profile.steady and not self.think:
            return self.process.profile.length
        return self.station.schedule.period if self.station.schedule else None

    @property
    def jobs_in_a_day(self) -> float | None:
        return self.day_length * self.offered_rate if self.day_length and not self.think else None

    def with_day_of(self, most_jobs: float) -> Twin:
        """The same swings in less time, where a day would take too long to run."""
        factor = (self.jobs_in_a_day or 0.0) / most_jobs
        if factor <= 1:
            return self
        process, station = self.process, self.station
        if duty := station.schedule:
            station = replace(station, schedule=Steps(duty.times / factor, duty.values, duty.period / factor))
        process = process and replace(process, profile=process.profile.shortened(factor))
        return replace(self, station=station, process=process)

    def instant_after(self, days: float) -> float:
        """By when that many days' jobs have arrived."""
        steady = np.array([days * (self.day_length or 0.0)])
        return float((self.process.profile.from_operational(steady) if self.process else steady)[0])

    def draw(self, jobs: int, rng: np.random.Generator) -> Workload:
        """The draws are scaled to the exact rate and mean, whose chance errors would swamp all others."""
        for_arrivals, for_work, for_patience = rng.spawn(3)
        picks = for_work.integers(len(self.work), size=jobs)
        work = self.work[picks]
        work *= self.mean_work / (work.mean() or 1.0)
        workload = Workload(
            work=work + self.changeover if self.changeover else work,
            classes=None if self.ranks is None else self.ranks[picks],
            patience=self.station.patience.sample(for_patience, jobs) if self.station.patience else None,
        )
        if self.think:
            users = self.station.population or 0
            think = self.think.sample(for_arrivals, jobs + users)
            think[jobs:] *= for_arrivals.random(users)
            return replace(workload, think=think)
        return replace(
            workload, arrival=draw_arrivals(self.process, self.rate, self.load, self.growth, jobs, for_arrivals)
        )

    def run(self, workload: Workload, rng: np.random.Generator) -> Log:
        """The log that the real system would write."""
        log = serve(self.station, workload, rng)
        if not (self.delay or self.lag or self.changeover):
            return log
        assert log.start is not None
        outside = np.where(log.outcome == Outcome.SERVED, self.delay + self.lag - self.changeover, 0.0)
        return replace(
            log,
            start=log.start + self.lag,
            departure=log.departure + outside,
            work=None if log.work is None else log.work - self.changeover,
        )


def twin_of(found: Identification, structure: Structure, measured_rate: float) -> Twin | None:
    """None when the service times are unknown. `structure` is the one found, or one of its rivals."""
    log, limits, service = found.sample.log, found.limits, found.service
    if structure.work is None or service.durations is None or service.distribution is None or not service.mean:
        return None
    served = found.sample.inside & (log.outcome == Outcome.SERVED) & ~np.isnan(structure.work)
    work, ranks = structure.work[served], None if structure.ranks is None else structure.ranks[served]
    if ranks is None and len(work) < _ENOUGH_TO_RESAMPLE and service.letter != "G":
        levels = (np.arange(_DRAWS_FROM_A_LETTER) + 0.5) / _DRAWS_FROM_A_LETTER
        shape = np.interp(-np.log1p(-levels), *_quantiles(service.distribution))
        work = shape * (service.mean * work.mean() / service.durations.values.mean() / shape.mean())
    elif ranks is None and structure is found.structure:
        work = representative_values(service.durations)
    # In order, so that a twin with slightly other values turns the same draws into like ones.
    order = np.argsort(work) if ranks is None else np.lexsort((work, ranks))
    work, ranks = work[order], None if ranks is None else np.unique(ranks[order], return_inverse=True)[1]
    think: Distribution | None = None
    if limits.population:
        logged = limits.think_times is not None and len(limits.think_times) > 0
        pause = (limits.think_time or 0.0) + structure.delay + structure.lag
        think = Exponential(1 / pause) if limits.think_time else Constant(pause)
        think = Empirical(np.asarray(limits.think_times) + structure.delay + structure.lag) if logged else think
    classes = 1 if ranks is None else int(ranks.max()) + 1
    station = System(
        classes=(JobClass(1.0, service.distribution),) * classes,
        servers=structure.servers,
        discipline=_runnable(structure),
        capacity=limits.capacity,
        population=limits.population,
        patience=found.patience.distribution if found.patience and structure.discipline != "PS" else None,
        schedule=_while_doors_open(found, structure.schedule) if structure.schedule else None,
    )
    return Twin(
        station=station,
        rate=measured_rate / (1 - limits.unlogged_loss),
        process=found.arrivals.process if structure.schedule else whole_process(found),
        think=think,
        work=work,
        ranks=ranks,
        delay=structure.delay,
        lag=structure.lag,
        changeover=structure.changeover,
        letter_law=None if service.letter == "G" else service.distribution,
        jobs_seen=int(served.sum()),
        hang_ups=found.patience.events if found.patience else 0,
    )


def whole_process(found: Identification) -> ArrivalProcess | None:
    """The sample's gaps at the whole log's moving rate. Servers on a schedule are known only within the sample."""
    process = found.arrivals.process
    return replace(process, profile=found.whole_day.profile) if process and found.whole_day else process


def _quantiles(law: Distribution) -> tuple[Floats, Floats]:
    tails = np.r_[0, np.geomspace(1e-4, 9.5, 96)]
    return tails, np.array([law.quantile(level) for level in -np.expm1(-tails)])


def _runnable(structure: Structure) -> str:
    """A log never shows the quantum, and round robin with a small one is sharing."""
    return "IS" if structure.servers is None else "PS" if structure.discipline == "RR" else structure.discipline


def _while_doors_open(found: Identification, schedule: Steps) -> Steps:
    """The schedule on the time axis of the rate profile."""
    doors, process = doors_open(found.sample), found.arrivals.process
    times = doors.open_time(found.sample.stretches.clock_time(schedule.times))
    kept = np.diff(times, append=doors.length) > 0
    period = process.profile.length if process else doors.length
    return Steps((times[kept] - times[kept][0]) * period / doors.length, schedule.values[kept], period)
