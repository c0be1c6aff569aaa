"""`forecast`, `size` and `backtest`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypedDict, Unpack

from opanalysis.api.keywords import refuse_unknown
from opanalysis.api.presenting import FileName, Illustrated, refuse_bad_report
from opanalysis.api.studying import Opened, StudyKeywords, open_source
from opanalysis.core.errors import InputError
from opanalysis.core.files import replacing
from opanalysis.core.performance import Performance
from opanalysis.core.records import INTERNAL
from opanalysis.core.targets import Target, all_met, parse_targets
from opanalysis.core.units import in_unit_of_log, parse_duration
from opanalysis.planning import backtest as backtesting
from opanalysis.planning import forecast as forecasting
from opanalysis.planning import sizing
from opanalysis.planning.results import ForecastsResult
from opanalysis.planning.scenario import Scenario, parse_loads
from opanalysis.planning.study import Study
from opanalysis.rendering.blocks import Page
from opanalysis.rendering.frames import Row, performance_row
from opanalysis.rendering.pages.backtest import backtest_page
from opanalysis.rendering.pages.forecasts import forecast_page
from opanalysis.rendering.pages.sizing import schedule_csv, sizing_page

Targets = str | Sequence[str] | None


class Changes(TypedDict, total=False):
    with_servers: int | None
    with_capacity: int | str | None
    with_discipline: str | None
    speedup: float | str | None
    growth: str | None


class WhatIfKeywords(StudyKeywords, Changes, total=False):
    pass


@dataclass(frozen=True, kw_only=True, repr=False)
class Forecast(Illustrated, forecasting.ForecastResult):
    _study: Study = field(metadata=INTERNAL)

    def _page(self, explain: bool) -> Page:
        return forecast_page([self], self._study, self.findings, explain)

    def _rows(self) -> list[Row]:
        return [_forecast_row(self)]


@dataclass(frozen=True, kw_only=True, repr=False)
class Forecasts(Illustrated, ForecastsResult):
    def _page(self, explain: bool) -> Page:
        return forecast_page(self.forecasts, self.study, self.findings, explain)

    def _rows(self) -> list[Row]:
        return [_forecast_row(each) for each in self.forecasts]

    def _succeeded(self) -> bool:
        return all(all_met(each.targets) for each in self.forecasts)


@dataclass(frozen=True, kw_only=True, repr=False)
class Sizing(Illustrated, sizing.SizingResult):
    def _page(self, explain: bool) -> Page:
        return sizing_page(self, explain)

    def _rows(self) -> list[Row]:
        whole: Row = {"kind": "sized", "start": None, "length": None, "load": self.load, "servers": self.servers}
        rows = [performance_row(self.performance, self.intervals, **whole)]
        for each in self.schedule or ():
            period = {"kind": "period", "start": each.start, "length": each.length, "servers": each.servers}
            rows.append(
                performance_row(Performance(stable=None, arrival_rate=each.arrival_rate), None, **whole | period)
            )
        return rows

    def _succeeded(self) -> bool:
        return self.servers is not None and all_met(self.targets)


@dataclass(frozen=True, kw_only=True, repr=False)
class Backtest(Illustrated, backtesting.BacktestResult):
    def _page(self, explain: bool) -> Page:
        return backtest_page(self, explain)

    def _rows(self) -> list[Row]:
        return [
            performance_row(self.predicted, self.intervals, kind="predicted", load=self.load),
            performance_row(self.observed, kind="observed", load=self.load),
            performance_row(self.textbook, kind="textbook", load=self.load),
        ]


def _forecast_row(result: forecasting.ForecastResult) -> Row:
    scenario = {name: getattr(result, name) for name in ("load", "servers", "capacity", "speedup")}
    return performance_row(result.performance, result.intervals, **scenario)


def targets_of(study: Study, typed: Targets) -> tuple[Target, ...]:
    return parse_targets(typed, lambda time: in_unit_of_log(time, study.log.time_unit, "--target"))


def scenarios_of(study: Study, load: Any, changes: Mapping[str, Any]) -> list[Scenario]:
    refuse_unknown(changes, Changes)
    scenario = Scenario.parse(**changes)
    loads = parse_loads(1.0 if load is None else load, study.measured.arrival_rate or 0.0, study.log.time_unit)
    return [replace(scenario, load=each) for each in loads]


def one_scenario(study: Study, load: Any, changes: Mapping[str, Any]) -> Scenario:
    scenarios = scenarios_of(study, load, changes)
    if len(scenarios) != 1:
        raise InputError("this takes one load.", "Ask once for each.", source="--load")
    return scenarios[0]


def forecast_of(study: Study, scenario: Scenario, targets: Sequence[Target]) -> Forecast:
    return Forecast(
        **vars(forecasting.forecast(study, scenario, targets)), _study=study, _inputs=study.log.reading.paths
    )


def size_of(study: Study, scenario: Scenario, target: Targets, every: Any, out: FileName | None) -> Sizing:
    if scenario.servers:
        raise InputError("the servers are what sizing finds.", "Leave it out.", source="--with-servers")
    if out is not None and every is None:
        raise InputError("there is no schedule to write.", "Give --every too, such as --every 30min.", source="--out")
    if every is not None:
        every = in_unit_of_log(parse_duration(every, "--every"), study.log.time_unit, "--every")
        if every <= 0:
            raise InputError("a period must be longer than zero.", "Give one such as 30min.", source="--every")
    result = sizing.size(study, scenario, targets_of(study, target), every)
    if out is not None and result.schedule:
        with replacing(Path(out), study.log.reading.paths) as temporary:
            temporary.write_text(schedule_csv(result), encoding="utf-8")
    return Sizing(
        **vars(replace(result, findings=(*result.findings, *study.findings))), _inputs=study.log.reading.paths
    )


def backtest_of(opened: Opened, against: Any, study: Study | None = None) -> Backtest:
    if against is None:
        result = backtesting.backtest_within(opened.log, opened.window, opened.stated, opened.seed, opened.within)
        result = replace(result, findings=(*result.findings, *opened.findings))
    else:
        result = backtesting.backtest_against(study or opened.study(), opened.another(against).study())
    return Backtest(**vars(result), _inputs=(*opened.log.reading.paths, *result.tested.log.reading.paths))


def _study_and_changes(source: Any, keywords: Mapping[str, Any]) -> tuple[Study, dict[str, Any]]:
    changes = {name: value for name, value in keywords.items() if name in Changes.__annotations__}
    Scenario.parse(**changes)  # A mistake here should not wait for the log to be read.
    with open_source(source, {name: keywords[name] for name in keywords.keys() - changes.keys()}) as opened:
        return opened.study(), changes


def forecast(
    source: Any,
    *,
    load: Any = None,
    target: Targets = None,
    explain: bool = False,
    report: FileName | None = None,
    **keywords: Unpack[WhatIfKeywords],
) -> Forecasts:
    """One forecast for each load, from a log. It takes the keywords of `analyse` and of `Analysis.forecast`."""
    refuse_bad_report(report, source)
    study, changes = _study_and_changes(source, keywords)
    targets = targets_of(study, target)
    forecasts = tuple(forecast_of(study, scenario, targets) for scenario in scenarios_of(study, load, changes))
    return Forecasts(
        time_unit=study.log.time_unit,
        findings=tuple(dict.fromkeys((*(finding for each in forecasts for finding in each.findings), *study.findings))),
        model=study.identification.model,
        forecasts=forecasts,
        study=study,
        _inputs=study.log.reading.paths,
    )._delivered(explain, report)


def size(
    source: Any,
    target: Targets = None,
    *,
    load: Any = None,
    every: float | str | None = None,
    out: FileName | None = None,
    explain: bool = False,
    report: FileName | None = None,
    **keywords: Unpack[WhatIfKeywords],
) -> Sizing:
    """The fewest servers for a target, from a log. It takes the keywords of `analyse` and of `Analysis.size`."""
    refuse_bad_report(report, source)
    study, changes = _study_and_changes(source, keywords)
    return size_of(study, one_scenario(study, load, changes), target, every, out)._delivered(explain, report)


def backtest(
    source: Any,
    *,
    against: Any = None,
    explain: bool = False,
    report: FileName | None = None,
    **keywords: Unpack[StudyKeywords],
) -> Backtest:
    """Predicts another log, or the busier part of this one, and shows how far off that was."""
    refuse_bad_report(report, source, against)
    with open_source(source, keywords) as opened:
        return backtest_of(opened, against)._delivered(explain, report)
