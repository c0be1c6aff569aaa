from typing import Any

from opanalysis.cli.options import CLUSTER, JSON, READING, Logs, with_options
from opanalysis.cli.output import run


@with_options(JSON, READING, CLUSTER)
def inspect(logs: Logs, **options: Any) -> None:
    """How a log is read: format, columns, units, first jobs and rows left out.

    Example: opanalysis inspect calls.csv -c arrival=q_start
    """
    from opanalysis.api import reading

    run(reading.inspect, logs, **options)
