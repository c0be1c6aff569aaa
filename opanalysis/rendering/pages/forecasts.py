"""Forecasts in a table."""

from collections.abc import Sequence

from opanalysis.core import text
from opanalysis.core.performance import Performance
from opanalysis.planning.forecast import Forecast
from opanalysis.rendering.blocks import Block, Heading, Table
from opanalysis.rendering.pages.performance import one_unit


def forecast_blocks(forecasts: Sequence[Forecast], measured: Performance) -> list[Block]:
    if not forecasts:
        return []
    show = one_unit(measured.response.mean, forecasts[0].time_unit)
    rows = [
        [
            f"{each.load:g}x",
            text.percent(each.performance.utilisation),
            show(each.performance.response.mean)
            if each.performance.stable
            else f"unstable: needs {each.servers_needed} servers or more",
        ]
        for each in forecasts
    ]
    return [Heading(f"Forecast ({forecasts[0].method})"), Table(["load", "busy", "mean response"], rows, 3)]
