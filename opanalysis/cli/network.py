from typing import Annotated, Any

import typer

from opanalysis.cli.declaring import option, with_options
from opanalysis.cli.options import (
    EXPLAIN,
    JSON,
    LOADS,
    OUTPUT,
    POPULATION,
    REPORT,
    SEED,
    STATED,
    WHAT_IF,
    WINDOW,
    reading,
)
from opanalysis.cli.output import run

Files = Annotated[list[str], typer.Argument(metavar="FILE...", help="A .toml model, or a log of jobs at stations.")]

_OWN = (
    option("with_servers", "STATION=N", WHAT_IF, "Another number of servers.", list[str]),
    option("speedup", "STATION=FACTOR", WHAT_IF, "Service this many times as fast.", list[str]),
    option("servers", "STATION=N", STATED, "A station's servers, or inf.", list[str]),
    *POPULATION,
    *WINDOW,
    option("save", "FILE", OUTPUT, "Write the model as FILE.toml, to edit and solve."),
)


@with_options(LOADS, _OWN, JSON, EXPLAIN, REPORT, SEED, reading("job, station, arrival, departure or other role"))
def network(files: Files, **options: Any) -> None:
    """Several stations: the bottleneck, the highest throughput and what to upgrade.

    opanalysis network three_tiers.csv
    opanalysis network shop.toml --load 1.5 --with-servers db=4
    """
    from opanalysis.api import network as networks

    run(networks.network, files, **options)
