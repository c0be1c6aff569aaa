"""The keywords that every command on a log shares, and the study that they lead to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from opanalysis.api.reading import ReadKeywords, open_log
from opanalysis.api.rebuilding import as_assumed, assumed, with_waits
from opanalysis.api.stations import check_one_station
from opanalysis.core.log import Log
from opanalysis.core.records import Finding
from opanalysis.core.units import in_unit_of_log, parse_count, parse_duration
from opanalysis.identification.stated import Stated
from opanalysis.measurement.window import Window, find_window
from opanalysis.planning.study import Study, study_log


class StudyKeywords(ReadKeywords, total=False):
    servers: int | str | None
    capacity: int | None
    population: int | None
    discipline: str | None
    delay: float | str | None
    window: Sequence[Any] | None
    within: float | str | None
    seed: int | None


@dataclass(frozen=True)
class Opened:
    """A log that has been read, with what the user said of it."""

    log: Log
    window: Window
    stated: Stated
    seed: int
    within: float | None
    findings: tuple[Finding, ...]
    reading: Mapping[str, Any]

    def study(self) -> Study:
        study = study_log(self.log, self.window, self.stated, self.seed, self.within)
        study = as_assumed(study) if self.log.reading.waits_unknown else study
        return replace(study, findings=(*self.findings, *study.findings))

    def another(self, source: Any) -> Opened:
        """A second log of the same system, read in the same way."""
        log = open_log(source, {} if isinstance(source, Log) else self.reading)
        pooled = check_one_station(log)
        if log.reading.waits_unknown:
            log = with_waits(log, self.stated, self.seed)
        window, closures = find_window(log)
        return replace(self, log=log, window=window, findings=(*log.reading.findings, *pooled, *closures))


def open_source(source: Any, keywords: Mapping[str, Any], by: str | int | None = None) -> Opened:
    reading = dict(keywords)
    known = {each.name: reading.pop(each.name, None) for each in fields(Stated)}
    given_window, within, seed = (reading.pop(name, None) for name in ("window", "within", "seed"))
    log = open_log(source, reading, by)
    pooled = check_one_station(log)
    stated = Stated.parse(log.time_unit, **known)
    if within is not None:
        within = in_unit_of_log(parse_duration(within, "--within"), log.time_unit, "--within")
    seed = parse_count(seed or 0, "--seed", least=0)
    if log.reading.waits_unknown:
        log, stated = with_waits(log, stated, seed), assumed(stated)
    window, closures = find_window(log, given_window)
    return Opened(log, window, stated, seed, within, (*log.reading.findings, *pooled, *closures), reading)
