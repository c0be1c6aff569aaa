"""Keywords that several functions share."""

from collections.abc import Mapping
from typing import Any, TypedDict


class ReadKeywords(TypedDict, total=False):
    columns: Mapping[str, str | int] | None
    format: str | None
    unit: str | None
    timezone: str | None
    date_order: str | None
    sheet: str | int | None
    where: Mapping[Any, Any] | None
    strict: bool


class PoolKeywords(TypedDict, total=False):
    scheduler: str | None
    workers: int | None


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
