"""A Parquet file as a table."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import pyarrow as pa

from opanalysis.core.errors import InputError
from opanalysis.ingest import cells, limits
from opanalysis.ingest.table import SAMPLE_ROWS, NoRows, Rows, Table, from_arrow


def recognises(head: bytes) -> bool:
    return head.startswith(b"PAR1")


def read(data: bytes, name: str) -> Table:
    from pyarrow.parquet import ParquetFile

    with readable(name):
        file = ParquetFile(pa.BufferReader(data))
        limits.check_columns(file.metadata.num_columns, name)
        first = next(file.iter_batches(SAMPLE_ROWS), None)
    if first is None:
        raise NoRows("the file has no rows.", "Give a log with one row for each job.", source=name)
    table = from_arrow(first, name, "Parquet")

    def load(positions: Sequence[int], _times: Collection[int]) -> Rows:
        with readable(name):
            loaded = file.read([table.headers[at] for at in positions])
            columns = {at: cells.plain(loaded.column(table.headers[at])) for at in positions}
        return Rows(columns, lambda row: (name, row + 1))

    return replace(table, load=load)


@contextmanager
def readable(name: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        raise InputError(
            f"this is not a sound Parquet file ({str(error)[:100]}).", "Export it again.", source=name
        ) from None
