"""A log as a CSV or Parquet file that reads back with no options."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from opanalysis.core import progress
from opanalysis.core.errors import InputError
from opanalysis.core.files import replacing
from opanalysis.core.log import Log, Outcome
from opanalysis.core.text import inert_in_spreadsheets

_ROWS_AT_ONCE = 500_000


def check_name(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError("the name does not say what kind of file.", "End it in .csv or .parquet.", source=str(path))


def write_log(log: Log, path: Path, inputs: Iterable[Path] = ()) -> None:
    from pyarrow import csv, parquet

    check_name(path)
    as_csv = path.suffix.lower() == ".csv"
    table = _table(log, as_csv)
    with (
        replacing(path, inputs) as temporary,
        (csv.CSVWriter if as_csv else parquet.ParquetWriter)(str(temporary), table.schema) as writer,
    ):
        for first in progress.tracked("Writing", range(0, len(log), _ROWS_AT_ONCE)):
            writer.write_table(table.slice(first, _ROWS_AT_ONCE))


def _table(log: Log, as_csv: bool) -> Any:
    unit, origin = "_s" if log.time_unit else "", float(log.clock.origin)
    instants = {"arrival": log.arrival, "start": log.start, "departure": log.departure}
    times = {name: values + origin for name, values in instants.items() if values is not None}
    if log.work is not None:
        times["service"] = log.work
    columns = {name + unit: pa.array(values, mask=np.isnan(values)) for name, values in times.items()}
    columns["outcome"] = pa.array([each.name.lower() for each in Outcome]).take(log.outcome)
    for name, labels in log.labels.items():
        columns[name] = pa.array(list(map(inert_in_spreadsheets, labels.names)) if as_csv else labels.names).take(
            labels.codes
        )
    return pa.table(columns | {name: counts.astype(np.int64) for name, counts in log.counts.items()})
