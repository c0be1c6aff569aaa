"""Lines of delimited cells whose headers or positions a format knows."""

import csv
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from opanalysis.ingest import cells
from opanalysis.ingest.delimited import Body
from opanalysis.ingest.fields.lines import LINE, rejoined
from opanalysis.ingest.fields.named import Fields


def by_delimiter(lines: Fields, delimiter: str, headers: Sequence[str] | None = None) -> Fields:
    """A text column for each header. With none given, the first line holds them."""
    if headers is None and len(lines):
        headers = next(csv.reader([lines[LINE][0].as_py().strip()], delimiter=delimiter))
        lines = lines.without(np.arange(len(lines)) == 0)
    if not headers or not len(lines):
        return lines.having({header: cells.from_texts([]) for header in headers or ()})
    data = rejoined(lines)
    quoted = bool(np.any(np.frombuffer(data, np.uint8) == ord('"')))
    body = Body(lines.name, data, delimiter, len(headers), first_line=0, quoted=quoted)
    rows = body.parse(dict.fromkeys(range(len(headers)), pa.string()))
    ragged = [replace(row, line=lines.line_of(row.line)) for row in rows.broken]
    return replace(
        lines,
        columns={header.strip(): rows.columns[at] for at, header in enumerate(headers)},
        line_of=lambda row: lines.line_of(rows.locate(row)[1]),
        broken=(*lines.broken, *ragged),
        broken_count=lines.broken_count + rows.broken_count,
    )
