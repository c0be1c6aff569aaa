"""A page as Markdown."""

import re
from collections.abc import Sequence

from opanalysis.core.text import printable
from opanalysis.rendering.blocks import Answer, Block, Facts, Heading, Page, Paragraph, Table, Working

_MARKUP = re.compile(r"[\\`*_\[\]|$~#]|^[-+=]")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def page_markdown(page: Page) -> str:
    return "\n\n".join([f"# {_escape(page.title)}", *map(_block, page.blocks)]) + "\n"


def _block(block: Block) -> str:
    match block:
        case Heading(text):
            return f"## {_escape(text)}"
        case Answer(lines):
            return "\n\n".join(f"**{_escape(line)}**" for line in lines)
        case Paragraph(text):
            return _escape(text)
        case Working(title, lines):
            return f"{_escape(title)}\n\n" + "\n".join(f"    {printable(line)}" for line in lines)
        case Facts(rows):
            return "\n".join(f"- **{_escape(label)}**: {_escape(phrase)}" for label, phrase in rows)
        case Table(header, rows, text_columns):
            rule = ["---" if position < text_columns else "---:" for position in range(len(header))]
            return "\n".join([_row(header), f"| {' | '.join(rule)} |", *map(_row, rows)])


def _row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(map(_escape, cells))} |"


def _escape(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", printable(text)).translate(_ENTITIES)
