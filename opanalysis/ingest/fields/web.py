"""What the logs of web servers and proxies have in common."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from opanalysis.ingest import cells
from opanalysis.ingest.cells import Column
from opanalysis.ingest.fields.lines import extract
from opanalysis.ingest.numbers import parse_numbers
from opanalysis.ingest.times import Spelling, parse_instants

LOG_DATE = r"\d\d/[A-Za-z]{3}/\d{4}:\d\d:\d\d:\d\d"


def log_dates(column: Column) -> Column:
    """Dates such as 01/Mar/2024:12:00:00.250 as timestamps, parsing each second once. Text if any is not one."""
    finer = cells.matches(column, rf"^{LOG_DATE}\.\d{{3}}$").all()
    codes, names = cells.distinct(pc.utf8_slice_codeunits(column, 0, -4) if finer else column)
    seconds = parse_instants(cells.from_texts(names), Spelling())
    if not names or not seconds.known.all() or seconds.tick != 1:
        return column
    milliseconds = cells.values(pc.utf8_slice_codeunits(column, -3)) if finer else 0
    stamps = cells.from_numpy(seconds.counts[codes] * 1000 + milliseconds)
    return stamps.cast(pa.timestamp("ms", "UTC" if seconds.zone else None))


def method_and_path(request: Column) -> dict[str, Column]:
    """From a request line or a bare address. The query is dropped: it would make every path distinct."""
    return dict(extract(cells.as_text(request), r"^(?:(?P<method>[A-Z]+) )?(?P<path>[^ ?#]*)")[1])


def total_of_attempts(times: Column) -> Column:
    """The sum of each list such as "0.004, 0.012" or "- : 1.394"; blank where no attempt has a time."""
    times = cells.whole(cells.as_text(times))
    if not cells.matches(times, "[,:]").any():
        return times
    attempts = pc.split_pattern_regex(times, r"\s*[,:]\s*")
    each = parse_numbers(pc.list_flatten(attempts))
    rows = cells.values(pc.list_parent_indices(attempts))
    totals = np.bincount(rows, np.nan_to_num(each.floats()), len(times)).astype(float).round(9)
    return cells.only(cells.from_numpy(totals), np.bincount(rows, each.known, len(times)) > 0).cast(pa.string())
