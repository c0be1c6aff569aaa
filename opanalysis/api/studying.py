"""The keywords that every command on a log shares, and the study that they lead to."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from opanalysis.api.reading import ReadKeywords, open_log
from opanalysis.core.units import in_unit_of_log, parse_count, parse_duration
from opanalysis.identification.stated import Stated
from opanalysis.measurement.window import find_window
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


def open_study(source: Any, keywords: Mapping[str, Any], by: str | int | None = None) -> Study:
    reading = dict(keywords)
    known = {each.name: reading.pop(each.name, None) for each in fields(Stated)}
    given_window, within, seed = (reading.pop(name, None) for name in ("window", "within", "seed"))
    log = open_log(source, reading, by)
    stated = Stated.parse(log.time_unit, **known)
    if within is not None:
        within = in_unit_of_log(parse_duration(within, "--within"), log.time_unit, "--within")
    window, closures = find_window(log, given_window)
    study = study_log(log, window, stated, parse_count(seed or 0, "--seed", least=0), within)
    return replace(study, findings=(*log.reading.findings, *closures, *study.findings))
