"""The servers and the service times, from arrivals and departures alone."""

import heapq

import numpy as np

from opanalysis.core.arrays import Floats
from opanalysis.core.staircase import present_on_arrival
from opanalysis.core.stretches import Sample
from opanalysis.identification.stated import Stated
from opanalysis.identification.structure import Structure

_MOST_SERVERS = 64
_CLEAR_EVIDENCE = 10.0


def first_come_starts(arrival: Floats, departure: Floats, servers: int) -> Floats:
    """A job starts when it arrives or when the earliest server falls free (Park, Kim and Willemain 2011)."""
    free = [-np.inf] * servers
    return np.maximum(
        arrival, [heapq.heappushpop(free, leaves) if leaves > free[0] else free[0] for leaves in departure]
    )


def log_likelihood(work: Floats) -> float:
    """Under the histogram of the cube roots; a time of zero or less is a violation."""
    roots = np.cbrt(work[work > 0])
    if len(roots) < 2 or roots.min() == roots.max():
        return -np.inf
    counts, edges = np.histogram(roots, int(2 * np.cbrt(len(work))), (0, roots.max()))
    density = counts[counts > 0] / len(work) / edges[1]
    violations = len(work) - len(roots)
    return float(
        counts[counts > 0] @ np.log(density) - np.log(3 * roots**2).sum() - violations * (10 + np.log(work.max()))
    )


def recover_structure(sample: Sample, stated: Stated) -> Structure:
    arrival, leaves = sample.log.arrival, sample.leaves - (stated.delay or 0.0)
    most_present = int(present_on_arrival(arrival, leaves).max()) + 1
    servers = stated.servers
    if servers is None:
        scores = {
            count: log_likelihood(leaves - first_come_starts(arrival, leaves, count))
            for count in range(1, min(most_present, _MOST_SERVERS))
        }
        best = max(scores, key=lambda count: scores[count], default=None)
        if best and scores[best] > log_likelihood(leaves - arrival) + _CLEAR_EVIDENCE:
            servers = best
    start = first_come_starts(arrival, leaves, servers) if servers else arrival
    reason = f"first come on {servers} explains the departures best" if servers else "no queue can be seen"
    return Structure(
        servers=servers,
        servers_range=(servers or most_present, servers),
        discipline=stated.discipline or "FCFS",
        delay=stated.delay or 0.0,
        work=np.maximum(leaves - start, 0) if servers else None,
        source="recovered" if servers else None,
        reasons={"servers": "as you stated" if stated.servers else reason},
    )
