from typing import Annotated, Any

import typer

from opanalysis.cli.options import EXPLAIN, JOBS, JSON, NUMBERS, OUTPUT, QUESTION, SEED, option, with_options
from opanalysis.cli.output import run

_OWN = (
    option("trace", "LOG", QUESTION, "Replay this log's arrivals and service times instead of drawing them."),
    option("out", "FILE", OUTPUT, "Write the log, as .csv or .parquet."),
)


@with_options(NUMBERS, JOBS, _OWN, SEED, JSON, EXPLAIN)
def simulate(
    kendall: Annotated[str, typer.Argument(metavar="KENDALL", help="A/S/m/B/K/SD, such as M/G/2/SRPT.")], **options: Any
) -> None:
    """Run a queue, and write a log that `analyse` reads.

    Example: opanalysis simulate M/G/2 --arrival-rate 30/s --service-time 50ms --service-scv 2 --out log.csv
    """
    from opanalysis.api import simulating

    run(simulating.simulation_summary, kendall, **options)
