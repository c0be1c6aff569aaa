"""What the logs of web servers and proxies have in common."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from opanalysis.core import text
from opanalysis.core.arrays import Mask
from opanalysis.core.log import Choice
from opanalysis.core.records import info
from opanalysis.ingest import cells
from opanalysis.ingest.cells import Column
from opanalysis.ingest.fields.lines import extract
from opanalysis.ingest.fields.named import Fields
from opanalysis.ingest.numbers import parse_numbers
from opanalysis.ingest.table import SAMPLE_ROWS, Layout, Table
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
    pattern = r"^(?:(?P<method>[A-Z]+) )?(?:[a-z]+://[^ /]*)?(?P<path>[^ ?#]*)"
    return dict(extract(cells.as_text(request), pattern)[1])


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


def mostly(column: Column, pattern: str) -> bool:
    sample = cells.as_text(column[:SAMPLE_ROWS])
    written = cells.filled(sample)
    return bool(written.any() and np.mean(cells.matches(sample, pattern)[written]) >= 0.5)


def has_status(status: Column, codes: str) -> Mask:
    """`codes` is a pattern, such as "503|429"."""
    return cells.look_up(status, lambda code: bool(re.fullmatch(codes, code)), False).astype(bool)


def outcomes(status: Column, gave_up: Mask | bool = False, refused: Mask | bool = False) -> Column:
    """For a proxy that says more than the status does, or has codes of its own."""
    codes = np.select([gave_up | has_status(status, "499|460"), refused | has_status(status, "503|429")], [2, 1], 0)
    return cells.from_texts(["served", "rejected", "abandoned"]).take(cells.from_numpy(codes))


def stamp_choice(header: str, role: str, reason: str) -> Choice:
    other = "departure" if role == "arrival" else "arrival"
    return Choice(f'"{header}"', f"the {role} ({reason})", f"--column {other}={header}")


def request_table(fields: Fields, format: str, layout: Layout, status: str | None = "status") -> Table:
    """Without the connections that became WebSockets: one that stays open for an hour would swamp the mean."""
    if status and status in fields.columns and (upgraded := has_status(fields[status], "101")).any():
        message = (
            f"Left out {text.count(int(upgraded.sum()), 'row')} with status 101. These are WebSockets, whose "
            "duration is the life of a connection; any load that they cause is not in the figures."
        )
        fields = fields.without(upgraded)
        layout = replace(layout, findings=(*layout.findings, info("sockets_left_out", message)))
    return fields.table(format, layout)


def with_keys(fields: Fields, keys: Iterable[str]) -> Fields:
    """With a blank column for each key that no line has."""
    blank = pa.nulls(len(fields), pa.string())
    return fields.having(dict.fromkeys(keys, blank) | dict(fields.columns))
