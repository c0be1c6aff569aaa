"""One trace through this simulator and through Ciw, compared job by job."""

import ciw
import numpy as np
import pytest

import opanalysis as oa
from opanalysis.core.log import Outcome

JOBS = 600
OUTCOMES = {"service": Outcome.SERVED, "rejection": Outcome.REJECTED, "renege": Outcome.ABANDONED}


class OfEachJob(ciw.dists.Distribution):
    """Ciw numbers jobs from 1 as they arrive, but draws a service time only when it begins."""

    def __init__(self, values):
        self.values = values

    def sample(self, t=None, ind=None):
        return float(self.values[ind.id_number - 1])


def random_trace(servers, load, extras):
    generator = np.random.default_rng(servers)
    trace = {
        "arrival": np.cumsum(generator.exponential(1 / (load * servers), JOBS)),
        "service": generator.gamma(0.7, 1 / 0.7, JOBS),
    }
    optional = {"class": generator.integers(3, size=JOBS), "patience": generator.exponential(2, JOBS)}
    return trace | {name: optional[name] for name in extras}


def through_ciw(trace, node_class=ciw.Node, pre_empts=False, **station):
    classes = trace.get("class", np.zeros(JOBS, int))
    ranks = {f"class {rank}": int(rank) for rank in np.unique(classes)}
    gaps = {name: np.diff(trace["arrival"][classes == rank], prepend=0).tolist() for name, rank in ranks.items()}
    if "patience" in trace:
        station["reneging_time_distributions"] = {name: [OfEachJob(trace["patience"])] for name in ranks}
    network = ciw.create_network(
        arrival_distributions={name: [ciw.dists.Sequential([*gaps[name], float("inf")])] for name in ranks},
        service_distributions={name: [OfEachJob(trace["service"])] for name in ranks},
        priority_classes=(ranks, ["resume" if pre_empts else False]),
        **station,
    )
    simulation = ciw.Simulation(network, node_class=node_class)
    simulation.simulate_until_max_time(trace["arrival"][-1] + trace["service"].sum() + 1)
    records = simulation.get_all_records()
    last = sorted((each for each in records if each.record_type in OUTCOMES), key=lambda each: each.id_number)
    start = np.full(JOBS, np.nan)
    for each in records:
        if each.record_type in ("service", "interrupted service"):
            start[each.id_number - 1] = np.fmin(start[each.id_number - 1], each.service_start_date)
    return start, [each.exit_date for each in last], [OUTCOMES[each.record_type] for each in last]


def assert_same(log, expected):
    start, departure, outcome = expected
    np.testing.assert_array_equal(log.outcome, outcome)
    np.testing.assert_allclose(log.departure, departure, rtol=0, atol=1e-7)
    np.testing.assert_allclose(log.start, start, rtol=0, atol=1e-7)


QUEUES = {
    "FCFS": ((), {}),
    "LCFS": ((), {"service_disciplines": [ciw.disciplines.LIFO]}),
    "PRIO": (("class",), {}),
}


@pytest.mark.parametrize("servers", [1, 3])
@pytest.mark.parametrize("limit", ["none", "buffer", "patience", "both"])
@pytest.mark.parametrize("discipline", QUEUES)
def test_queues(discipline, limit, servers):
    extras, station = QUEUES[discipline]
    impatient, places = limit in ("patience", "both"), 4 if limit in ("buffer", "both") else float("inf")
    trace = random_trace(servers, 0.9 if limit == "none" else 1.2, extras + ("patience",) * impatient)
    log = oa.simulate(f"G/G/{servers}/{servers + places}/{discipline}", trace=trace)
    assert_same(log, through_ciw(trace, number_of_servers=[servers], queue_capacities=[places], **station))
    assert (Outcome.ABANDONED in log.outcome) == impatient
    assert (Outcome.REJECTED in log.outcome) == (places == 4)


@pytest.mark.parametrize("servers", [1, 3])
def test_pre_emptive_priorities(servers):
    trace = random_trace(servers, 0.9, ("class",))
    expected = through_ciw(trace, pre_empts=True, number_of_servers=[servers])
    assert_same(oa.simulate(f"G/G/{servers}/PRIO-PR", trace=trace), expected)


@pytest.mark.parametrize("servers", [1, 3])
def test_processor_sharing(servers):
    trace = random_trace(servers, 0.9, ())
    expected = through_ciw(trace, ciw.PSNode, number_of_servers=[float("inf")], ps_thresholds=[servers])
    assert_same(oa.simulate(f"G/G/{servers}/PS", trace=trace), expected)
