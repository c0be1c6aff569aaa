"""Systems with a known truth, and logs of them as a user would have them."""

import numpy as np

from opanalysis.core.log import Clock, Log

# Each draws service times of mean 1.
SERVICE = {
    "constant": lambda rng, size: np.ones(size),
    "uniform": lambda rng, size: rng.uniform(0.2, 1.8, size),
    "exponential": lambda rng, size: rng.exponential(1, size),
    "lognormal": lambda rng, size: rng.lognormal(-0.32, 0.8, size),
    "hyperexponential": lambda rng, size: rng.exponential(np.where(rng.random(size) < 0.1, 5, 5 / 9)),
    "two modes": lambda rng, size: np.where(
        rng.random(size) < 0.15, rng.gamma(8, 3.75 / 8, size), rng.gamma(6, 0.4375 / 0.85 / 6, size)
    ),
}


def as_logged(log, tick=0.0, starts=False, before=0.0, after=0.0):
    """On a clock that ticks, with time added outside the queue, and with the starts hidden unless asked for."""

    def rounded(instants):
        return np.floor(instants / tick + 0.37) * tick if tick else instants

    return Log(
        arrival=rounded(log.arrival - before),
        departure=rounded(np.where(log.outcome == 1, log.arrival - before, log.departure + after)),
        outcome=log.outcome,
        start=rounded(log.start) if starts else None,
        clock=Clock(resolution=tick, duration_resolution=tick),
    ).in_arrival_order()
