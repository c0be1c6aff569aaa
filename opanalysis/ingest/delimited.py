"""CSV and its relatives as a table."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from opanalysis.core import text
from opanalysis.core.arrays import Integers
from opanalysis.core.errors import InputError
from opanalysis.core.log import Choice, SkippedRow
from opanalysis.ingest import cells
from opanalysis.ingest.cells import Column
from opanalysis.ingest.encoding import as_utf8
from opanalysis.ingest.table import SAMPLE_ROWS, Rows, Table

# In order of preference: where two split the rows equally well, the commas are decimal ones.
_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma"}
_HEAD_BYTES = 1 << 19
_LINE_END = re.compile(rb"\r\n|\n|\r")
_VALUE = re.compile(r"(?i)[-+]?[\d.,]*\d(e[-+]?\d+)?|.*\d:\d\d.*|\d+[-/]\d+[-/]\d+")
_FAST_TYPES = (pa.int64(), pa.float64(), pa.timestamp("ns"), pa.timestamp("ns", "UTC"))


@dataclass(frozen=True)
class Body:
    """The rows under the header."""

    name: str
    data: Any
    delimiter: str
    width: int
    first_line: int
    quoted: bool

    def parse(self, types: dict[int, Any], threads: bool = True) -> Rows:
        ragged: list[tuple[int, int]] = []

        def leave_out(row: Any) -> str:
            ragged.append((row.number, row.actual_columns if row.text.strip() else 0))
            return "skip"

        try:
            data = arrow_csv.read_csv(
                pa.BufferReader(self.data),
                arrow_csv.ReadOptions(
                    column_names=[str(at) for at in range(self.width)],
                    use_threads=threads,
                    block_size=1 << 22,
                ),
                arrow_csv.ParseOptions(
                    delimiter=self.delimiter,
                    newlines_in_values=self.quoted,
                    ignore_empty_lines=False,
                    invalid_row_handler=None if threads else leave_out,
                ),
                arrow_csv.ConvertOptions(
                    column_types={str(at): kind for at, kind in types.items()},
                    include_columns=[str(at) for at in types],
                ),
            )
        except pa.ArrowInvalid as error:
            if threads:  # Only a single thread knows the numbers of ragged rows.
                return self.parse(types, threads=False)
            if any(kind != pa.string() for kind in types.values()):
                return self.parse(dict.fromkeys(types, pa.string()), threads=False)
            raise InputError(
                f"this cannot be split into rows ({str(error)[:100]}).",
                "Look for a quotation mark that is never closed.",
                source=self.name,
            ) from None
        rows_before = np.array([number - 1 - at for at, (number, _) in enumerate(ragged)], int)

        def locate(row: int) -> tuple[str, int]:
            return self.name, self.line_of(row + int(np.searchsorted(rows_before, row, side="right")))

        damaged = [(number, width) for number, width in ragged if width]
        broken = tuple(
            SkippedRow(self.name, self.line_of(number - 1), f"{text.count(width, 'cell')}, not {self.width}")
            for number, width in damaged[:100]
        )
        return Rows(dict(zip(types, data.columns, strict=True)), locate, broken, len(damaged))

    def line_of(self, record: int) -> int:
        if self.quoted and record < len(self._record_starts):
            record = int(self._record_starts[record])
        return self.first_line + record

    @cached_property
    def _record_starts(self) -> Integers:
        """A line break between quotation marks starts no record."""
        raw = np.frombuffer(self.data, np.uint8)
        quotes_before = np.searchsorted(np.flatnonzero(raw == ord('"')), np.flatnonzero(raw == ord("\n")))
        return np.r_[0, np.flatnonzero(quotes_before % 2 == 0) + 1]


def read_delimited(data: bytes, name: str) -> Table:
    data = as_utf8(data, name)
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    if not head.strip():
        raise InputError("the file is empty.", "Give a log with one row for each job.", source=name)
    delimiter, width, records = _split(head, name)
    top = _top(records, width)
    names = [cell.strip() for cell in records[top][2]]
    has_header = not _holds_values(names)
    lines_above = records[top][1] if has_header else records[top][0]
    line_ends = [0, *(found.end() for found in islice(_LINE_END.finditer(data), lines_above))]
    offset = line_ends[-1] if len(line_ends) > lines_above else len(data)
    if not data[offset : offset + _HEAD_BYTES].strip():
        raise InputError("there are no rows under the header.", "Give one row for each job.", source=name)

    def body(end: int) -> Body:
        quoted = data.find(b'"', offset, end) >= 0
        return Body(name, pa.py_buffer(data)[offset:end], delimiter, width, lines_above + 1, quoted)

    small = len(data) <= offset + _HEAD_BYTES
    next_line = None if small else _LINE_END.search(data, offset + _HEAD_BYTES)
    first_rows = body(next_line.end() if next_line else len(data)).parse(dict.fromkeys(range(width), pa.string()))
    sample = tuple(column[:SAMPLE_ROWS] for column in first_rows.columns.values())

    def load(positions: Sequence[int], times: Collection[int]) -> Rows:
        types = {at: fast_type(sample[at]) if at in times and not small else pa.string() for at in positions}
        return body(len(data)).parse(types)

    headers = tuple((has_header and header) or f"column {at + 1}" for at, header in enumerate(names))
    choices = (
        Choice("separator", _DELIMITERS[delimiter]),
        Choice("header", f"line {records[top][0] + 1}" if has_header else "none"),
    )
    return Table(name, "CSV", headers, sample, load, choices=choices, decimal_comma=delimiter == ";")


_Record = tuple[int, int, list[str]]  # Lines above it, lines to its end, cells.


def _split(head: str, name: str) -> tuple[str, int, list[_Record]]:
    """The delimiter under which most of the first rows have one width, that width, and those rows."""
    readings = []
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(head, newline=""), delimiter=delimiter)
        records, above = [], 0
        try:
            for row in islice(reader, 200):
                if any(map(str.strip, row)):
                    records.append((above, reader.line_num, row))
                above = reader.line_num
        except csv.Error:
            continue
        if records:
            width, agreeing = Counter(len(row) for _, _, row in records).most_common(1)[0]
            readings.append((agreeing if width > 1 else 0, delimiter, width, records))
    if not readings:
        raise InputError("no table was found in it.", "Save it as CSV or Parquet.", source=name)
    return max(readings, key=lambda reading: reading[0])[1:]


def _top(records: list[_Record], width: int) -> int:
    """The header, or the first row where there is none. Titles above it are passed over."""
    full = [at for at, (_, _, row) in enumerate(records) if len(row) == width]
    first_data = next((at for at in full if _holds_values(records[at][2])), None)
    above = [at for at in full if first_data is None or at < first_data]
    return max(above, key=lambda at: sum(map(bool, records[at][2])), default=full[0])


def _holds_values(row: list[str]) -> bool:
    written = [cell.strip() for cell in row if cell.strip()]
    return sum(bool(_VALUE.fullmatch(cell)) for cell in written) >= min(2, len(written) / 2)


def fast_type(sample: Column) -> Any:
    """The type as which Arrow's own parser reads the column without loss, if there is one."""
    written = cells.only(sample, cells.filled(sample))
    if cells.matches(written, r"^(\d{9,}\.\d{7}|0\d)").any():
        return pa.string()
    return next((kind for kind in _FAST_TYPES if cells.cast_or_none(written, kind) is not None), pa.string())
