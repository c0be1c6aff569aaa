"""A source in, a Log out: table, roles, instants, jobs."""

from dataclasses import replace
from typing import Any

import numpy as np

from opanalysis.core import text
from opanalysis.core.errors import InputError
from opanalysis.core.log import Log, Reading
from opanalysis.core.units import seconds_in
from opanalysis.ingest import cells, labels
from opanalysis.ingest.instants import check_date_order, read_times
from opanalysis.ingest.jobs import build_jobs
from opanalysis.ingest.ledger import Ledger
from opanalysis.ingest.options import ReadOptions
from opanalysis.ingest.outcomes import read_outcomes
from opanalysis.ingest.roles import find_roles, position_of
from opanalysis.ingest.row_order import note_restarts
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
    roles = found.positions
    where = {position_of(key, table, roles, "--where"): str(value) for key, value in options.where.items()}
    by = {} if options.by is None else {str(options.by): position_of(options.by, table, roles, "--by")}
    others = labels.possible_labels(table, roles)
    as_text = {*where, *by.values(), *others.values()}
    times = {at for role, at in roles.items() if role in INSTANTS or role in DURATIONS}
    loaded = table.load(sorted({*roles.values(), *as_text}), times - as_text)
    written = _without_blank_rows(loaded)
    rows = _matching(table, written, where)

    ledger = Ledger(table, rows, roles)
    ledger.findings += found.findings
    outcome = read_outcomes(ledger)
    log = build_jobs(read_times(ledger, options), outcome, ledger)
    skipped, skipped_rows = ledger.close(options.strict)
    log = replace(
        log, labels=labels.read_labels(table, rows, roles, others, by), counts=labels.read_counts(rows, roles)
    )
    if ledger.bad.any():
        log = log.take(~ledger.bad)
        log = replace(log, labels={key: labels.without_unused_names(each) for key, each in log.labels.items()})
    note_restarts(log, ledger)
    reading = Reading(
        name=table.name,
        format=table.format,
        noun=table.layout.noun,
        paths=table.paths,
        columns={role: table.headers[at] for role, at in roles.items() if role != "time"},
        choices=tuple(ledger.choices),
        skipped=skipped,
        skipped_rows=skipped_rows,
        not_jobs=loaded.not_jobs + len(written) - len(rows) + ledger.not_jobs,
        findings=tuple(ledger.findings),
    )
    return replace(log, reading=reading).in_arrival_order()


def _without_blank_rows(rows: Rows) -> Rows:
    written = np.zeros(len(rows), bool)
    for column in sorted(rows.columns.values(), key=cells.is_text):
        written |= cells.matches(column, r"\S") if cells.is_text(column) else cells.present(column)
        if written.all():
            break
    return rows.keep(written)


def _matching(table: Table, rows: Rows, where: dict[int, str]) -> Rows:
    for position, value in where.items():
        codes, names = cells.distinct(rows.columns[position])
        if value.strip() not in names:
            seen = text.listing([f'"{name}"' for name in sorted(names)], most=8)
            raise InputError(
                f'no row has the value "{value}" that --where asks for.',
                f"The values are {seen}.",
                source=table.name,
                column=table.headers[position],
            )
        rows = rows.keep(codes == names.index(value.strip()))
    if not len(rows):
        raise InputError("there are no rows.", "Give a log with one row for each job.", source=table.name)
    return rows
