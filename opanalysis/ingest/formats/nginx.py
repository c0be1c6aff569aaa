"""nginx access logs: the combined format, with whatever fields a site has added to it."""

import re
from collections import Counter

import numpy as np
import pyarrow.compute as pc

from opanalysis.ingest import cells
from opanalysis.ingest.cells import Column
from opanalysis.ingest.fields.lines import by_pattern, extract, opens_with, split_lines
from opanalysis.ingest.fields.named import Fields
from opanalysis.ingest.fields.web import LOG_DATE, log_dates, method_and_path, total_of_attempts
from opanalysis.ingest.formats.nginx_variables import MSEC, SECONDS, access_table, header_for, mostly
from opanalysis.ingest.numbers import parse_numbers
from opanalysis.ingest.table import Table

_TIME = rf"(?:{LOG_DATE} [-+]\d{{4}}|\d{{4}}-\d\d-\d\dT\d\d:\d\d:\d\d[-+]\d\d:\d\d)"
_QUOTED = r'"(?:[^"\\]|\\.)*"'
# The client writes the referrer and the user agent, so they are never searched for times.
_CLIENT_TEXT = r'"(?:[^"\\\d](?:[^"\\]|\\.)*)?"'
_REQUEST = (
    rf'^(?P<before>[^"]*?)\[(?P<time>{_TIME})\](?P<between>[^"]*(?:"[^" ]*"[^"]*?)??)'
    rf'"(?P<request>(?:[^"\\]|\\.)*)" +"?(?P<status>\d{{3}})"?(?: \S+ {_CLIENT_TEXT} {_QUOTED})?(?P<after>\s.*)?\n?$'
)
_TOKEN = r'(?:"[^"]*"|, [-\d]| : |[^\s"])+'  # A list of upstream times is one.
_KEY = r"([A-Za-z_][\w.]*)(?:=|: ?)"
_OUTSIDE_QUOTES = rf'^(?:(?:[^"]|{_QUOTED})*?[\s,;\[])??'
_ATTEMPTS = r"^(?:(?:\d{1,7}\.\d{3}|-)(?:, | : )?)+$"
_SAMPLED_LINES = 200
_MOST_FIELDS = 40


def recognises(head: bytes) -> bool:
    # In a table's cell the line would be quoted, and its own quotation marks doubled.
    return opens_with(head, rf'^[^"]*\[{_TIME}\].* "[A-Z]+ [^"]*" +"?\d{{3}}\b')


def read(data: bytes, name: str) -> Table:
    fields = by_pattern(split_lines(data, name), _REQUEST, "not the fields of an access log")
    fields.check_some_left("nginx")
    added = _added_fields(fields)
    known = {"time": log_dates(fields["time"]), "status": fields["status"], **method_and_path(fields["request"])}
    fields = fields.having(known | {f"{key}=" if key in known else key: column for key, column in added.items()})

    msec = next((header for header, column in fields.columns.items() if mostly(column, MSEC)), None)
    request_time, upstream_time = _durations(fields)
    # A number that has lost its last digits is still a number.
    for header, pattern in ((msec, MSEC), (request_time, SECONDS)):
        if header and mostly(fields[header], pattern):
            fields = fields.requiring(cells.matches(fields[header], pattern), f'no whole "{header}"')
    return access_table(fields, msec or "time", request_time, upstream_time)


def _added_fields(fields: Fields) -> dict[str, Column]:
    """Those written as key=value by their key, and bare ones that hold numbers as "field 1", "field 2"..."""
    added: dict[str, Column] = {}
    spread = cells.from_numpy(np.arange(0, len(fields), len(fields) // _SAMPLED_LINES + 1))
    bare = 0
    for part in ("after", "between", "before"):
        sample = fields[part].take(spread).to_pylist()
        unquoted = [re.sub(_QUOTED, '""', line) for line in sample]
        keys = Counter(key for line in unquoted for key in re.findall(rf"(?:^|[\s,;\[]){_KEY}", line))
        for key, _ in keys.most_common(_MOST_FIELDS):
            added[key] = _value(fields[part], rf"{_OUTSIDE_QUOTES}{re.escape(key)}(?:=|: ?)(?P<value>{_TOKEN})")
        tokens = [re.findall(_TOKEN, line)[:_MOST_FIELDS] for line in sample]
        places = {at for line in tokens for at, token in enumerate(line) if re.match(r'["\[]?(-, )?\d', token)}
        for at in sorted(places):
            pattern = rf"^\s*(?:{_TOKEN}\s+){{{at}}}(?P<value>{_TOKEN})"
            if mostly(_value(fields[part].take(spread), pattern), rf"{_ATTEMPTS}|^\d+(\.\d+)?$"):
                bare += 1
                added[f"field {bare}"] = _value(fields[part], pattern)
    return added


def _value(column: Column, pattern: str) -> Column:
    return pc.utf8_trim(extract(column, pattern)[1]["value"], '",;[]')


def _durations(fields: Fields) -> tuple[str | None, str | None]:
    """The request's time and the upstream's. Unnamed, the request's is the first that no other outlasts."""
    request_time, upstream_time = (header_for(each, fields.columns) for each in ("request_time", "upstream_time"))
    samples = {
        header: parse_numbers(total_of_attempts(column[:_SAMPLED_LINES])).floats()
        for header, column in fields.columns.items()
        if header.startswith("field ") and mostly(column, _ATTEMPTS)
    }
    mean_ms = {header: np.nansum(times) * 1000 / len(times) for header, times in samples.items()}
    if request_time is None:
        single = [header for header in mean_ms if _always_one_time(fields[header])]
        request_time = next((header for header in single if mean_ms[header] >= max(mean_ms.values()) - 1), None)
    others = [header for header in mean_ms if header != request_time]
    return request_time, upstream_time or max(others, key=lambda header: mean_ms[header], default=None)


def _always_one_time(column: Column) -> bool:
    return not cells.matches(column[:_SAMPLED_LINES], "^-|[,:]").any()
