"""A matplotlib figure that keeps its style wherever it is drawn. Importing this imports matplotlib."""

import io
import re
from typing import Any

from matplotlib.figure import Figure

from opanalysis.rendering.figures.style import styled


class StyledFigure(Figure):
    """Ticks and their labels are made at drawing time, long after the figure was built."""

    def draw(self, renderer: Any) -> None:
        with styled():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with styled():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot has been used."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=120)
        return image.getvalue()


def svg_of(figure: Figure) -> str:
    """Without a date or a version in it, so that the same result gives the same file."""
    image = io.StringIO()
    figure.savefig(image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = image.getvalue()
    return re.sub(r" *\n *", "\n", svg[svg.index("<svg") :])
