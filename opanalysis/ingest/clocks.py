"""Wall clocks made continuous: their date, the passing of midnight, and their time zone."""

from dataclasses import replace
from datetime import tzinfo
from fractions import Fraction
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from opanalysis.core.arrays import Integers
from opanalysis.core.errors import InputError
from opanalysis.ingest import cells
from opanalysis.ingest.ledger import Ledger
from opanalysis.ingest.ticks import Ticks
from opanalysis.ingest.times import DAY


def zone_named(name: str) -> tzinfo:
    try:
        return ZoneInfo("UTC" if name.upper() == "UTC" else name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f'"{name}" is not a time zone.', "Use a name such as Europe/Oslo or UTC.", source="--timezone"
        ) from None


def on_their_days(instants: dict[str, Ticks], dates: dict[str, Ticks], ledger: Ledger) -> dict[str, Ticks]:
    """Give each time of day its day. A lone date is that of a job's first instant."""
    if all(times.kind != "time_of_day" for times in instants.values()):
        return instants
    instants = _with_afternoons(_without_placeholders(instants, ledger), ledger)
    first_role, first = next(iter(instants.items()))
    seconds = _whole_seconds(first)
    if first.kind == "calendar" and first.zone is None:
        days, seconds = np.divmod(seconds, DAY)
    elif first.kind != "time_of_day" or any(times.kind == "calendar" for times in instants.values()):
        raise ledger.error(first_role, "times of day cannot be set against the other times.", "Write them all one way.")
    elif date := dates.get("date"):
        days = _whole_seconds(date) // DAY
        ledger.leave_out(~date.known, "date", "{} is not a date.", "Write it as 2024-03-31.")
    else:
        days = (seconds < _opening(seconds[first.known])).astype(np.int64)
    if first.kind == "time_of_day" and np.any(seconds[first.known] >= 2 * DAY):
        ledger.warn(
            "clock_past_two_days",
            f'"{ledger.header(first_role)}" was read as hours and minutes, yet it passes 48:00. If it is a '
            "stopwatch's minutes and seconds, every time here is 60-fold too long; write 0:48:00 for 48:00.",
        )
    dated = "date" in dates or first.kind == "calendar"
    placed = {}
    for role, times in instants.items():
        if times.kind == "time_of_day":
            next_day = times.known & (_whole_seconds(times) < seconds - DAY // 2)
            if next_day.any() or (not dated and days.any()):
                ledger.choose("midnight", "clocks that pass it run on into the next day")
            day = days + next_day
            if own := dates.get(f"{role}_date"):
                day = np.where(own.known, _whole_seconds(own) // DAY, day)
            counts = times.counts + day * int(DAY / times.tick)
            times = replace(times, counts=counts, kind="calendar" if dated else "time_of_day")
        placed[role] = times
    return placed


def _without_placeholders(instants: dict[str, Ticks], ledger: Ledger) -> dict[str, Ticks]:
    """On a clock with seconds, 0:00:00 in row after row stands for something that did not happen."""
    cleaned = dict(instants)
    for role, times in list(instants.items())[1:]:
        zero = times.known & (times.counts == 0)
        common = zero.sum() >= max(3, 0.01 * len(zero))
        if times.kind == "time_of_day" and common and np.any(_whole_seconds(times)[times.known] % 60):
            cleaned[role] = replace(times, known=times.known & ~zero)
            ledger.choose(f"0:00:00 as {role}", "did not happen")
    return cleaned


def _with_afternoons(instants: dict[str, Ticks], ledger: Ledger) -> dict[str, Ticks]:
    """A 12-hour clock with no am or pm runs from 12:59 to 1:00."""
    if any(times.kind != "time_of_day" for times in instants.values()):
        return instants
    seconds = np.concatenate([_whole_seconds(times)[times.known] for times in instants.values()])
    if not len(seconds) or (seconds.min() // 3600, seconds.max() // 3600) != (1, 12):
        return instants
    if not (opening := _opening(seconds, DAY // 2)):
        return instants
    ledger.choose("clock", "12-hour; the small hours are the afternoon")
    return {
        role: replace(t, counts=t.counts + (_whole_seconds(t) < opening) * int(DAY // 2 / t.tick))
        for role, t in instants.items()
    }


def _opening(seconds: Integers, turn: int = DAY) -> int:
    """A log with no dates opens after its longest lull, if that is far longer than the one at midnight."""
    ordered = np.unique(seconds)
    if len(ordered) < 2 or ordered[-1] >= DAY:
        return 0
    lulls = np.diff(ordered)
    overnight = ordered[0] + turn - ordered[-1]
    return int(ordered[lulls.argmax() + 1]) if lulls.max() > max(2 * overnight, 3600) else 0


def in_one_zone(instants: dict[str, Ticks], zone: tzinfo | None, ledger: Ledger) -> dict[str, Ticks]:
    dated = {role: times for role, times in instants.items() if times.kind == "calendar" and times.known.any()}
    local = [role for role, times in dated.items() if times.zone is None]
    if dated:
        own = next((str(times.zone) for times in dated.values() if times.zone), "none; clocks as written")
        ledger.choose("time zone", str(zone or own), "--timezone")
    if zone is None:
        if 0 < len(local) < len(dated):
            cause = "these times have no offset from UTC, but those in another column do."
            raise ledger.error(local[0], cause, "Say where they were taken with --timezone.")
        return instants
    return instants | {
        role: replace(_as_utc(times, zone, role, ledger) if role in local else times, zone=zone)
        for role, times in dated.items()
    }


def _as_utc(times: Ticks, zone: tzinfo, role: str, ledger: Ledger) -> Ticks:
    seconds = np.where(times.known, _whole_seconds(times), 0)
    wall = cells.from_numpy(seconds).cast(pa.timestamp("s"))
    earliest, latest = (
        cells.values(pc.assume_timezone(wall, str(zone), ambiguous=which, nonexistent=which))
        for which in ("earliest", "latest")
    )
    remedy = "Write the times with their offsets from UTC."
    ledger.leave_out(latest - earliest == 1, role, f"{{}} never happened in {zone}.", "Check --timezone.")
    if (twice := latest - earliest > 1).any():
        cause = f"{{}} came twice in {zone}, when the clocks went back."
        raise ledger.error(role, cause, remedy, int(twice.argmax()))
    return replace(times, counts=times.counts + (earliest - seconds) * int(Fraction(1) / times.tick))


def _whole_seconds(times: Ticks) -> Integers:
    return times.counts // int(1 / times.tick)
