"""The dates of access logs, such as 01/Mar/2024:12:00:00 +0100 and 01/Mar/2024:12:00:00.250."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from opanalysis.core.arrays import Integers
from opanalysis.ingest import cells
from opanalysis.ingest.cells import Column
from opanalysis.ingest.fields.places import Text
from opanalysis.ingest.times import Spelling, parse_instants

LOG_DATE = r"\d\d/[A-Za-z]{3}/\d{4}:\d\d:\d\d:\d\d"
_WITH_MILLISECONDS = rf"^{LOG_DATE}\.\d{{3}}$"
# Each part's first byte, the byte after its last, its limit, and its worth in milliseconds.
_CLOCK = ((12, 14, 24, 3_600_000), (15, 17, 60, 60_000), (18, 20, 60, 1000))
_BY_WIDTH = {26: (rf"^{LOG_DATE} [-+]\d{{4}}$", _CLOCK), 24: (_WITH_MILLISECONDS, (*_CLOCK, (21, 24, 1000, 1)))}


def log_dates(column: Column) -> Column:
    """As timestamps, parsing each day or at worst each second once. Text if any is not a date."""
    codes, names, milliseconds = _by_day(column) or _by_second(column)
    seconds = parse_instants(names, Spelling())
    if not len(names) or not seconds.known.all() or seconds.tick != 1:
        return column
    stamps = cells.from_numpy(seconds.counts[codes] * 1000 + milliseconds)
    return stamps.cast(pa.timestamp("ms", "UTC" if seconds.zone else None))


def _by_day(column: Column) -> tuple[Integers, Column, Integers] | None:
    """Each row's day, the days' midnights, and the time since; None unless all are written alike, on a real clock."""
    text = Text.of(column)
    width = len(text.data) // max(len(column), 1)
    if width not in _BY_WIDTH or column.null_count or np.any(text.rows.ends - text.rows.starts != width):
        return None
    pattern, clock = _BY_WIDTH[width]
    written, milliseconds = text.data.reshape(-1, width).copy(), np.zeros(len(column), np.int32)
    for first, last, limit, worth in clock:
        part = np.zeros(len(column), np.int32)
        for at in range(first, last):
            digits = written[:, at] - np.uint8(ord("0"))
            if digits.max() > 9:
                return None
            part = part * 10 + digits
            written[:, at] = ord("0")
        if part.max() >= limit:
            return None
        milliseconds += part * worth
    days = pc.dictionary_encode(pa.Array.from_buffers(pa.binary(width), len(column), [None, pa.py_buffer(written)]))
    midnights = days.dictionary.cast(pa.string())
    if not cells.matches(midnights, pattern).all():
        return None
    return cells.values(days.indices), pc.replace_substring(midnights, ".000", ""), milliseconds


def _by_second(column: Column) -> tuple[Integers, Column, Integers]:
    finer = cells.matches(column, _WITH_MILLISECONDS).all()
    seconds = pc.dictionary_encode(
        cells.whole(pc.utf8_slice_codeunits(column, 0, -4) if finer else column), null_encoding="encode"
    )
    milliseconds = cells.values(pc.utf8_slice_codeunits(column, -3)) if finer else np.zeros(len(column), np.int64)
    return cells.values(seconds.indices), seconds.dictionary, milliseconds
