from typing import Any

from opanalysis.cli.options import CHANGES, ON_A_LOG, OUTPUT, QUESTION, TARGET, WHAT_IF, Logs, option, with_options
from opanalysis.cli.output import run

_OWN = (
    option("every", "TIME", QUESTION, "Give a schedule with periods this long."),
    option("load", "LOAD", WHAT_IF, "The load to size for: 1.5, +50% or 500/s."),
    option("out", "FILE", OUTPUT, "Write the schedule as CSV, for --schedule."),
)


@with_options(TARGET, _OWN, CHANGES, ON_A_LOG)
def size(logs: Logs, **options: Any) -> None:
    """The fewest servers that meet a target, and the most load that today's can take.

    Example: opanalysis size calls.csv --target wait.p80=20s --every 30min
    """
    from opanalysis.api import planning

    run(planning.size, logs, **options)
