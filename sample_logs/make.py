"""Makes the sample logs. README.md beside this file gives their true models."""

import heapq
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent


def first_come(arrival, service, servers, patience):
    free, start = [0.0] * servers, np.full(len(arrival), np.nan)
    for job, arrives in enumerate(arrival):
        if free[0] - arrives <= patience[job]:
            start[job] = max(arrives, free[0])
            heapq.heapreplace(free, start[job] + service[job])
    return start, np.where(np.isnan(start), arrival + patience, start + service)


def write(name, origin, tick, clock_format, **columns):
    for key in columns.keys() & {"arrival", "start", "departure"}:
        columns[key] = (pd.Timestamp(origin) + pd.to_timedelta(columns[key], unit="s")).floor(tick)
    pd.DataFrame(columns).to_csv(HERE / name, index=False, date_format=clock_format)


rng = np.random.default_rng(1)
arrival = np.cumsum(rng.exponential(90, 30))
start, departure = first_come(arrival, rng.exponential(60, 30), 1, np.full(30, np.inf))
write("homework.csv", "2026-03-02 12:00", "s", "%H:%M:%S", arrival=arrival, start=start, departure=departure)

arrival = np.cumsum(rng.exponential(1 / 60, 8000))
_, departure = first_come(arrival, 0.04 * rng.lognormal(-0.32, 0.8, 8000), 4, np.full(8000, np.inf))
write("web_server.csv", "2026-03-02 14:00", "ms", None, arrival=arrival, departure=departure)

arrival = np.cumsum(rng.exponential(36, 3000))
start, departure = first_come(arrival, rng.gamma(2, 90, 3000), 6, rng.exponential(240, 3000))
outcome = np.where(np.isnan(start), "abandoned", "served")
write(
    "call_centre.csv",
    "2026-03-02",
    "s",
    None,
    arrival=arrival,
    start=start,
    departure=departure,
    outcome=outcome,
)
