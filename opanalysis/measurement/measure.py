"""Everything that a log shows with no model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from opanalysis.core.arrays import Floats, Integers, Mask
from opanalysis.core.log import Log, Outcome
from opanalysis.core.performance import Performance, Times
from opanalysis.core.staircase import Staircase, present_on_arrival
from opanalysis.measurement.cycles import Balance, Cycles, find_balance, find_cycles
from opanalysis.measurement.little import Little, agree, check_little, long_run_interval
from opanalysis.measurement.timeline import Timeline, area_in_bins, bin_timeline
from opanalysis.measurement.window import Window


@dataclass(frozen=True, kw_only=True)
class Measured(Performance):
    max_in_system: int | None
    service_rate: float | None = None


@dataclass(frozen=True)
class Measurement:
    """`performance` lacks utilisation, which needs the servers; without starts, all that needs those too."""

    window: Window
    performance: Measured
    arrivals: int
    completions: int
    mean_busy: float | None
    occupancy: Floats  # Share of time at each N.
    found: Floats  # Share of arrivals admitted on finding each N.
    little: Little
    cycles: Cycles
    balance: Balance
    timeline: Timeline


def measure(log: Log, window: Window, within: float | None = None) -> Measurement:
    """Rates count the events inside the window; times are the whole stays of the jobs that arrive in it."""
    stretches = window.stretches
    leaves = window.leaves(log)
    arrived = window.holds_arrival(log.arrival)
    arrivals = int(np.count_nonzero(arrived))
    served, admitted = log.outcome == Outcome.SERVED, log.outcome != Outcome.REJECTED
    left = stretches.contain(log.departure) & (arrived | (stretches.overlap(log.arrival, leaves) > 0))
    completions = int(np.count_nonzero(left & served))

    def share(which: Mask) -> float | None:
        return int(np.count_nonzero(which & arrived)) / arrivals if arrivals else None

    present = Staircase.of_intervals(log.arrival, leaves)
    levels, lengths = present.spells(stretches)
    occupancy = np.bincount(levels, lengths) / window.length
    timeline = bin_timeline(stretches, log.arrival[arrived], levels, lengths)
    found = present_on_arrival(log.arrival, leaves)
    system = check_little(log.arrival[admitted], log.departure[admitted], leaves[admitted], window)
    little = Little(**vars(system), interval=long_run_interval(present, window, arrivals))
    if "in_system" in log.counts:
        little = _beside_logged_count(little, log.counts["in_system"][arrived], found[arrived])
    performance = Measured(
        arrival_rate=arrivals / window.length,
        throughput=completions / window.length,
        p_empty=float(occupancy[0]),
        p_block=share(~admitted),
        p_abandon=share(log.outcome == Outcome.ABANDONED),
        mean_in_system=system.mean_in_system,
        response=Times.of_sample((log.departure - log.arrival)[arrived & served]),
        max_in_system=int(levels.max()),
    )
    mean_busy = None
    if log.start is not None:
        started = ~np.isnan(log.start)
        timed = arrived & served & started
        work = log.departure - log.start if log.work is None else log.work
        wait = log.start - log.arrival if log.work is None else log.departure - log.arrival - log.work
        mean_busy, busy = _busy(log, log.start, leaves, window)
        timeline = replace(timeline, busy=busy)
        # A served job with no logged start says nothing about waiting.
        known = share(started | ~served)
        waited = share((log.start > log.arrival) | (admitted & ~started & ~served))
        prompt = None if within is None else share(log.start - log.arrival <= within)
        performance = with_split(
            replace(performance, service_level=prompt / known if known and prompt is not None else None),
            wait=Times.of_sample(np.maximum(wait[timed], 0)),
            service=Times.of_sample(work[timed]),
            p_wait=waited / known if known and waited is not None else None,
            mean_in_queue=max(system.mean_in_system - mean_busy, 0.0),
        )
        if log.work is None:
            little = _with_parts(little, log.take(admitted & (started | ~served)), window)
    return Measurement(
        window=window,
        performance=performance,
        arrivals=arrivals,
        completions=completions,
        mean_busy=mean_busy,
        occupancy=occupancy,
        found=np.bincount(found[arrived & admitted]) / max(arrivals, 1),
        little=little,
        cycles=find_cycles(levels, lengths, stretches.open_ends),
        balance=find_balance(int(np.count_nonzero(arrived & admitted)), int(np.count_nonzero(left & admitted))),
        timeline=timeline,
    )


def with_split(
    measured: Measured, *, wait: Times, service: Times, p_wait: float | None, mean_in_queue: float | None
) -> Measured:
    """Adds the figures that depend on where waiting ends and service begins."""
    return replace(
        measured,
        wait=wait,
        service=service,
        service_rate=1 / service.mean if service.mean else None,
        p_wait=p_wait,
        p_all_busy=None if p_wait is None else p_wait + (measured.p_block or 0.0),
        mean_in_queue=mean_in_queue,
    )


def _busy(log: Log, start: Floats, leaves: Floats, window: Window) -> tuple[float, Floats]:
    """The mean number in service, and the area under it in each bin of the timeline."""
    started = ~np.isnan(start)
    begin, end, pace = start[started], leaves[started], None
    in_service = window.stretches.overlap(begin, end)
    if log.work is not None:
        # Where service was shared or interrupted, take it as spread evenly over the job's stay.
        span = end - begin
        pace = np.nan_to_num(np.divide(log.work[started], span, out=np.ones(len(span)), where=span > 0), nan=1.0)
        in_service = in_service * pace
    served = log.outcome == Outcome.SERVED
    scale = 1.0
    if np.any(served & ~started):
        stay = window.stretches.overlap(log.arrival, leaves)
        scale += stay[served & ~started].sum() / (stay[started].sum() or np.inf)
    return float(in_service.sum()) * scale / window.length, area_in_bins(window.stretches, begin, end, pace) * scale


def _with_parts(little: Little, log: Log, window: Window) -> Little:
    assert log.start is not None
    leaves = window.leaves(log)
    started = ~np.isnan(log.start)
    queue_exit = np.where(started, log.start, log.departure)
    return replace(
        little,
        queue=check_little(log.arrival, queue_exit, np.fmin(queue_exit, leaves), window),
        servers=check_little(log.start[started], log.departure[started], leaves[started], window),
    )


def _beside_logged_count(little: Little, logged: Floats, found: Integers) -> Little:
    """A count on each row is what arrivals saw, not a time average, so it is compared with that."""
    given = ~np.isnan(logged)
    if not given.any():
        return little
    mean_logged, mean_found = float(logged[given].mean()), float(found[given].mean())
    counts_itself = logged[given].min() >= 1 and abs(mean_logged - mean_found - 1) < abs(mean_logged - mean_found)
    agrees = agree(mean_logged, mean_found + int(counts_itself))
    return replace(little, logged_in_system=mean_logged, holds=bool(little.holds) and agrees)
