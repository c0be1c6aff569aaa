"""A log as a pandas DataFrame."""

import html
from typing import Any

import numpy as np
import pandas as pd

from opanalysis.core import text
from opanalysis.core.arrays import Floats
from opanalysis.core.log import Clock, Log, Outcome

_NANOSECONDS_REACH = 9.2e9  # Seconds either side of 1970.


def log_frame(log: Log) -> pd.DataFrame:
    start = np.full(len(log), np.nan) if log.start is None else log.start
    reach = abs(float(log.clock.origin)) + np.nanmax(np.abs([log.arrival, log.departure]), initial=0)
    unit = "ns" if reach < _NANOSECONDS_REACH else "us"
    columns: dict[str, Any] = {
        name: _instants(times, log.clock, unit)
        for name, times in (("arrival", log.arrival), ("start", start), ("departure", log.departure))
    }
    columns["outcome"] = pd.Categorical.from_codes(log.outcome, [each.name.lower() for each in Outcome])
    if log.work is not None:
        columns["service"] = log.work if log.clock.kind == "number" else pd.to_timedelta(log.work, unit="s")
    for name, labels in log.labels.items():
        columns.setdefault(name, pd.Categorical.from_codes(labels.codes, list(labels.names)))
    frame = pd.DataFrame(columns | dict(log.counts))
    frame.attrs["time_unit"] = log.time_unit
    return frame


def log_html(log: Log, most: int = 5) -> str:
    """The first jobs, for a notebook. The classes stop it from reading $...$ in a label as mathematics."""
    first = f", the first {most} shown" if len(log) > most else ""
    title = html.escape(text.printable(f"{log.reading.name}: {text.count(len(log), log.reading.noun)}{first}"))
    table = log_frame(log.take(slice(most))).to_html(index=False, border=0)
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{title}</p>{table}</div>'


def _instants(times: Floats, clock: Clock, unit: str) -> Any:
    if clock.kind == "number":
        return times + float(clock.origin)
    per_second = 10**9 if unit == "ns" else 10**6
    missing = np.isnan(times)
    ticks = np.rint(np.where(missing, 0, times) * per_second).astype(np.int64)
    ticks += round(clock.origin * per_second)
    ticks[missing] = np.iinfo(np.int64).min
    if clock.kind != "calendar":
        return pd.Series(ticks.view(f"timedelta64[{unit}]"))
    instants = pd.Series(ticks.view(f"datetime64[{unit}]"))
    return instants if clock.zone is None else instants.dt.tz_localize("UTC").dt.tz_convert(clock.zone)
