from typing import Annotated, Any

import typer

from opanalysis.cli.declaring import with_options
from opanalysis.cli.options import EXPLAIN, JSON, LOADS, REPORT, reading
from opanalysis.cli.output import run

Exports = Annotated[list[str], typer.Argument(metavar="FILE...", help="The export: one file, or one for each panel.")]


@with_options(LOADS, JSON, EXPLAIN, REPORT, reading("time, rate, count, latency, in_flight, utilisation or users"))
def metrics(files: Exports, **options: Any) -> None:
    """Little's law and capacity from per-interval rate, latency and number in flight.

    Reads Grafana and Prometheus CSV, Locust history, iostat -x and plain tables.

    opanalysis metrics dashboard.csv --load 1.1
    """
    from opanalysis.api import metrics as exports

    run(exports.metrics, files, **options)
