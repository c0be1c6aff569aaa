"""Keywords that several functions share."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict

Targets = str | Sequence[str] | None


class ReadKeywords(TypedDict, total=False):
    columns: Mapping[str, str | int] | None
    format: str | None
    unit: str | None
    timezone: str | None
    date_order: str | None
    sheet: str | int | None
    where: Mapping[Any, Any] | None
    strict: bool


class StudyKeywords(ReadKeywords, total=False):
    servers: int | str | None
    capacity: int | None
    population: int | None
    discipline: str | None
    delay: float | str | None
    window: Sequence[Any] | None
    within: float | str | None
    seed: int | None
    scheduler: str | None
    workers: int | None


class Changes(TypedDict, total=False):
    with_capacity: int | str | None
    with_discipline: str | None
    speedup: float | str | None
    growth: str | None


class ChangesAndServers(Changes, total=False):
    with_servers: int | None


class ModelKeywords(TypedDict, total=False):
    arrival_rate: Any
    service_time: Any
    service_rate: Any
    arrival_scv: Any
    service_scv: Any
    arrival_family: Any
    service_family: Any
    arrival_phases: Any
    service_phases: Any
    batch_size: Any
    service_batch: int | None
    patience: Any
    quantum: float | str | None
    rate_profile: Any
    schedule: Any


def refuse_unknown(given: Mapping[str, Any], known: type) -> None:
    if unknown := sorted(given.keys() - known.__annotations__.keys()):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")


def those_given(keywords: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if value not in (None, False, {})}


def timetables_in(keywords: ModelKeywords) -> tuple[Path, ...]:
    """The files that a model reads, which no output may replace."""
    given = (keywords.get("rate_profile"), keywords.get("schedule"))
    return tuple(Path(each) for each in given if isinstance(each, str | PathLike))
