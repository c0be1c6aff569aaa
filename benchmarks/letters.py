"""How often each kind of system is named from a log with service starts.

From the project's root: python -m benchmarks.letters
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

import opanalysis as oa
from benchmarks.systems import SERVICE, as_logged

DAY = [(100 * hour, 1.5 + np.sin(hour * np.pi / 12)) for hour in range(24)]
TWO_MODES = SERVICE["two modes"](np.random.default_rng(0), 100_000)

# The true model, and how its log is made.
NAMED = {
    "M/M from 150 jobs": ("M/M/2", {"jobs": 150}),
    "M/M on a clock of a tenth of the service": ("M/M/2", {"jobs": 20_000, "tick": 0.1}),
    "D/M": ("D/M/2", {}),
    "E4/D": ("E4/D/2", {}),
    "M/G with two modes": ("M/G/2", {"service_family": TWO_MODES}),
    "M[x]": ("M[x]/M/2", {"batch_size": 3}),
    "M(t)/E4": ("M(t)/E4/3", {"rate_profile": DAY}),
    "a buffer of 7 on 3 servers": ("M/M/3/7", {"arrival_rate": 2.7}),
    "LCFS": ("M/M/2/LCFS", {}),
    "a proxy that logs no wait": ("M/M/3", {"arrival_rate": 2.2, "proxy": True}),
}


def names_it(name, seed):
    kendall, given = NAMED[name]
    options = {"arrival_rate": 1.5, "service_time": 1, "jobs": 5000} | given
    tick, proxy = options.pop("tick", 0.001), options.pop("proxy", False)
    log = as_logged(oa.simulate(kendall, seed=seed, **options), tick, starts=True)
    return oa.analyse(replace(log, start=log.arrival) if proxy else log).model.kendall == kendall


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        named = {name: sum(pool.map(partial(names_it, name), range(10))) for name in NAMED}
    print("\n".join(f"{name}: {count} of 10" for name, count in named.items()))
    sys.exit(min(named.values()) < 8)
