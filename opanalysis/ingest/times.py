"""One column of instants or durations, typed or written in any usual way, as ticks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, timedelta, timezone, tzinfo
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from opanalysis.core.arrays import Integers, Mask
from opanalysis.core.units import SECONDS_IN
from opanalysis.ingest import cells, dates
from opanalysis.ingest.cells import Column
from opanalysis.ingest.numbers import from_floats, parse_numbers
from opanalysis.ingest.ticks import Ticks

DAY = 86400
_NANO = Fraction(1, 10**9)
_TICKS = {"s": Fraction(1), "ms": Fraction(1, 10**3), "us": Fraction(1, 10**6), "ns": _NANO}
_FRACTION = r"(?:[.,:](?P<fraction>\d{1,9})\d*)?"
_CLOCK = (
    rf"(?P<hour>\d{{1,2}})[:.h](?P<minute>\d\d?)(?:[:.](?P<seconds>\d\d?){_FRACTION})?"
    r"[\s\x{a0}\x{202f}]*(?:(?P<half>[ap])\.? ?m\.?)?"
)
_ZONE = r"\s*(?P<zone>(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<east>\d\d?):?(?P<east_minutes>\d\d)?)?)"
_SPAN = (
    r"^(?:(?P<days>\d{1,5})(?: days?,? |-))?"
    rf"(?P<hour>\d{{1,5}})[:.](?P<minute>\d\d)[:.](?P<seconds>\d\d){_FRACTION}$"
)
TWO_PARTS = r"^(?P<large>\d{1,5}):(?P<small>[0-5]\d(?:\.\d+)?)$"


@dataclass(frozen=True)
class Spelling:
    date_order: str | None = None
    decimal_comma: bool = False


_Parser = Callable[[Column, Spelling], Ticks]


def parse_instants(column: Column, spelling: Spelling) -> Ticks:
    return _parse(column, spelling, (_numbers, _clocks, _calendar))


def parse_durations(column: Column, spelling: Spelling) -> Ticks:
    """A two-part duration such as 1:05 comes back as the bare number 65."""
    times = _parse(column, spelling, (_numbers, _spans, _two_parts, _with_units))
    return replace(times, kind="duration") if times.kind == "time_of_day" else times


def parse_dates(column: Column, spelling: Spelling) -> Ticks:
    if not pa.types.is_temporal(column.type):
        compact = r"^(\d{4})(\d\d)(\d\d)$"
        column = pc.replace_substring_regex(cells.as_text(column), compact, r"\1-\2-\3")
        column = pc.replace_substring_regex(column, r"^([7-9]\d)(\d\d)(\d\d)$", r"19\1-\2-\3")
        column = pc.replace_substring_regex(column, r"^(\d\d)(\d\d)(\d\d)$", r"20\1-\2-\3")
    return _parse(column, spelling, (_calendar,))


def _parse(column: Column, spelling: Spelling, parsers: tuple[_Parser, ...]) -> Ticks:
    kind = column.type
    if pa.types.is_temporal(kind) and not pa.types.is_interval(kind):
        return _typed(column)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return parse_numbers(column)
    text = cells.as_text(column)
    text = cells.only(text, cells.filled(text))
    probe = pc.drop_null(text)
    probe = probe.take(cells.from_numpy(np.arange(0, len(probe), len(probe) // 200 + 1)))
    best, most = parsers[0], 0
    for parser in parsers:
        if most < len(probe) and (read := int(parser(probe, spelling).known.sum())) > most:
            best, most = parser, read
    return best(text, spelling)


def _typed(column: Column) -> Ticks:
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("s"))
    elif pa.types.is_time32(column.type):
        column = column.cast(pa.time64("us"))
    times = Ticks(cells.values(column), cells.present(column), _TICKS[column.type.unit], "time_of_day")
    if pa.types.is_timestamp(column.type):
        return replace(times, kind="calendar", zone=_zone_named(column.type.tz))
    return times


def _zone_named(name: str | None) -> tzinfo | None:
    if name is None:
        return None
    if name[0] in "+-":
        return timezone(timedelta(hours=int(name[:3]), minutes=int(name[0] + name[-2:])))
    return UTC if name == "UTC" else ZoneInfo(name)


def _numbers(text: Column, spelling: Spelling) -> Ticks:
    return parse_numbers(text, spelling.decimal_comma)


def _clocks(text: Column, _spelling: Spelling) -> Ticks:
    found, parts = cells.groups(text, rf"(?i)^{_CLOCK}$")
    seconds, real = _seconds_of_day(parts)
    return _ticks(seconds, parts, found & real, "time_of_day")


def _calendar(text: Column, spelling: Spelling) -> Ticks:
    for kind in (pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
        if cells.cast_or_none(text[:20], kind) is not None and (iso := cells.cast_or_none(text, kind)):
            return _typed(iso)
    found, parts = cells.groups(text, rf"(?i)^\[?{dates.DATE}(?:[t ,:_]+{_CLOCK}{_ZONE})?\]?$")
    days, real_day = dates.days_since_1970(parts, spelling.date_order or dates.likely_order(text))
    seconds, real_time = _seconds_of_day(parts)
    east = cells.digits(parts["east"]) * 3600 + cells.digits(parts["east_minutes"]) * 60
    seconds = seconds + days * DAY - np.where(cells.matches(parts["sign"], "-"), -east, east)
    # Among instants with an offset one without cannot be placed, and the other way round.
    zoned, timed = cells.matches(parts["zone"], "."), cells.matches(parts["hour"], ".")
    mostly_zoned = 2 * zoned.sum() > timed.sum()
    known = found & real_day & real_time & (zoned == mostly_zoned)
    return replace(_ticks(seconds, parts, known, "calendar"), zone=UTC if mostly_zoned else None)


def _seconds_of_day(parts: dict[str, Column]) -> tuple[Integers, Mask]:
    hour, minute, second = (cells.digits(parts[name]) for name in ("hour", "minute", "seconds"))
    morning, afternoon = (cells.matches(parts["half"], f"(?i){half}") for half in "ap")
    hour = np.where(morning | afternoon, hour % 12 + 12 * afternoon, hour)
    return hour * 3600 + minute * 60 + second, (minute < 60) & (second <= 60)


def _spans(text: Column, _spelling: Spelling) -> Ticks:
    found, parts = cells.groups(text, _SPAN)
    lengths = {"days": DAY, "hour": 3600, "minute": 60, "seconds": 1}
    seconds = np.sum([cells.digits(parts[name]) * length for name, length in lengths.items()], axis=0)
    return _ticks(seconds, parts, found, "duration")


def _two_parts(text: Column, _spelling: Spelling) -> Ticks:
    found, parts = cells.groups(text, TWO_PARTS)
    return from_floats(cells.digits(parts["large"]) * 60 + cells.values(parts["small"], np.float64), found)


def _with_units(text: Column, _spelling: Spelling) -> Ticks:
    part = r"(?:(?P<size{0}>\d+(?:[.,]\d+)?) ?(?P<unit{0}>\pL+) ?)"
    known, parts = cells.groups(text, f"^{part.format(0)}{part.format(1)}?{part.format(2)}?$")
    seconds = np.zeros(len(text))
    for at in range(3):
        size = pc.replace_substring(parts[f"size{at}"], ",", ".")
        given = cells.matches(size, ".")
        unit = cells.look_up(parts[f"unit{at}"], lambda word: SECONDS_IN.get(word.lower(), np.nan), np.nan)
        seconds += np.where(given, cells.values(cells.only(size, given), np.float64) * unit, 0)
    return replace(from_floats(seconds, known), kind="duration")


def _ticks(seconds: Integers, parts: dict[str, Column], known: Mask, kind: Any) -> Ticks:
    nanoseconds = cells.digits(pc.utf8_rpad(parts["fraction"], 9, "0"))
    if not nanoseconds.any():
        return Ticks(seconds, known, Fraction(1), kind)
    # Nanoseconds reach only 292 years from 1970.
    per_second = 10**9 if np.abs(seconds[known]).max(initial=0) < 9e9 else 10**6
    counts = seconds * per_second + nanoseconds // (10**9 // per_second)
    return Ticks(counts, known, Fraction(1, per_second), kind)
