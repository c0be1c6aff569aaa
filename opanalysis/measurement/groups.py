"""The same measurements for each value of a label."""

from dataclasses import replace

import numpy as np

from opanalysis.core.errors import InputError
from opanalysis.core.log import Labels, Log
from opanalysis.measurement.measure import Measured, measure
from opanalysis.measurement.window import Window

MOST_GROUPS = 1000


def measure_groups(log: Log, window: Window, by: str | int, servers: float | None) -> dict[str, Measured]:
    """Busiest first. A group's utilisation is its share of all the servers' time."""
    labels = _labels(log, str(by))
    codes, sizes = np.unique(labels.codes[window.holds_arrival(log.arrival)], return_counts=True)
    if len(codes) > MOST_GROUPS:
        raise InputError(
            f'"{by}" has {len(codes):,} different values, and at most {MOST_GROUPS:,} groups are measured.',
            "Choose a column that names a kind of job, not each job.",
            source="--by",
        )
    names = [labels.names[code] if code >= 0 else "(blank)" for code in codes]
    groups = {}
    for _, name, code in sorted(zip(-sizes, names, codes, strict=True)):
        part = measure(log.take(labels.codes == code), window)
        busy = part.mean_busy / servers if servers and part.mean_busy is not None else None
        groups[name] = replace(part.performance, utilisation=busy)
    return groups


def _labels(log: Log, by: str) -> Labels:
    for key, labels in log.labels.items():
        if by.casefold() in (key.casefold(), labels.header.casefold()):
            return labels
    known = ", ".join(dict.fromkeys(labels.header or key for key, labels in log.labels.items()))
    remedy = f"Choose from: {known}." if known else "The log has no column of labels."
    raise InputError(f'there is no label column "{by}".', remedy, source="--by")
