"""The Performance record in tables, whatever its source."""

from collections.abc import Callable, Mapping

from opanalysis.core import text
from opanalysis.core.performance import Performance
from opanalysis.rendering.blocks import Table


def one_unit(typical: float | None, time_unit: str | None) -> Callable[[float | None], str]:
    """Writes the durations of a table in the unit that suits a typical one, so that they compare at a glance."""
    if time_unit is None or not typical:
        return lambda value: text.duration(value, time_unit)
    name, length = text.time_unit_for(typical)
    return lambda value: "-" if value is None else f"{text.number(value / length)} {name}"


def times_table(performance: Performance, time_unit: str | None, note: str = "") -> Table:
    show = one_unit(performance.response.mean, time_unit)
    parts = {
        "response": performance.response,
        f"wait{note}": performance.wait,
        f"service{note}": performance.service,
    }
    rows = [
        [name, *map(show, (times.mean, times.p50, times.p90, times.p95, times.p99))]
        for name, times in parts.items()
        if times.mean is not None
    ]
    return Table(["", "mean", "p50", "p90", "p95", "p99"], rows)


def groups_table(groups: Mapping[str, Performance], title: str, time_unit: str | None) -> Table:
    rows = [
        [
            name,
            text.rate(each.arrival_rate, time_unit),
            text.number(each.mean_in_system),
            text.percent(each.utilisation),
            *(text.duration(time, time_unit) for time in (each.wait.mean, each.response.mean, each.response.p95)),
        ]
        for name, each in groups.items()
    ]
    return Table([title, "rate", "mean N", "busy", "wait", "response", "p95"], rows)
