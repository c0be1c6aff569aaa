import pytest

import opanalysis as oa

NUMBERS = {"arrival_rate": 0.001, "service_time": 1}


@pytest.mark.parametrize(
    ("typed", "shortest"),
    [
        ("m/m/3/20/1500/fcfs", "M/M/3/20/1500"),
        ("M/M", "M/M/1"),
        ("M/M/2/inf/inf/FIFO", "M/M/2"),
        ("M/M/2/inf/9", "M/M/2/inf/9"),
        ("M / M / \u221e", "M/M/inf"),
        ("M/D/ps", "M/D/1/PS"),
        ("E1/e3/1", "M/E3/1"),
    ],
)
def test_the_shortest_form(typed, shortest):
    assert oa.solve(typed, **NUMBERS).model.kendall == shortest


def test_it_says_what_a_model_means():
    words = " ".join(str(oa.solve("M/M/3/20/1500/FCFS", **NUMBERS)).split())
    assert "3 servers, 17 waiting places, 1,500 sources" in words


@pytest.mark.parametrize(
    ("typed", "options", "named"),
    [
        ("M/Q/1", {}, r"part 2 \(service\)"),
        ("M/M/0", {}, r"part 3 \(servers\)"),
        ("M/M/3/2", {}, r"part 4 \(capacity\)"),
        ("M/M/1/5/9/BEST", {}, r"part 6 \(discipline\)"),
        ("M/M/c", {}, "--target"),
        ("M/G/1", {}, "--service-scv"),
        ("M/M/1", {"service_scv": 2}, "write G"),
        ("M/M/1", {"arrival_rate": -1}, "--arrival-rate"),
        ("M/M/1", {"service_time": 0}, "--service-time"),
        ("M/M/1", {"service_time": None}, "--service-time"),
        ("M/M/1", {"arrival_rate": "5/h"}, "bare number"),
        ("M[x]/M/1", {}, "--batch-size"),
        ("M/H2/1", {"service_phases": "0.5:1,0.2:3"}, "add up"),
        ("M/M/1", {"target": "fast"}, "p95<200ms"),
    ],
)
def test_a_fault_is_pointed_at(typed, options, named):
    with pytest.raises(oa.InputError, match=named):
        oa.solve(typed, **NUMBERS | options)
