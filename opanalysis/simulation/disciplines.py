"""Each discipline as a way to rank jobs. To add one, give it a row in RANKED and a name in core.model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from opanalysis.core.arrays import Floats, Integers
from opanalysis.core.distributions import Distribution, Exponential
from opanalysis.core.errors import InputError
from opanalysis.core.system import System
from opanalysis.simulation.ranked import EXPECTED_REMAINING, FIXED, IN_TURN, RANDOM, REMAINING, Policy
from opanalysis.simulation.workload import Workload

_AGES = 1024
Ranker = Callable[[System, Workload, np.random.Generator], Floats | Integers]


def _by_arrival(system: System, workload: Workload, rng: np.random.Generator) -> Floats:
    return np.zeros(len(workload.work))  # Ties go to the earlier arrival.


def _latest_first(system: System, workload: Workload, rng: np.random.Generator) -> Integers:
    return -np.arange(len(workload.work))


def _by_lot(system: System, workload: Workload, rng: np.random.Generator) -> Floats:
    return rng.random(len(workload.work))


def _by_class(system: System, workload: Workload, rng: np.random.Generator) -> Integers:
    return np.zeros(len(workload.work), int) if workload.classes is None else workload.classes


def _by_expected_size(system: System, workload: Workload, rng: np.random.Generator) -> Floats:
    return np.array([each.service.mean for each in system.classes])[_by_class(system, workload, rng)]


@dataclass(frozen=True)
class Discipline:
    rank: Ranker
    ranking: int = FIXED
    preempts: bool = False


RANKED = {
    "FCFS": Discipline(_by_arrival),
    "IS": Discipline(_by_arrival),
    "LCFS": Discipline(_latest_first),
    "LCFS-PR": Discipline(_latest_first, preempts=True),
    "SIRO": Discipline(_by_lot, RANDOM),
    "LVFS": Discipline(_by_lot),
    "RR": Discipline(_by_arrival, IN_TURN),
    "SPT": Discipline(lambda system, workload, rng: workload.work),
    "BIFS": Discipline(lambda system, workload, rng: -workload.work),
    "SRPT": Discipline(_by_arrival, REMAINING, preempts=True),
    "SEPT": Discipline(_by_expected_size),
    "SERPT": Discipline(_by_class, EXPECTED_REMAINING, preempts=True),
    "PRIO": Discipline(_by_class),
    "PRIO-PR": Discipline(_by_class, preempts=True),
}


def interrupts(discipline: str) -> bool:
    """Whether a job can be in service for less than the time from its start to its departure."""
    return discipline in ("PS", "RR") or RANKED[discipline].preempts


def refuse_meaningless(system: System) -> None:
    discipline, extras = system.discipline, system.extras
    faults = (
        (discipline == "PS" and "patience" in extras, "Under PS nobody waits to start, so nobody gives up."),
        (discipline == "IS" and "patience" in extras, "With a server for every job, nobody waits to give up."),
        (
            "service_batch" in extras and (discipline == "IS" or interrupts(discipline)),
            f"A batch is served whole from a queue, which {discipline} does not do.",
        ),
        ({"population", "batch"} <= extras, "Each source in a population sends one job, never a batch."),
        ({"population", "rate_profile"} <= extras, "A population's rate follows from its think time, not a profile."),
    )
    for found, cause in faults:
        if found:
            raise InputError(cause, "Change the model, or leave out one of the two.")
    if discipline == "RR" and not system.quantum:
        raise InputError("round robin needs the length of a turn.", "Give --quantum, or use PS for very short turns.")


def policy_for(system: System, workload: Workload, rng: np.random.Generator) -> Policy:
    discipline = RANKED[system.discipline]
    laws = [each.service for each in system.classes]
    ages = outlook = np.zeros((0, 0))
    if discipline.ranking == EXPECTED_REMAINING and all(isinstance(law, Exponential) for law in laws):
        discipline = Discipline(_by_expected_size, preempts=True)  # Age tells nothing about an exponential.
    elif discipline.ranking == EXPECTED_REMAINING:
        ages, outlook = (np.array(rows) for rows in zip(*map(_mean_residual_life, laws), strict=True))
    rank = np.ascontiguousarray(discipline.rank(system, workload, rng), dtype=float)
    quantum = float(system.quantum or np.inf) if discipline.ranking == IN_TURN else np.inf
    return Policy(discipline.ranking, rank, discipline.preempts, quantum, system.service_batch or 1, ages, outlook)


def _mean_residual_life(law: Distribution) -> tuple[Floats, Floats]:
    """Only a constant's ends in zero, which tells the kernel that it needs no review."""
    if law.variance <= 1e-12 * law.mean**2:
        ages = np.linspace(0, law.mean, _AGES)
        return ages, law.mean - ages
    ages = np.expm1(np.linspace(0, np.log1p(8 * law.quantile(1 - 1e-9) / law.mean), _AGES)) * law.mean / 8
    survival = law.survival(ages)
    beyond = np.r_[np.cumsum(((survival[1:] + survival[:-1]) / 2 * np.diff(ages))[::-1])[::-1], 0.0]
    return ages, np.maximum(beyond / np.maximum(survival, 1e-12), 1e-6 * law.mean)
