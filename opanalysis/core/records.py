"""Result records, whose attributes mirror their JSON."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

SCHEMA = 1

# Field metadata for what a result carries for later stages and leaves out of its JSON.
INTERNAL = {"json": False}


@dataclass(frozen=True)
class Record:
    def to_dict(self) -> dict[str, Any]:
        """Plain data, with null for what is unknown or infinite."""
        return {f.name: _plain(getattr(self, f.name)) for f in fields(self) if f.metadata.get("json", True)}


@dataclass(frozen=True)
class Finding(Record):
    """A doubt or a remark: what was seen, what it means for the result, and what to do."""

    code: str
    severity: Literal["info", "warning"]
    message: str


def info(code: str, message: str) -> Finding:
    return Finding(code, "info", message)


def warning(code: str, message: str) -> Finding:
    return Finding(code, "warning", message)


@dataclass(frozen=True, kw_only=True)
class Document(Record):
    """What a command returns."""

    schema: int = SCHEMA
    time_unit: str | None
    findings: tuple[Finding, ...] = ()


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _plain(value: Any) -> Any:
    if isinstance(value, Record):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return finite(value) if isinstance(value, float) else value
