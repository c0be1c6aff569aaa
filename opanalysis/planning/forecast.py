"""The identified model at another load."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from opanalysis.core.performance import Performance, Times
from opanalysis.core.records import Document, Finding, warning
from opanalysis.planning.study import Study
from opanalysis.theory.erlang import erlang_c


@dataclass(frozen=True, kw_only=True)
class Forecast(Document):
    load: float
    servers: int | None
    capacity: int | None
    speedup: float = 1.0
    method: str
    performance: Performance
    intervals: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    servers_needed: int | None = None


def load_table(study: Study) -> tuple[tuple[Forecast, ...], list[Finding]]:
    """Forecasts from today's load up to saturation, or the reason why there are none."""
    found = study.identification
    servers, service, rate = found.model.servers, found.service.mean, study.measured.arrival_rate
    if not (servers and service and rate):
        reason = "The log does not show how many servers there are, so there is no forecast. Pass --servers."
        return (), [warning("no_forecast", reason)]
    saturation = servers / (rate * service)
    loads = [1.0] + [round(share * saturation, 2) for share in (0.7, 0.8, 0.9, 1.05) if share * saturation > 1.05]
    return tuple(_allen_cunneen(study, load, servers, service, rate * load) for load in loads), []


def _allen_cunneen(study: Study, load: float, servers: int, service: float, rate: float) -> Forecast:
    found, offered = study.identification, rate * service
    performance = Performance(stable=False, arrival_rate=rate)
    if offered < servers:
        variability = ((found.arrivals.scv or 0.0) + (found.service.scv or 0.0)) / 2
        wait = erlang_c(servers, offered) * service / (servers - offered) * variability
        response = wait + service + found.model.delay
        performance = Performance(
            arrival_rate=rate,
            throughput=rate,
            utilisation=offered / servers,
            mean_in_system=rate * response,
            mean_in_queue=rate * wait,
            response=Times(response),
            wait=Times(wait),
            service=Times(service),
        )
    return Forecast(
        time_unit=study.log.time_unit,
        load=load,
        servers=servers,
        capacity=None,
        method="Allen-Cunneen",
        performance=performance,
        servers_needed=None if performance.stable else math.floor(offered) + 1,
    )
