from typing import Any

from opanalysis.cli.options import CHANGES, LOADS, ON_A_LOG, TARGET, WHAT_IF, Logs, option, with_options
from opanalysis.cli.output import run

_OWN = (option("with_servers", "N", WHAT_IF, "Another number of servers."),)


@with_options(LOADS, _OWN, CHANGES, TARGET, ON_A_LOG)
def forecast(logs: Logs, **options: Any) -> None:
    """What if: more load, other servers, another buffer or discipline, faster service.

    Example: opanalysis forecast access.log --load 2 --with-servers 6 --target p95=200ms
    """
    from opanalysis.api import planning

    run(planning.forecast, logs, **options)
