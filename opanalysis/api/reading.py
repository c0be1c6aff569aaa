"""`read_log` and `inspect`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypedDict, Unpack

from opanalysis.api.keywords import refuse_unknown
from opanalysis.api.presenting import Presented
from opanalysis.core.errors import InputError
from opanalysis.core.inspection import InspectionResult, LogSummary, first_jobs
from opanalysis.core.log import Log
from opanalysis.rendering.blocks import Page
from opanalysis.rendering.frames import Row
from opanalysis.rendering.pages.inspection import inspection_page


class ReadKeywords(TypedDict, total=False):
    columns: Mapping[str, str | int] | None
    format: str | None
    unit: str | None
    timezone: str | None
    date_order: str | None
    sheet: str | int | None
    where: Mapping[Any, Any] | None
    strict: bool


def read_log(source: Any, **reading: Unpack[ReadKeywords]) -> Log:
    """Reads a path or several, a DataFrame or an Arrow table. An ordinary file needs no keyword.

    columns: role to header or position from 1, such as {"arrival": "q_start"}.
    format: the kind of file, where its content does not show it.
    unit: what bare numbers count, such as "ms".
    timezone: of times written without an offset.
    date_order: "dmy", "mdy" or "ymd".
    sheet: of a workbook.
    where: keeps the rows whose columns equal these values, compared as text.
    strict: any bad row is an error.
    """
    return open_log(source, reading)


def open_log(source: Any, reading: Mapping[str, Any], by: str | int | None = None) -> Log:
    refuse_unknown(reading, ReadKeywords)
    given = {name: value for name, value in reading.items() if value not in (None, False, {})}
    if isinstance(source, Log):
        if given:
            raise InputError(f"{', '.join(given)} cannot apply to a log that is already read.", "Give it to read_log.")
        return source
    if unit := getattr(source, "attrs", {}).get("time_unit"):  # A frame that came from Log.to_frame.
        given.setdefault("unit", unit)
    from opanalysis.ingest import reader
    from opanalysis.ingest.options import ReadOptions

    log = reader.read_log(source, ReadOptions(**given, by=by))
    if not log.reading.waits_unknown:
        return log
    from opanalysis.api.rebuilding import with_waits
    from opanalysis.identification.stated import Stated

    return with_waits(log, Stated())


@dataclass(frozen=True, kw_only=True, repr=False)
class Inspection(Presented, InspectionResult):
    def _page(self, explain: bool) -> Page:
        return inspection_page(self)

    def _rows(self) -> list[Row]:
        return [{name: value for name, value in self.log.to_dict().items() if name != "columns"}]


def inspect(source: Any, **reading: Unpack[ReadKeywords]) -> Inspection:
    """How a log is read: its format, columns, units, first jobs and the rows left out."""
    log = open_log(source, reading)
    return Inspection(
        time_unit=log.time_unit,
        findings=log.reading.findings,
        log=LogSummary.of(log),
        choices=log.reading.choices,
        first_jobs=first_jobs(log),
        skipped_rows=log.reading.skipped_rows,
        source=log,
        _inputs=log.reading.paths,
    )
