"""Large simulated logs for the benchmark of scale: python -m benchmarks.large_logs FOLDER"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

import opanalysis as oa
from benchmarks.text_logs import write_logs

MILLION = 1_000_000
_FIRST_MICROSECOND = 1_700_000_000 * MILLION


def tables(rows: int) -> Iterator[pa.Table]:
    """Four servers at 70 %, with no starts. Each million begins as the one before drains."""
    begin = _FIRST_MICROSECOND
    for first in range(0, rows, MILLION):
        numbers = {"arrival_rate": 50, "service_time": 0.056, "service_scv": 1.7, "service_family": "lognormal"}
        log = oa.simulate("M/G/4", jobs=min(rows - first, MILLION), seed=first, **numbers)
        arrival, departure = (begin + (each * MILLION).astype(np.int64) for each in (log.arrival, log.departure))
        begin = departure.max()
        stamps = [pa.array(each).cast(pa.timestamp("us")) for each in (arrival, departure)]
        yield pa.table([np.arange(first, first + len(log)), *stamps], ["id", "arrival", "departure"])


def write_csv(path: Path, rows: int) -> None:
    with path.open("wb") as file:
        file.write(b"id,arrival,departure\n")
        for table in tables(rows):
            stamps = [pc.replace_substring(each.cast(pa.string()), " ", "T") for each in table.columns[1:]]
            plain = csv.WriteOptions(include_header=False, quoting_style="none")
            csv.write_csv(pa.table([table["id"], *stamps], table.column_names), file, plain)


def write_parquet(path: Path, rows: int) -> None:
    with pq.ParquetWriter(path, next(tables(10)).schema) as writer:
        for table in tables(rows):
            writer.write_table(table)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    write_csv(folder / "thousand.csv", 1000)
    write_csv(folder / "10m.csv", 10 * MILLION)
    write_parquet(folder / "10m.parquet", 10 * MILLION)
    write_parquet(folder / "100m.parquet", 100 * MILLION)
    for kind, path in write_logs(folder, MILLION).items():
        path.rename(folder / f"million.{kind}")
