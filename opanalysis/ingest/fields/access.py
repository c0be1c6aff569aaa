"""The common and combined log formats, which many servers write, with whatever fields a site has added."""

import re
from collections import Counter

import numpy as np
import pyarrow.compute as pc

from opanalysis.core.arrays import Floats
from opanalysis.ingest import cells
from opanalysis.ingest.cells import Column
from opanalysis.ingest.fields.lines import by_pattern, extract, opens_with, split_lines
from opanalysis.ingest.fields.named import Fields
from opanalysis.ingest.fields.web import LOG_DATE, log_dates, method_and_path, mostly
from opanalysis.ingest.numbers import parse_numbers
from opanalysis.ingest.times import Spelling, parse_instants

NO_DURATION = (
    "this access log does not say how long each request took.",
    "In nginx, add rt=$request_time msec=$msec to log_format; in Apache, add %D %{usec}t to LogFormat; in Tomcat, "
    "add %D %{msec}t to the valve's pattern. If a field does hold it, pass --column response=COLUMN and --unit.",
)
_TIME = rf"(?:{LOG_DATE}(?:\.\d+)? [-+]\d{{4}}|\d{{4}}-\d\d-\d\dT\d\d:\d\d:\d\d[-+]\d\d:\d\d)"
_QUOTED = r'"(?:[^"\\]|\\.)*"'
# The client writes the referrer and the user agent, so they are never searched for times.
_CLIENT_TEXT = r'"(?:[^"\\\d](?:[^"\\]|\\.)*)?"'
_REQUEST = (
    rf'^(?P<before>[^"]*?)\[(?P<time>{_TIME})\](?P<between>[^"]*(?:"[^" ]*"[^"]*?)??)'
    rf'"(?P<request>(?:[^"\\]|\\.)*)" +"?(?P<status>\d{{3}})"?(?: (?P<bytes>\d+|-))?'
    rf"(?: {_CLIENT_TEXT} {_QUOTED})?(?P<after>\s.*)?\n?$"
)
_TOKEN = r'(?:"[^"]*"|, [-\d]| : |[^\s"])+'  # A list of upstream times is one.
_KEY = r"([A-Za-z_][\w.]*)(?:=|: ?)"
_OUTSIDE_QUOTES = rf'^(?:(?:[^"]|{_QUOTED})*?[\s,;\[])??'
ATTEMPTS = r"^(?:(?:\d{1,7}\.\d{3}|-)(?:, | : )?)+$"
SAMPLED_LINES = 200
_MOST_FIELDS = 40
_WEIGHED_ROWS = 100_000


def is_access_log(head: bytes) -> bool:
    # In a table's cell the line would be quoted, and its own quotation marks doubled.
    return opens_with(head, rf'^[^"]*\[{_TIME}\].* "[A-Z]+ [^"]*" +"?\d{{3}}\b')


def access_fields(data: bytes, name: str, format: str) -> Fields:
    fields = by_pattern(split_lines(data, name), _REQUEST, "not the fields of an access log")
    fields.check_some_left(format)
    added = _added_fields(fields)
    known = {"time": log_dates(fields["time"]), "status": fields["status"], **method_and_path(fields["request"])}
    known["bytes"] = fields["bytes"]
    return fields.having(known | {f"{key}=" if key in known else key: column for key, column in added.items()})


def first_numbers(column: Column) -> Floats:
    return parse_numbers(column[:_WEIGHED_ROWS]).floats()


def first_seconds(fields: Fields) -> Floats:
    """The whole second since 1970 that each of the first rows is stamped with."""
    stamps = parse_instants(fields["time"][:_WEIGHED_ROWS], Spelling())
    return np.floor(stamps.floats() + float(stamps.origin))


def rows_out_of_turn(earliest_ends: Floats, blur: float = 1.0) -> int:
    """Rows are written as requests end, so only dropped fractions (`blur`, in seconds) can make the ends step back."""
    ends = earliest_ends[~np.isnan(earliest_ends)]
    half = len(ends) // 2
    newest_first = half and np.median(ends[:half]) > np.median(ends[half:])
    steps = np.diff(ends)
    return int(min(np.sum(steps <= -blur), np.sum(steps >= blur) if newest_first else len(steps)))


def plainly_fewer(these: int, those: int) -> bool:
    """Of two counts of rows out of turn. Workers that race for the file put a few there under any reading."""
    return those >= 3 and 4 * these < those


def _added_fields(fields: Fields) -> dict[str, Column]:
    """Those written as key=value by their key, and bare ones that hold numbers as "field 1", "field 2"..."""
    added: dict[str, Column] = {}
    spread = cells.from_numpy(np.arange(0, len(fields), len(fields) // SAMPLED_LINES + 1))
    bare = 0
    for part in ("after", "between", "before"):
        sample = fields[part].take(spread).to_pylist()
        unquoted = [re.sub(_QUOTED, '""', line) for line in sample]
        keys = Counter(key for line in unquoted for key in re.findall(rf"(?:^|[\s,;\[]){_KEY}", line))
        for key, _ in keys.most_common(_MOST_FIELDS):
            added[key] = _value(fields[part], rf"{_OUTSIDE_QUOTES}{re.escape(key)}(?:=|: ?)(?P<value>{_TOKEN})")
        tokens = [re.findall(_TOKEN, line)[:_MOST_FIELDS] for line in sample]
        if part == "before":  # The user's name may be a number.
            tokens = [line[:-1] if line[-2:-1] == ["-"] else line for line in tokens]
        places = {at for line in tokens for at, token in enumerate(line) if re.match(r'["\[*]*(-, )?\d', token)}
        for at in sorted(places):
            pattern = rf"^\s*(?:{_TOKEN}\s+){{{at}}}(?P<value>{_TOKEN})"
            if mostly(_value(fields[part].take(spread), pattern), rf"{ATTEMPTS}|^\d+([./]\d+)?$"):
                bare += 1
                added[f"field {bare}"] = _value(fields[part], pattern)
    return added


def _value(column: Column, pattern: str) -> Column:
    return pc.utf8_trim(extract(column, pattern)[1]["value"], '",;[]*')
