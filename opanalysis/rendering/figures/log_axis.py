"""Labels for a logarithmic axis, whose own would need math text."""

from __future__ import annotations

from typing import TYPE_CHECKING

from opanalysis.core import text

if TYPE_CHECKING:
    from matplotlib.axis import Axis


def plain_numbers(axis: Axis, most: int = 7) -> None:
    """Call it once the limits are set."""
    from matplotlib.ticker import LogLocator, NullLocator

    low, high = sorted(axis.get_view_interval())
    steps = (1.0, 2.0, 5.0) if high / low < 10 ** (most / 3) else (1.0,)
    axis.set_major_locator(LogLocator(subs=steps, numticks=most))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda value, _: text.number(value))
