"""A page in a terminal."""

import io
from collections.abc import Iterator
from typing import IO

from rich import table as grids
from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.text import Text

from opanalysis.core.text import printable
from opanalysis.rendering.blocks import Answer, Facts, Heading, Page, Paragraph, Prose, Table, Working

_WIDEST = 100
_LABEL_STYLES = {"warning": "yellow", "missed": "bold red", "met": "green"}


def print_page(page: Page, stream: IO[str]) -> None:
    console = Console(file=stream, highlight=False)
    console.width = min(console.width, _WIDEST)
    with console.capture() as captured:
        for part in _parts(page):
            console.print(part)
    stream.write("".join(line.rstrip() + "\n" for line in captured.get().splitlines()))


def page_text(page: Page) -> str:
    stream = io.StringIO()
    print_page(page, stream)
    return stream.getvalue().rstrip()


def _parts(page: Page) -> Iterator[RenderableType]:
    yield _text(page.title, "bold")
    previous: Prose | None = None
    for block in page.in_brief():
        if not isinstance(previous, Heading):
            yield ""
        yield from _block(block)
        previous = block


def _block(block: Prose) -> Iterator[RenderableType]:
    match block:
        case Heading(text):
            yield _text(text, "bold")
        case Answer(lines):
            yield from (_indent(_text(line, "bold cyan")) for line in lines)
        case Paragraph(text):
            yield _indent(_text(text))
        case Working(title, lines):
            yield _indent(_text(title, "italic"))
            yield from (_indent(_text(line), 4) for line in lines)
        case Facts(rows):
            grid = grids.Table.grid(padding=(0, 2))
            grid.add_column(overflow="fold", max_width=28)
            grid.add_column(overflow="fold")
            for label, phrase in rows:
                grid.add_row(_text(label, _LABEL_STYLES.get(label, "")), _text(phrase))
            yield _indent(grid)
        case Table(header, rows, text_columns):
            table = grids.Table(box=None, pad_edge=False, header_style="dim", show_header=any(header))
            for position, name in enumerate(header):
                table.add_column(_text(name), justify="left" if position < text_columns else "right", overflow="fold")
            for row in rows:
                table.add_row(*map(_text, row))
            yield _indent(table)


def _text(text: str, style: str = "") -> Text:
    # A Text is never read as markup, so a label such as [red] stays as typed.
    return Text(printable(text), style=style)


def _indent(part: RenderableType, spaces: int = 2) -> Padding:
    return Padding(part, (0, 0, 0, spaces), expand=False)
