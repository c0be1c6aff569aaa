"""Several stations that jobs pass through."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Station:
    name: str
    service_time: float  # For each visit; where the servers are unknown, the whole stay.
    servers: float | None = 1  # Infinite for a delay station; None when they are unknown.
    least_servers: int = 1  # What is known of them then.
    service_scv: float | None = None  # None: exponential.
    visits: float | None = None  # For each job. None: they follow from the routing.
    entry: float = 0.0  # The share of jobs that start here.
    next: Mapping[str, float] = field(default_factory=dict)  # The rest leave.


@dataclass(frozen=True, kw_only=True)
class Network:
    """Open, with an arrival rate, or closed, with a population."""

    stations: tuple[Station, ...]
    time_unit: str | None
    arrival_rate: float | None = None
    population: int | None = None
    think_time: float = 0.0
    # End-to-end time beyond the stations' own: transit between them, or, when negative, their overlap.
    delay: float = 0.0
