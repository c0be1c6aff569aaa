"""Whatever the user hands over, as a table."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from opanalysis.core.errors import InputError
from opanalysis.ingest.compression import unpacked
from opanalysis.ingest.formats import format_of
from opanalysis.ingest.options import ReadOptions
from opanalysis.ingest.table import Table, from_arrow, joined


def open_table(source: Any, options: ReadOptions) -> Table:
    if options.sheet is not None:
        raise InputError("only a workbook has sheets.", "Leave the option out.", source="--sheet")
    if isinstance(source, pa.Table | pa.RecordBatch):
        return from_arrow(source, "table", "Arrow table")
    if "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame):
        return from_arrow(_frame_as_arrow(source), "DataFrame", "DataFrame")
    paths = source if isinstance(source, list | tuple) else [source]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(
            f"This {type(source).__name__} is not a log.",
            "Give a path, a list of paths, a DataFrame or an Arrow table.",
        )
    distinct = {os.path.realpath(path): Path(path) for path in paths}
    return joined([_open_file(path, options, alone=len(distinct) == 1) for path in distinct.values()])


def _open_file(path: Path, options: ReadOptions, alone: bool) -> Table:
    piped = str(path) == "-"
    name = "standard input" if piped else path.name if alone else str(path)
    data = unpacked(_contents(path), name)
    return replace(format_of(data, options.format).read(data, name), paths=() if piped else (path,))


def _contents(path: Path) -> bytes:
    if str(path) == "-":
        return sys.stdin.buffer.read()
    if path.is_dir():
        raise InputError("this is a folder, not a file.", "Name the files in it.", source=str(path))
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError("there is no such file.", "Check the name and folder.", source=str(path)) from None
    except OSError as error:
        raise InputError(
            f"it cannot be read ({error.strerror}).", "Check the path and its permissions.", source=str(path)
        ) from None


def _frame_as_arrow(frame: Any) -> Any:
    columns = [(str(name), column) for name, column in frame.items()]
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if name not in frame.columns and (name is not None or index.dtype.kind in "mM"):
            columns.append(("timestamp" if name is None else str(name), index.to_series()))
    return pa.table([_series_as_arrow(column) for _, column in columns], names=[name for name, _ in columns])


def _series_as_arrow(series: Any) -> Any:
    try:
        return pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # Cells of several types.
        return pa.array(series.astype(str), mask=series.isna().to_numpy())
