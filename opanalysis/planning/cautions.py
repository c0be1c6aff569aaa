"""What a reader of a forecast should be told."""

from collections.abc import Mapping, Sequence

import numpy as np

from opanalysis.core import text
from opanalysis.core.records import Finding, info, warning
from opanalysis.core.targets import Verdict
from opanalysis.planning.intervals import Interval
from opanalysis.planning.scenario import Scenario
from opanalysis.planning.study import Study
from opanalysis.planning.twin import Twin

_FAR = 3.0  # Times the busiest spell in the log.
_STEPS = 8192


def backlog_length(twin: Twin) -> float | None:
    """The longest spell in which work that came faster than it could be done is still being worked off."""
    station, day = twin.station, twin.day_length
    if not day or not station.servers or not twin.stable or twin.think or twin.loses_jobs:
        return None
    instants = (np.arange(2 * _STEPS) + 0.5) * day / _STEPS
    shape = twin.process.profile.shape if twin.process else np.ones(1)
    offered = twin.offered_load * shape[(instants % day / day * len(shape)).astype(int)]
    excess = (
        np.cumsum(offered - (station.schedule.at(instants) if station.schedule else station.servers)) * day / _STEPS
    )
    backlog = excess - np.minimum.accumulate(np.minimum(excess, 0))
    if backlog.max() < 3 * station.servers * twin.work.mean():  # No more than chance makes anyway.
        return None
    return float(np.diff(np.flatnonzero(np.r_[True, backlog <= 0, True])).max() * day / _STEPS)


def cautions(
    study: Study,
    scenario: Scenario,
    twin: Twin,
    backlog: float | None,
    intervals: Mapping[str, Interval],
    verdicts: Sequence[Verdict],
) -> list[Finding]:
    at, findings = f"At {scenario.load:.3g}x", []
    if backlog:
        lasts = text.duration(backlog, study.log.time_unit, 2)
        message = f"{at} the peak brings more than the servers can do, and its backlog takes {lasts} to clear."
        findings.append(warning("peak_overload", f"{message} Add servers for the peak (see `size --every`)."))
    if twin.stable and intervals["response.mean"][0] is not None and intervals["response.mean"][1] is None:
        message = f"{at} the system is so near saturation that the log cannot rule out overload. Leave more headroom."
        findings.append(warning("may_be_unstable", message))
    process = study.twin.process if study.twin else None
    if twin.stable and scenario.load > _FAR * (process.profile.shape.max() if process else 1.0):
        message = (
            f"Loads above {_FAR:g} times anything in the log may meet limits that it never showed (memory, "
            "connections, a database). Test nearer to that load before relying on the forecast."
        )
        findings.append(warning("far_from_log", message))
    if scenario.discipline == "RR":
        findings.append(
            info("round_robin_as_sharing", "Round robin is forecast as sharing, its limit for short turns.")
        )
    if study.twin and study.twin.station.patience and not twin.station.patience:
        findings.append(info("patience_dropped", "Nobody waits to start in this forecast, so nobody gives up."))
    for verdict in verdicts:
        low, high = intervals[verdict.target]
        if low is not None and low < verdict.limit < (np.inf if high is None else high):
            message = f"{at} the range spans {verdict.target}, so it could go either way."
            findings.append(warning("target_uncertain", f"{message} A longer log narrows it."))
    return findings
