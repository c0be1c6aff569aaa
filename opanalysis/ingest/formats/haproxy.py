"""HAProxy's `option httplog` (configuration manual, section 8.2.3). The bracketed date is the arrival."""

from opanalysis.core.log import Choice
from opanalysis.ingest import cells
from opanalysis.ingest.fields.lines import LINE, by_pattern, opens_with, split_lines
from opanalysis.ingest.fields.named import Fields
from opanalysis.ingest.fields.web import LOG_DATE, has_status, log_dates, method_and_path, outcomes, request_table
from opanalysis.ingest.table import Layout, Table

_REQUEST = (
    rf"^[^\[]*(?:\[[^\[]*)??\[(?P<date>{LOG_DATE}\.\d+)\] (?P<frontend>\S+) (?P<backend>[^ /]+)/(?P<server>\S+) "
    r"-?\d+/(?P<Tw>-?\d+)/-?\d+/-?\d+/(?P<Ta>\+?\d+) (?P<status>-?\d+) \S+ \S+ \S+ (?P<state>\S{4}) "
    r'[^"]*"(?P<request>[^ ?"]* ?[^ ?"]*)'
)
# Start-up and health messages, and failed handshakes.
_MESSAGE = (
    r"\b(?:Proxy|[Ss]erver|[Bb]ackend|[Ff]rontend) \S+ (?:started|stopped|is |has no server|failed|succeeded)|"
    r"\b(?:Stopping|Pausing|Enabling) |\[(?:NOTICE|WARNING|ALERT)\]|\] \S+: [A-Z]|message repeated"
)
_LAYOUT = Layout(
    noun="request",
    roles={"arrival": "date", "response": "Ta", "wait": "Tw", "outcome": "outcome"},
    units={"Ta": "ms", "Tw": "ms"},
    choices=(
        Choice('"date"', "the arrival (HAProxy stamps a request as it begins)", "--column departure=date"),
        Choice("not requests", "messages, and what HAProxy answered itself, except with 503 or 429"),
    ),
)


def recognises(head: bytes) -> bool:
    return opens_with(head, rf"\[{LOG_DATE}\.\d+\] \S+ \S+/\S+ (?:-?\d+/){{4}}\+?\d+ ")


def read(data: bytes, name: str) -> Table:
    lines = split_lines(data, name)
    lines = lines.without(cells.matches(lines[LINE], _MESSAGE) & ~cells.matches(lines[LINE], r'\d/\d+ .*"'))
    fields = by_pattern(lines, _REQUEST, "not the fields of `option httplog`")
    # <STATS>, <PROMEX>, <CACHE> and <NOSRV> stand where a server's name would.
    fields = fields.without(cells.matches(fields["server"], "^<") & ~has_status(fields["status"], "503|429"))
    early = cells.matches(fields["Ta"], r"^\+")
    fields = fields.requiring(~early, "a time taken before the request ended (remove `option logasap`)")
    columns = {header: column for header, column in fields.columns.items() if header != "request"}
    columns["Tw"] = cells.only(fields["Tw"], ~cells.matches(fields["Tw"], "^-"))  # -1: never reached the queue.
    columns |= method_and_path(fields["request"]) | {"date": log_dates(fields["date"]), "outcome": _outcomes(fields)}
    return request_table(fields.having(columns), "HAProxy", _LAYOUT)


def _outcomes(fields: Fields) -> cells.Column:
    """A timeout in the queue (sQ), or a client that left before any answer, may be logged as a 503."""
    return outcomes(fields["status"], gave_up=cells.matches(fields["state"], "^([scC]Q|C[RCH])"))
