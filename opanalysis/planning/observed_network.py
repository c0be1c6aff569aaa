"""A log of several stations, measured and identified."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from opanalysis.core.inspection import LogSummary
from opanalysis.core.model import Model
from opanalysis.core.network import Network
from opanalysis.core.performance import Performance
from opanalysis.core.records import Finding
from opanalysis.measurement.little import LittleCheck
from opanalysis.measurement.window import Window


@dataclass(frozen=True, kw_only=True)
class ObservedStation:
    measured: Performance  # For each visit.
    model: Model
    count: int  # Visits that arrived in the window.


@dataclass(frozen=True, kw_only=True)
class ObservedNetwork:
    """Every station of `network` has its `visits`; `entry` and `next` are the shares that were seen."""

    name: str
    network: Network
    stations: Mapping[str, ObservedStation]
    system: Performance  # For each job, from end to end.
    little: LittleCheck
    jobs: int  # That arrived in the window; `log` counts visits.
    log: LogSummary
    window: Window
    paths: tuple[Path, ...]
    findings: tuple[Finding, ...]
    rates_known: bool = True  # False for a handful of jobs, such as one trace: only visits and times then mean much.
