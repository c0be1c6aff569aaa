"""A source in, a Log out: table, roles, instants, jobs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from opanalysis.core import text
from opanalysis.core.errors import InputError
from opanalysis.core.log import Labels, Log, Reading
from opanalysis.core.units import seconds_in
from opanalysis.ingest import cells, labels
from opanalysis.ingest.event_roles import event_roles, is_event_log
from opanalysis.ingest.events import jobs_from_events
from opanalysis.ingest.gaps import has_only_gaps, jobs_from_gaps, lacks_waits
from opanalysis.ingest.instants import check_date_order, read_times
from opanalysis.ingest.jobs import build_jobs
from opanalysis.ingest.ledger import Ledger
from opanalysis.ingest.options import ReadOptions
from opanalysis.ingest.outcomes import read_outcomes
from opanalysis.ingest.roles import find_roles, position_of
from opanalysis.ingest.row_order import note_restarts
from opanalysis.ingest.runs import laid_end_to_end
from opanalysis.ingest.sources import open_table
from opanalysis.ingest.table import Rows, Table
from opanalysis.ingest.vocabulary import DURATIONS, INSTANTS

_NO_OPTIONS = ReadOptions()


def read_log(source: Any, options: ReadOptions = _NO_OPTIONS) -> Log:
    """Read a path, a list of paths, a pandas DataFrame or an Arrow table."""
    check_date_order(options.date_order)
    if options.unit:
        seconds_in(options.unit)
    table = open_table(source, options)
    if not table.sample or not len(table.sample[0]):
        raise InputError("there are no rows.", "Give a log with one row for each job.", source=table.name)
    found = find_roles(table, options)
    of_events = is_event_log(found.positions)
    roles = event_roles(table, found.positions, options) if of_events else found.positions
    where, station = _conditions(table, roles, options)
    by = {} if options.by is None else {str(options.by): position_of(options.by, table, roles, "--by")}
    others = labels.possible_labels(table, roles)
    columns = {role: table.headers[at] for role, at in roles.items()}
    as_text = {*where, *by.values(), *others.values()}
    times = {at for role, at in roles.items() if role in INSTANTS or role in DURATIONS}
    amounts = {header: table.headers.index(header) for header in table.layout.amounts}
    loaded = table.load(sorted({*roles.values(), *as_text, *amounts.values()}), times - as_text)
    written = without_blank_rows(loaded)
    rows = matching(table, written, where)

    ledger = Ledger(table, rows, roles)
    ledger.findings += found.findings
    log = _jobs(labels.read_labels(table, rows, roles, others, by), ledger, options)
    if station is not None:
        _keep_station(log, station, ledger)
    skipped, skipped_rows = ledger.close(options.strict)
    if ledger.bad.all():
        raise InputError("none of its rows is a job.", "Check the columns and --where.", source=table.name)
    worked_out = {header: cells.values(rows.columns[at], np.float64) for header, at in amounts.items()}
    log = replace(log, counts=labels.read_counts(rows, roles) | worked_out)
    if ledger.bad.any():
        log = log.take(~ledger.bad)
        log = replace(log, labels={key: labels.without_unused_names(each) for key, each in log.labels.items()})
    waits_unknown = lacks_waits(roles)
    log = laid_end_to_end(log, ledger, waits_unknown)
    if not of_events:
        note_restarts(log, ledger)
        columns = {role: table.headers[at] for role, at in roles.items() if role != "time"}
    reading = Reading(
        name=table.name,
        format=table.format,
        noun=table.layout.noun,
        paths=table.paths,
        columns=columns,
        choices=tuple(ledger.choices),
        skipped=skipped,
        skipped_rows=skipped_rows,
        not_jobs=loaded.not_jobs + len(written) - len(rows) + ledger.not_jobs,
        findings=tuple(ledger.findings),
        waits_unknown=waits_unknown,
    )
    return replace(log, reading=reading).in_arrival_order()


def _jobs(named: dict[str, Labels], ledger: Ledger, options: ReadOptions) -> Log:
    """One entry for each row, whatever the shape of the table."""
    outcome = read_outcomes(ledger)
    if is_event_log(ledger.roles):
        return jobs_from_events(read_times(ledger, options), outcome, named, ledger)
    if has_only_gaps(ledger.roles):
        return replace(jobs_from_gaps(outcome, named.get("run"), ledger, options), labels=named)
    return replace(build_jobs(read_times(ledger, options), outcome, ledger), labels=named)


def _conditions(table: Table, roles: dict[str, int], options: ReadOptions) -> tuple[dict[int, str], str | None]:
    """--where by position, and an event log's station: that is picked last, as arrivals may follow from the others."""
    where, station = {}, None
    for key, value in options.where.items():
        of_events = is_event_log(roles)
        if of_events and (key == "station" or position_of(key, table, roles, "--where") == roles.get("station")):
            station = str(value).strip()
        else:
            where[position_of(key, table, roles, "--where")] = str(value)
    return where, station


def _keep_station(log: Log, station: str, ledger: Ledger) -> None:
    if (stations := log.labels.get("station")) is None:
        remedy = "Name their column with --column station=COLUMN."
        raise InputError("--where asks for a station, but none is named.", remedy, source=ledger.table.name)
    if station not in stations.names:
        raise _no_such_value(station, stations.names, ledger.table, stations.header)
    ledger.set_aside(stations.codes != stations.names.index(station))


def _no_such_value(value: str, names: Sequence[str], table: Table, header: str) -> InputError:
    seen = text.listing([f'"{name}"' for name in sorted(names)], most=8)
    cause = f'no row has the value "{value}" that --where asks for.'
    return InputError(cause, f"The values are {seen}.", source=table.name, column=header)


def without_blank_rows(rows: Rows) -> Rows:
    written = np.zeros(len(rows), bool)
    for column in sorted(rows.columns.values(), key=cells.is_text):
        written |= cells.matches(column, r"\S") if cells.is_text(column) else cells.present(column)
        if written.all():
            break
    return rows.keep(written)


def matching(table: Table, rows: Rows, where: dict[int, str]) -> Rows:
    for position, value in where.items():
        codes, names = cells.distinct(rows.columns[position])
        if value.strip() not in names:
            raise _no_such_value(value, names, table, table.headers[position])
        rows = rows.keep(codes == names.index(value.strip()))
    if not len(rows):
        raise InputError("there are no rows.", "Give a log with one row for each job.", source=table.name)
    return rows
