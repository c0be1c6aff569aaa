"""What every first-come queue with no limit and no impatience has in common."""

from opanalysis.core.performance import Performance, Times
from opanalysis.core.system import System
from opanalysis.theory.solved import figure, times_of


def plain_servers(system: System) -> int | None:
    """The number of servers of a plain A/S/m/FCFS, and None for any other system."""
    return system.servers if system.discipline == "FCFS" and not system.extras else None


def plain_performance(
    system: System,
    servers: int,
    *,
    mean_wait: float,
    p_wait: float,
    p_empty: float | None,
    service_level: float | None,
    wait: Times,
    response: Times,
) -> Performance:
    return Performance(
        arrival_rate=float(system.arrival_rate),
        throughput=float(system.arrival_rate),
        utilisation=system.offered_load / servers,
        p_empty=p_empty,
        p_wait=p_wait,
        p_block=0.0,
        p_abandon=0.0,
        p_all_busy=p_wait,
        service_level=service_level,
        mean_in_system=system.arrival_rate * mean_wait + system.offered_load,
        mean_in_queue=system.arrival_rate * mean_wait,
        response=response,
        wait=wait,
        service=times_of(system.service),
    )


def load_step(system: System, servers: int) -> str:
    rate, service = figure(system.arrival_rate), figure(system.service.mean)
    return f"rho = lambda E[S] / m = {rate} * {service} / {servers} = {figure(system.offered_load / servers)}"


def little_steps(system: System, mean_wait: float) -> list[str]:
    rate, service = system.arrival_rate, system.service.mean
    response = mean_wait + service
    return [
        f"W = Wq + E[S] = {figure(mean_wait)} + {figure(service)} = {figure(response)}",
        f"Lq = lambda Wq = {figure(rate)} * {figure(mean_wait)} = {figure(rate * mean_wait)}",
        f"L = lambda W = {figure(rate)} * {figure(response)} = {figure(rate * response)}",
    ]
