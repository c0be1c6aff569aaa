"""Written dates, and whether the day or the month comes first."""

from collections.abc import Mapping

import numpy as np
import pyarrow.compute as pc

from opanalysis.core.arrays import Integers, Mask
from opanalysis.core.errors import InputError
from opanalysis.ingest import cells
from opanalysis.ingest.cells import Column
from opanalysis.ingest.table import Rows, Table

DATE = (
    r"(?:[a-z]{3,9},? )??(?P<first>\d{1,4}|[a-z]{3,9})[-/. ]+(?P<second>\d{1,2}|[a-z]{3,9})[-/., ]+"
    r"(?P<third>\d{4}|\d{1,2})"
)
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_MONTH_NAMES = "jan feb mar apr may jun jul aug sep oct nov dec"
_MONTHS = {name: number for number, name in enumerate(_MONTH_NAMES.split(), 1)}
_EITHER_WAY = r"^(?P<first>\d{1,2})(?P<mark>[-/.])(?P<second>\d{1,2})[-/.](?P<third>\d{4}|\d{2})(?:\D|$)"


def days_since_1970(parts: Mapping[str, Column], order: str) -> tuple[Integers, Mask]:
    """The days, and where they are real dates."""
    first, second, third = (cells.digits(parts[name]) for name in ("first", "second", "third"))
    named_first, named_second = (
        cells.look_up(parts[name], lambda word: _MONTHS.get(word[:3].lower(), 0), 0) for name in ("first", "second")
    )
    first, second = first + named_first, second + named_second
    year_first = (first > 31) | ((order == "ymd") & (third <= 31) & (named_first == 0))
    month_first = ~year_first & ((named_first > 0) | ((order == "mdy") & (named_second == 0)))
    year = np.where(year_first, first, third)
    year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
    month = np.where(month_first, first, second)
    day = np.select([year_first, month_first], [third, second], first)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    real = (month >= 1) & (month <= 12) & (days.astype("datetime64[D]").astype("datetime64[M]") == months)
    return days, real


def likely_order(column: Column) -> str:
    """Good enough to recognise a column; `settle_order` decides."""
    _, parts = cells.groups(column, _EITHER_WAY)
    first, second = cells.digits(parts["first"]), cells.digits(parts["second"])
    return "mdy" if np.sum(second > 12) > np.sum(first > 12) else "dmy"


def settle_order(table: Table, rows: Rows, positions: list[int]) -> str | None:
    """The order that the dates in these columns prove, or None when it makes no difference."""
    day_first = month_first = 0
    dotted, seen, doubtful = True, set(), None
    for position in positions:
        if not cells.is_text(rows.columns[position]):
            continue
        found, parts = cells.groups(pc.utf8_trim_whitespace(rows.columns[position]), _EITHER_WAY)
        first, second, third = (cells.digits(parts[name]) for name in ("first", "second", "third"))
        day_first += int(np.sum((first > 12) & (second <= 12)))
        month_first += int(np.sum((second > 12) & (first <= 12)))
        dotted &= bool(cells.matches(parts["mark"], r"\.")[found].all())
        seen |= set(np.unique((third * 10000 + second * 100 + first)[found]).tolist())
        if doubtful is None and (differs := found & (first != second)).any():
            doubtful = position, int(differs.argmax())
    if day_first != month_first:
        return "dmy" if day_first > month_first else "mdy"
    if doubtful is None:
        return None
    if dotted or len(seen) == 1:  # Nobody writes the month first with dots; one date changes no figure.
        return "dmy"
    position, row = doubtful
    source, line = rows.locate(row)
    raise InputError(
        f"{rows.columns[position][row].as_py()} could have the day or the month first, "
        "and no other date in the file settles it.",
        "Pass --date-order dmy or mdy.",
        source=source,
        line=line,
        column=table.headers[position],
    )
