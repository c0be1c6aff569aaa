"""`analyse`, and what its result can be asked."""

from dataclasses import dataclass
from typing import Any, Unpack

from opanalysis.api.presenting import FileName, Presented
from opanalysis.api.studying import StudyKeywords, open_study
from opanalysis.core.inspection import LogSummary
from opanalysis.measurement.groups import measure_groups
from opanalysis.measurement.peak import find_peak_hour
from opanalysis.planning.forecast import load_table
from opanalysis.planning.results import AnalysisResult
from opanalysis.rendering.blocks import Page
from opanalysis.rendering.pages.analysis import analysis_page


@dataclass(frozen=True, kw_only=True, repr=False)
class Analysis(Presented, AnalysisResult):
    """What a log shows. The attributes mirror the JSON that `to_dict` returns."""

    def _page(self, explain: bool) -> Page:
        return analysis_page(self, explain)


def analyse(
    source: Any,
    *,
    by: str | int | None = None,
    explain: bool = False,
    report: FileName | None = None,
    **keywords: Unpack[StudyKeywords],
) -> Analysis:
    """Measures a log, checks Little's law, names a Kendall model and forecasts at more load.

    source: a Log, or whatever `read_log` takes, with its keywords.
    servers, capacity, population, discipline, delay: what you know, which overrides inference.
    window: (from, to) on the log's clock.
    by: a column whose values are each measured too.
    within: a wait, for `service_level`.
    """
    study = open_study(source, keywords, by)
    log, measurement, found = study.log, study.measurement, study.identification
    forecasts, doubts = load_table(study)
    return Analysis(
        time_unit=log.time_unit,
        findings=(*study.findings, *doubts),
        log=LogSummary.of(log),
        window=measurement.window,
        measured=study.measured,
        little=measurement.little,
        occupancy=measurement.occupancy,
        cycles=measurement.cycles,
        balance=measurement.balance,
        arrivals=found.arrivals,
        service=found.service,
        model=found.model,
        peak_hour=find_peak_hour(log, measurement.window),
        checks=study.checks,
        replay=study.replay,
        forecasts=forecasts,
        groups={} if by is None else measure_groups(log, measurement.window, by, study.mean_servers),
        study=study,
        _inputs=log.reading.paths,
    )._delivered(explain, report)
