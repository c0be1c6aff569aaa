"""N(t), with its mean and the number of servers."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from opanalysis.core import text
from opanalysis.planning.study import Study
from opanalysis.rendering.blocks import Chart
from opanalysis.rendering.figures import style
from opanalysis.rendering.figures.course import MOST_STEPS, on_duty, present_in_sample, sample_is_whole
from opanalysis.rendering.figures.time_axis import label_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BINS_IN_A_POINT = 2
_FAR_ABOVE = 3  # Servers this many times the peak would flatten the curve.


def chart(study: Study) -> Chart | str:
    timeline, noun = study.measurement.timeline, study.log.reading.noun
    mean, most = study.measurement.little.mean_in_system, study.measured.max_in_system
    if not mean:
        return f"No {noun} spends any time in the system, as far as the log's clock can tell."
    stretches, clock = study.measurement.window.stretches, study.log.clock
    title = f"The number in the system averaged {text.number(mean)}"
    shows = f"The number of {noun}s in the system over time, with its mean of {text.number(mean)}."
    if most is None:
        title += "; the clock is too coarse to show its peaks"
    else:
        title += f" and peaked at {most:,}"
        near = stretches.clock_time(timeline.edges[[timeline.most.argmax()]] + timeline.width / 2)
        shows += f" It first reaches {most:,} near {clock.show(float(near[0]))}."

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        if most is not None and sample_is_whole(study) and study.measurement.arrivals <= MOST_STEPS:
            levels, lengths = present_in_sample(study).spells(stretches)
            edges = np.r_[0, np.cumsum(lengths)]
            axes.stairs(levels, edges, fill=True, color=style.MEASURED, alpha=0.2, lw=0)
            axes.stairs(levels, edges, baseline=None, color=style.MEASURED, lw=1.3, label="in the system")
        else:
            _draw_envelope(axes, study)
        axes.axhline(mean, color=style.MODEL, ls="--", lw=1.4, label=f"overall mean, {text.number(mean)}")
        _draw_servers(axes, study)
        axes.set_ylim(bottom=0)
        axes.locator_params(axis="y", integer=True)
        axes.set_ylabel(f"in the system ({noun}s)")
        label_time(axes, clock, stretches)
        figure.legend(loc="outside lower center", ncols=2)

    return Chart(title, shows, draw, 3.5)


def _draw_envelope(axes: Axes, study: Study) -> None:
    timeline, shape = study.measurement.timeline, (-1, _BINS_IN_A_POINT)
    edges = timeline.edges[::_BINS_IN_A_POINT]
    if study.measured.max_in_system is not None:
        least, most = timeline.least.reshape(shape).min(axis=1), timeline.most.reshape(shape).max(axis=1)
        axes.stairs(most, edges, baseline=least, fill=True, color=style.MEASURED, alpha=0.3, label="least to most")
    means = timeline.area.reshape(shape).mean(axis=1) / timeline.width
    each = text.duration(edges[1], study.log.time_unit, 2) + " time units" * (study.log.time_unit is None)
    axes.plot(edges[:-1] + edges[1] / 2, means, color=style.MEASURED, lw=0.9, label=f"mean of each {each}")


def _draw_servers(axes: Axes, study: Study) -> None:
    edges = study.measurement.timeline.edges[::_BINS_IN_A_POINT]
    servers = on_duty(study, edges)
    if servers is None or np.isnan(servers).all():
        return
    structure = study.identification.structure
    label = "servers on duty" if structure.schedule else text.count(structure.servers or 0, "server")
    if not structure.schedule and structure.servers_range[0] != structure.servers_range[1]:
        label += " (best estimate)"
    if np.nanmin(servers) > _FAR_ABOVE * axes.get_ylim()[1]:
        axes.plot([], [], " ", label=f"{label}, off the scale")
    else:
        axes.stairs(
            servers, edges, baseline=None, color=style.LIMIT, lw=0.8 if structure.schedule else 1.3, label=label
        )
