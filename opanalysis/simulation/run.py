"""A system and a workload, to a Log."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

import numpy as np

from opanalysis.core import progress
from opanalysis.core.arrays import Floats
from opanalysis.core.log import Labels, Log
from opanalysis.core.system import System
from opanalysis.simulation.disciplines import interrupts, policy_for, refuse_meaningless
from opanalysis.simulation.first_come import run_first_come
from opanalysis.simulation.kernel_io import DONE, STOP, Jobs, Ledger, Station
from opanalysis.simulation.ranked import run_ranked
from opanalysis.simulation.sharing import run_sharing
from opanalysis.simulation.workload import Workload, draw_workload

_LONG_RUN = 2_000_000  # Events.


def simulate(system: System, jobs: int, rng: np.random.Generator) -> Log:
    refuse_meaningless(system)
    return serve(system, draw_workload(system, jobs, rng), rng)


def serve(system: System, workload: Workload, rng: np.random.Generator) -> Log:
    """The system starts empty, and runs until the last job has left."""
    total = len(workload.work)
    arrival = np.zeros(total) if workload.arrival is None else _floats(workload.arrival)
    jobs = Jobs(arrival, _floats(workload.work), _floats(workload.patience), _floats(workload.think))
    station = _station(system, total)
    sources = np.zeros(total if system.population else 0, np.int64)
    ledger = Ledger(np.empty(total), np.empty(total), np.zeros(total, np.int8), sources, np.zeros(2, np.int64))
    timed_by_arrival = not system.extras & {"population", "schedule", "service_batch"}
    if not total or (system.discipline == "IS" and timed_by_arrival):  # The kernels need at least one job.
        ledger.start[:], ledger.departure[:] = arrival, arrival + jobs.work
    elif system.discipline == "FCFS" and timed_by_arrival:
        run_first_come(jobs, station, ledger)
    elif system.discipline == "PS":
        _watch(partial(run_sharing, jobs, station, ledger), ledger, total)
    else:
        policy = policy_for(system, workload, rng)
        events = total * (1 + float(jobs.work.mean()) / policy.quantum)
        _watch(partial(run_ranked, jobs, station, policy, ledger), ledger, events)
    labels = {}
    if workload.classes is not None:
        labels["class"] = Labels(workload.classes, _numbered(len(system.classes)), "class")
    if system.population:
        labels["user"] = Labels(sources, _numbered(system.population), "user")
    return Log(
        arrival=arrival,
        start=ledger.start,
        departure=ledger.departure,
        outcome=ledger.outcome,
        work=np.where(np.isnan(ledger.start), np.nan, jobs.work) if interrupts(system.discipline) else None,
        labels=labels,
        counts={"on_duty": system.schedule.at(arrival)} if system.schedule else {},
    )


def _floats(values: Floats | None) -> Floats:
    """One array type for every call, so that each kernel is compiled once."""
    return np.empty(0) if values is None else np.require(values, float, ["C", "W"])


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(1, count + 1)))


def _station(system: System, jobs: int) -> Station:
    ends, servers = np.array([np.inf]), np.array([system.servers or system.population or jobs], np.int64)
    if system.schedule:
        ends, servers = (
            np.r_[system.schedule.times[1:], system.schedule.period],
            system.schedule.values.astype(np.int64),
        )
    return Station(int(system.capacity or jobs), int(system.population or 0), ends, servers)


def _watch(run: Callable[[], None], ledger: Ledger, events: float) -> None:
    """Compiled code never looks for Ctrl-C, so a long run goes in a thread that can be asked to stop."""
    if events < _LONG_RUN:
        return run()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run)
        try:
            while wait([running], timeout=0.1).not_done:
                progress.report("Simulating", ledger.control[DONE] / len(ledger.start))
        finally:
            ledger.control[STOP] = 1
    progress.report("Simulating", 1.0)
    return running.result()
