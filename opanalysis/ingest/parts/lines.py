"""Pieces of any text with a job on each line, which its format reads as if they followed the file's first lines."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

from opanalysis.core.parts import Indivisible
from opanalysis.ingest.evidence import counts_in
from opanalysis.ingest.files.compression import unpacked
from opanalysis.ingest.files.encoding import narrowed
from opanalysis.ingest.formats import FORMATS
from opanalysis.ingest.parts.pieces import Loaded, Remarks, Wanted, moved_down
from opanalysis.ingest.parts.spans import Span
from opanalysis.ingest.table import Table

# The formats that judge each line alone. The others match lines up, or count over the whole file.
LINE_FORMATS = frozenset(
    {"nginx", "nginx-json", "apache", "tomcat", "access-log", "haproxy", "caddy", "traefik", "envoy", "alb", "iis"}
    | {"msr", "azure-functions", "pgbench", "vegeta", "json", "csv"}
)
# Text that changes how other lines are read, so a piece must have none that the first lines lack.
_TELLTALES = {"envoy": re.compile(rb"inbound|Inbound"), "iis": re.compile(rb"#Fields:[^\r\n]*")}
_WINDOW = 1 << 16
_LEAD_BYTES = 1 << 19


@dataclass(frozen=True)
class Lead:
    """A file's first lines, and what they add to any reading."""

    span: Span
    lines: int = 0
    broken_count: int = 0
    not_jobs: int = 0
    counts: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Lines:
    name: str
    format: str
    span: Span
    lead: Lead | None = None  # None at the start of a file.

    @property
    def weight(self) -> int:
        return self.span.weight

    def glimpse(self) -> Lines:
        return replace(self, span=last_lines(self.span)) if self.lead else self

    def load(self, wanted: Wanted) -> Loaded:
        lead = self.lead or Lead(self.span.within(0, 0))
        above = lead.span.read()
        data = above + self.span.read() if self.lead else unpacked(self.span.read(), self.name)
        if self.lead and _telltales(self.format, data) != _telltales(self.format, above):
            raise Indivisible(f"the lines of {self.name} change their meaning part-way")
        table = _table(data, self.name, self.format)
        rows = wanted.load_from(table)
        first = bisect_right(range(len(rows)), lead.lines, key=lambda row: rows.locate(row)[1])
        own = replace(
            rows,
            columns={at: column[first:] for at, column in rows.columns.items()},
            locate=lambda row: rows.locate(row + first),
            broken=tuple(row for row in rows.broken if row.line > lead.lines),
            broken_count=rows.broken_count - lead.broken_count,
            not_jobs=rows.not_jobs - lead.not_jobs,
        )
        counts = {code: count - lead.counts.get(code, 0) for code, count in counts_in(table.layout.findings).items()}
        remarks = Remarks(table.choices, table.layout, counts)
        return Loaded(moved_down(own, -lead.lines), data.count(b"\n") - lead.lines, remarks)


def cut_lines(name: str, format: str, span: Span, part_bytes: int) -> list[Lines]:
    first, *later = cut(span, part_bytes, may_end=lambda line: line.count(b'"') % 2 == 0)
    lead = lead_of(name, format, first) if later else None
    return [Lines(name, format, first), *(Lines(name, format, each, lead) for each in later)]


def lead_of(name: str, format: str, span: Span) -> Lead:
    data = span.within(0, _LEAD_BYTES).read()
    data = data[: data.rfind(b"\n") + 1]
    table = _table(data, name, format)
    if format == "iis" and len(_telltales(format, data)) > 1:
        raise Indivisible(f"the columns of {name} change part-way")
    rows = table.load([0], [])
    counts = counts_in(table.layout.findings)
    return Lead(span.within(0, len(data)), data.count(b"\n"), rows.broken_count, rows.not_jobs, counts)


def cut(span: Span, part_bytes: int, may_end: Callable[[bytes], bool]) -> list[Span]:
    """Into even spans, each ending with a line that `may_end` one."""
    count = -(-len(span) // part_bytes)
    cuts = {0, len(span)}
    for near in (len(span) * at // count for at in range(1, count)):
        window = span.within(near, near + _WINDOW).read()
        start = window.find(b"\n") + 1
        while end := window.find(b"\n", start) + 1:
            if may_end(window[start:end]):
                cuts.add(near + end)
                break
            start = end
    return [span.within(start, end) for start, end in pairwise(sorted(cuts))]


def last_lines(span: Span) -> Span:
    start = max(len(span) - _WINDOW, 0)
    return span.within(start + span.within(start, len(span)).read().find(b"\n") + 1, len(span)) if start else span


def _table(data: bytes, name: str, format: str) -> Table:
    return FORMATS[format].read(narrowed(data)[0], name)


def _telltales(format: str, data: bytes) -> set[bytes]:
    return set(_TELLTALES[format].findall(data)) if format in _TELLTALES else set()
