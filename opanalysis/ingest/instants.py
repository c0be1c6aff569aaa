"""The time columns of a table, parsed and brought onto one clock."""

from dataclasses import dataclass, replace

import pyarrow.compute as pc

from opanalysis.core.errors import InputError
from opanalysis.core.log import Clock
from opanalysis.ingest import cells, clocks, dates, scales
from opanalysis.ingest.cells import Column
from opanalysis.ingest.ledger import Ledger
from opanalysis.ingest.options import ReadOptions
from opanalysis.ingest.ticks import Ticks, aligned
from opanalysis.ingest.times import Spelling, parse_dates, parse_durations, parse_instants
from opanalysis.ingest.vocabulary import DATES, INSTANTS, understand

_CLOCK_WITHOUT_COLON = r"^([01]?\d|2[0-3])\.?([0-5]\d)$"


@dataclass(frozen=True)
class Logged:
    times: dict[str, Ticks]  # By role, all on one tick.
    clock: Clock  # With no origin or resolution yet.
    unreadable: dict[str, cells.Mask]


def durations_needed(roles: dict[str, int]) -> list[str]:
    """Instants win, so a duration is needed only where one of them is missing."""
    has_ends = {"arrival", "departure"} <= roles.keys()
    needed = [] if has_ends else ["response"]
    if not has_ends or "start" not in roles:
        needed += ["wait", "service"]
    if {"arrival", "start"} <= roles.keys() and "wait" in needed:
        needed.remove("wait")
    return [role for role in needed if role in roles]


def read_times(ledger: Ledger, options: ReadOptions) -> Logged:
    roles = ledger.roles
    columns = _with_colons({role: ledger.column(role) for role in INSTANTS if role in roles}, ledger)
    spelling = Spelling(options.date_order, ledger.table.decimal_comma)
    instants = {role: parse_instants(column, spelling) for role, column in columns.items()}
    dated = [role for role, times in instants.items() if times.kind == "calendar"]
    if order := _date_order(ledger, options, dated + [role for role in DATES if role in roles]):
        spelling = replace(spelling, date_order=order)
        instants |= {role: parse_instants(columns[role], spelling) for role in dated}
    needed = durations_needed(roles)
    durations: dict[str, Ticks] = {
        role: parse_durations(ledger.column(role), spelling)
        for role in ("response", "wait", "service")
        if role in roles and (role in needed or role != "response")
    }
    unreadable = {
        role: ~times.known if times.known.all() else cells.filled(ledger.column(role)) & ~times.known
        for role, times in (instants | durations).items()
    }

    unitless = any(durations[r].kind == "number" and not understand(ledger.header(r)).unit for r in needed)
    instants, typed_unit = scales.scale_instants(instants, options.unit, unitless, ledger)
    days = {role: parse_dates(ledger.column(role), spelling) for role in DATES if role in roles}
    for role, times in days.items():
        if times.kind != "calendar":
            raise ledger.error(role, "these are not dates.", "Write them as 2024-03-31.")
    instants = clocks.on_their_days(instants, days, ledger)
    instants = clocks.in_one_zone(instants, clocks.zone_named(options.timezone) if options.timezone else None, ledger)

    stamp_role, stamps = next(iter(instants.items()))
    in_seconds = stamps.kind != "number" or typed_unit is not None
    lengths: dict[str, Ticks] = {}
    for role, times in durations.items():
        scaled = scales.scale_duration(role, times, options.unit, stamps, typed_unit, ledger)
        if scaled is not None:
            lengths[role] = scaled
        elif role in needed:
            raise scales.unit_needed(role, stamp_role, in_seconds, ledger)
    clock = Clock(
        "number" if stamps.kind == "duration" else stamps.kind,
        "s" if in_seconds else None,
        zone=stamps.zone,
        typed_unit=typed_unit or 1.0,
    )
    return Logged(aligned(instants, lengths), clock, unreadable)


def check_date_order(order: str | None) -> None:
    if order is not None and order not in dates.ORDERS:
        raise InputError(f'"{order}" is not an order.', "Use dmy, mdy or ymd.", source="--date-order")


def _date_order(ledger: Ledger, options: ReadOptions, roles: list[str]) -> str | None:
    positions = [ledger.roles[role] for role in roles]
    order = options.date_order or dates.settle_order(ledger.table, ledger.rows, positions)
    if order and roles:
        ledger.choose("dates", dates.ORDERS[order], "--date-order")
    return order


def _with_colons(columns: dict[str, Column], ledger: Ledger) -> dict[str, Column]:
    """08.55 and 0855 are clocks, not numbers, when hours are padded or many values never pass 59."""
    seen: set[str] = set()
    for role, column in columns.items():
        if not cells.is_text(column) or understand(ledger.header(role)).unit:
            return columns
        for part in (column[:50], column):
            if not cells.matches(cells.as_text(part), _CLOCK_WITHOUT_COLON)[cells.filled(part)].all():
                return columns
        seen |= {name for name in cells.distinct(column)[1] if name[-1:].isdecimal()}
    padded = any(len(name.replace(".", "")) == 4 and name[0] == "0" for name in seen)
    if not padded and len({name[-2:] for name in seen}) < 15:
        return columns
    ledger.choose(f"times such as {min(seen)}", "hours and minutes")
    return {
        role: pc.replace_substring_regex(cells.as_text(column), _CLOCK_WITHOUT_COLON, r"\1:\2")
        for role, column in columns.items()
    }
