from typing import Annotated, Any

import typer

from opanalysis.cli.options import EXPLAIN, JSON, OUTPUT, READING, REPORT, SEED, WHAT_IF, option, with_options
from opanalysis.cli.output import run

Files = Annotated[list[str], typer.Argument(metavar="FILE...", help="A .toml model, or a log of jobs at stations.")]

_KNOWN = "What you know about the system (overrides the model or the log)"
_OWN = (
    option("load", "LOAD", WHAT_IF, "Times the rate or the users (1.5), or a rate (500/s). Repeatable.", list[str]),
    option("with_servers", "STATION=N", WHAT_IF, "Another number of servers. Repeatable.", list[str]),
    option("speedup", "STATION=FACTOR", WHAT_IF, "Service this many times as fast. Repeatable.", list[str]),
    option("servers", "STATION=N", _KNOWN, "A station's servers, or inf. Repeatable.", list[str]),
    option("population", "N", _KNOWN, "The users of a closed load."),
    option("window", "FROM TO", _KNOWN, "The part of the log to use.", tuple[str, str]),
    option("save", "FILE", OUTPUT, "Write the model as FILE.toml, to edit and solve."),
)


@with_options(_OWN, JSON, EXPLAIN, REPORT, SEED, READING)
def network(files: Files, **options: Any) -> None:
    """Several stations: the bottleneck, the highest throughput and what to upgrade.

    Example: opanalysis network shop.toml --load 1.5 --with-servers db=4
    """
    from opanalysis.api import network as networks

    run(networks.network, files, **options)
