"""Speed of the simulator, beside Ciw's. From the project's root: python -m benchmarks.simulator"""

import math
import sys
import time
import timeit
from collections.abc import Mapping
from typing import Any

import ciw

import opanalysis as oa

LOAD = 0.8
TIMES_CIW = 300
DISCIPLINES = "LCFS SIRO LVFS SPT BIFS SEPT PRIO LCFS-PR SRPT SERPT PRIO-PR RR PS IS".split()  # noqa: SIM905
BY_CLASS = ("SEPT", "SERPT", "PRIO", "PRIO-PR")
SCALED = ("FCFS", "SIRO", "SPT", "SRPT", "SERPT", "RR", "PS")
SERVERS = (4, 32, 512, 4096)
QUEUES = (4_000, 40_000, 400_000)


def seconds_per_job(discipline: str, servers: int, load: float, jobs: int, repeat: int = 2) -> float:
    """The best of several runs, random draws included, after a short one that loads the kernel."""
    rate = load * servers
    numbers: dict[str, Any] = {"arrival_rate": rate, "service_time": 1, "seed": 1}
    if discipline in BY_CLASS:
        numbers |= {"arrival_rate": [rate / 2, rate / 2], "service_time": [0.5, 1.5]}
    if discipline == "RR":
        numbers["quantum"] = 0.5
    kendall = "M/M/inf" if discipline == "IS" else f"M/M/{servers}/{discipline}"
    oa.simulate(kendall, jobs=100, **numbers)
    return min(timeit.repeat(lambda: oa.simulate(kendall, jobs=jobs, **numbers), number=1, repeat=repeat)) / jobs


def ciw_seconds_per_job(jobs: int = 30_000) -> float:
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(4 * LOAD)],
        service_distributions=[ciw.dists.Exponential(1)],
        number_of_servers=[4],
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network)
    began = time.perf_counter()
    simulation.simulate_until_max_customers(jobs)
    return (time.perf_counter() - began) / jobs


def beside_ciw() -> bool:
    theirs = min(ciw_seconds_per_job() for _ in range(3))
    ours = seconds_per_job("FCFS", 4, LOAD, 5_000_000, repeat=3)
    print(f"M/M/4 at {LOAD:.0%} load, best runs. Ciw {ciw.__version__}, FCFS: {1 / theirs:,.0f} jobs/s")
    print(f"{'':8}{'jobs':>11}{'jobs/s':>13}{'x Ciw':>8}")
    print(f"{'FCFS':8}{5_000_000:11,}{1 / ours:13,.0f}{theirs / ours:8.0f}")
    for discipline in DISCIPLINES:
        cost = seconds_per_job(discipline, 4, LOAD, 1_000_000)
        print(f"{discipline:8}{1_000_000:11,}{1 / cost:13,.0f}{theirs / cost:8.0f}")
    return theirs / ours >= TIMES_CIW


def grows_slowly(title: str, sizes: tuple[int, ...], costs: Mapping[str, list[float]]) -> bool:
    """A cost of a + b log(size) grows by no more than the logarithm does, whatever a and b are."""
    allowed = math.log(sizes[-1]) / math.log(sizes[0])
    print(f"\nNanoseconds per job by {title} (the logarithm grows {allowed:.1f}x)")
    print(f"{'':8}{''.join(f'{size:9,}' for size in sizes)}{'growth':>9}")
    for discipline, row in costs.items():
        print(f"{discipline:8}{''.join(f'{1e9 * cost:9.0f}' for cost in row)}{row[-1] / row[0]:8.1f}x")
    return all(row[-1] / row[0] <= allowed for row in costs.values())


def by_servers() -> bool:
    costs = {name: [seconds_per_job(name, servers, LOAD, 300_000) for servers in SERVERS] for name in SCALED}
    return grows_slowly("servers", SERVERS, costs)


def by_queue() -> bool:
    """At twice the load that the servers can take, half the work is still queued when the last job arrives."""
    costs = {name: [seconds_per_job(name, 4, 2.0, 2 * queue) for queue in QUEUES] for name in SCALED}
    return grows_slowly("jobs' worth of backlog, at 200% load", QUEUES, costs)


if __name__ == "__main__":
    passed = [beside_ciw(), by_servers(), by_queue()]
    sys.exit(not all(passed))
