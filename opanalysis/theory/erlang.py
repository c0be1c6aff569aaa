"""Erlang's formulas."""


def erlang_c(servers: int, offered_load: float) -> float:
    """Share of arrivals that wait in M/M/m, by the recurrence for the inverse of Erlang B."""
    inverse = 1.0
    for count in range(1, servers + 1):
        inverse = 1 + inverse * count / offered_load
    load = offered_load / servers
    return 1 / (inverse * (1 - load) + load)
