"""How many servers there are and how they choose, with the service times that follow."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from opanalysis.core.arrays import Floats
from opanalysis.core.records import Finding


@dataclass(frozen=True, kw_only=True)
class Structure:
    """The arrays have an entry for each job of the sample. `work` is None when service cannot be known."""

    servers: int | None
    servers_range: tuple[int, int | None]
    discipline: str = "FCFS"
    delay: float = 0.0
    work: Floats | None = None  # For an unfinished job, what it has had so far; NaN if it never started.
    source: Literal["logged", "recovered"] | None = None
    reasons: Mapping[str, str] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
