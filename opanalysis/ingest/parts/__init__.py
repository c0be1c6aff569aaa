"""A large source cut into parts that are read apart, and together give what `read_log` gives."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from opanalysis.core.errors import InputError
from opanalysis.core.parts import Indivisible, Parted
from opanalysis.ingest.files import files_named
from opanalysis.ingest.options import ReadOptions
from opanalysis.ingest.parts.closing import PartedSource
from opanalysis.ingest.parts.heads import bulk_of, read_heads, span_of
from opanalysis.ingest.parts.lines import weight_of
from opanalysis.ingest.parts.part import PartOfSource
from opanalysis.ingest.parts.pieces import Piece
from opanalysis.ingest.parts.plan import make_plan, wanted_of
from opanalysis.ingest.parts.spans import Span, Spool, standard_input
from opanalysis.ingest.reader import check_options, select
from opanalysis.ingest.sources import name_of

__all__ = ["open_parts"]

_LEAST_BYTES = 16 << 20
_PART_BYTES = 20 << 20


def open_parts(
    source: Any, options: ReadOptions, *, shared: bool = False, part_bytes: int | None = None
) -> Parted | None:
    """None if the source is to be read whole: it is small, or cannot be read apart, or has a fault to report.

    `shared` parts can be read on any machine that sees the same paths.
    """
    given = source if isinstance(source, list | tuple) else [source]
    if not given or options.sheet is not None or not all(isinstance(path, str | os.PathLike) for path in given):
        return None
    least = 0 if shared or part_bytes else _LEAST_BYTES
    try:
        check_options(options)
        paths, passed_over = files_named(map(Path, given))
        return _open(paths, passed_over, options, None if shared else Spool(), least, part_bytes or _PART_BYTES)
    except (Indivisible, InputError, OSError):
        return None


def _open(
    paths: list[Path], passed_over: list[str], options: ReadOptions, spool: Spool | None, least: int, part_bytes: int
) -> Parted | None:
    spans: dict[str, Span] = {}
    for path in paths:
        if str(path) != "-":
            spans[name_of(path, len(paths))] = span_of(path)
        elif spool and (piped := standard_input(spool, least // 10 if len(paths) == 1 else 0)):
            spans[name_of(path, len(paths))] = piped
        else:
            return None
    if sum(bulk_of(span, name) for name, span in spans.items()) < least:
        return None
    heads, table = read_heads(spans, options, passed_over)
    table = replace(table, paths=tuple(path for path in paths if str(path) != "-"))
    selection = select(table, options)
    wanted = wanted_of(table, selection)
    pieces: list[Piece] = []
    for head in heads:
        if spool and head.span.compression and weight_of(head.span) > part_bytes // 4:
            head = replace(head, span=spool.add(head.span.blocks(head.table.name)))
        pieces += head.pieces(wanted, part_bytes, spool)
    plan = make_plan(table, selection, pieces, options)
    parts = [PartOfSource(plan, each) for each in _gathered(pieces, part_bytes)]
    return PartedSource(parts, plan, table, selection.roles)


def _gathered(pieces: Sequence[Piece], part_bytes: int) -> Iterator[tuple[Piece, ...]]:
    """Small pieces join the part before them."""
    first = weight = 0
    for at, piece in enumerate(pieces):
        if at > first and weight + piece.weight > 1.1 * part_bytes:
            yield tuple(pieces[first:at])
            first, weight = at, 0
        weight += piece.weight
    yield tuple(pieces[first:])
