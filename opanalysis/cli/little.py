from typing import Any

from opanalysis.cli.declaring import option, with_options
from opanalysis.cli.options import EXPLAIN, JSON
from opanalysis.cli.output import run

_GIVE = "Give two"
_OWN = (
    option("in_system", "N", _GIVE, "The mean number in the system."),
    option("arrival_rate", "RATE", _GIVE, "Such as 100/s."),
    option("response", "TIME", _GIVE, "The mean time in the system."),
)


@with_options(_OWN, JSON, EXPLAIN)
def little(**options: Any) -> None:
    """Little's law: two of the number in the system, the arrival rate and the response give the third.

    opanalysis little --arrival-rate 100/s --response 100ms
    """
    from opanalysis.api import little as law

    run(law.little, **options)
