"""One JSON object on each line. Nested keys are joined with dots, as in request.uri; lists are passed over."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from opanalysis.ingest import cells, limits
from opanalysis.ingest.fields.lines import LINE, rejoined
from opanalysis.ingest.fields.named import Fields

_MOST_LEVELS = 8
_SAMPLED_LINES = 2000
_FAULT = "no whole JSON object"
_TYPES = {str: pa.string(), float: pa.float64(), int: pa.int64(), bool: pa.bool_()}  # The first seen here wins.

_Path = tuple[str, ...]


def first_objects(head: bytes) -> list[dict[str, Any]]:
    """The flattened objects among the first lines, by which a format is recognised."""
    objects = map(_leaves_of, head.decode(errors="replace").lstrip("\ufeff").split("\n")[:50])
    return [{".".join(path): value for path, value in leaves.items()} for leaves in objects if leaves]


def by_json_keys(lines: Fields) -> Fields:
    """A column for each key seen in lines from all through the file. Numbers may come typed or as text."""
    from pyarrow import json as arrow_json

    lines = lines.requiring(cells.matches(lines[LINE], r"^\s*\{.*\}\s*$"), _FAULT)
    _check_nesting(lines)
    spread = cells.from_numpy(np.arange(0, len(lines), len(lines) // _SAMPLED_LINES + 1))
    types = _types_in(lines[LINE].take(spread).to_pylist())
    limits.check_columns(len(types), lines.name)
    if not types:
        return lines.requiring(np.zeros(len(lines), bool), _FAULT).having({})
    options = arrow_json.ParseOptions(explicit_schema=pa.schema(_nested(types)), unexpected_field_behavior="ignore")
    try:
        table = arrow_json.read_json(pa.BufferReader(rejoined(lines)), parse_options=options)
    except pa.ArrowException:
        return _one_by_one(lines, types)
    if len(table) != len(lines):
        return _one_by_one(lines, types)
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return lines.having(dict(zip(table.column_names, table.columns, strict=True)))


def flattened(record: Any) -> dict[str, str]:
    return {".".join(path): _text(value) for path, value in _leaves(record, ())}


def _check_nesting(lines: Fields) -> None:
    opened = sum(cells.values(pc.count_substring(lines[LINE], bracket)) for bracket in "[{")
    for row in np.flatnonzero(opened > limits.MOST_JSON_LEVELS).tolist():
        limits.check_nesting(lines[LINE][row].as_py().encode(), lines.name, lines.line_of(row))


def _one_by_one(lines: Fields, paths: Iterable[_Path]) -> Fields:
    """Arrow gives up on a whole file for one damaged line, or for a key that changes its type."""
    objects = [_leaves_of(line) for line in lines[LINE].to_pylist()]
    columns = {".".join(path): cells.from_texts([_text(each.get(path, "")) for each in objects]) for path in paths}
    return lines.having(columns).requiring(np.array([bool(each) for each in objects]), _FAULT)


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _leaves_of(line: str) -> dict[_Path, Any]:
    try:
        parsed = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return dict(_leaves(parsed, ())) if isinstance(parsed, dict) else {}


def _leaves(value: Any, path: _Path) -> Iterator[tuple[_Path, Any]]:
    if isinstance(value, dict) and len(path) < _MOST_LEVELS:
        for key, inner in value.items():
            yield from _leaves(inner, (*path, key.encode(errors="replace").decode()))
    elif type(value) in _TYPES:
        yield path, value


def _types_in(lines: list[str]) -> dict[_Path, Any]:
    seen: dict[_Path, set[type]] = {}
    for line in lines:
        for path, value in _leaves_of(line).items():
            seen.setdefault(path, set()).add(type(value))
    return {path: next(_TYPES[kind] for kind in _TYPES if kind in kinds) for path, kinds in seen.items()}


def _nested(types: dict[_Path, Any]) -> list[tuple[str, Any]]:
    branches: dict[str, dict[_Path, Any]] = {}
    for path, kind in types.items():
        branches.setdefault(path[0], {})[path[1:]] = kind
    return [(key, inner[()] if () in inner else pa.struct(_nested(inner))) for key, inner in branches.items()]
