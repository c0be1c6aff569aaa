"""A page as Markdown."""

import re
from collections.abc import Sequence
from os import fsencode
from pathlib import Path
from urllib.parse import quote

from opanalysis.core.text import printable
from opanalysis.rendering.blocks import Answer, Facts, Heading, Page, Paragraph, Prose, Table, Working
from opanalysis.rendering.illustrated import Picture, illustrated

# The last two would make a link of a bare address.
_MARKUP = re.compile(r"[\\`*_\[\]|$~#]|^[-+=]|:(?=//)|(?<=www)\.")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def markdown_files(page: Page, path: Path) -> dict[Path, str]:
    """The page, and then each of its figures."""
    figures, parts = {}, [f"# {_escape(page.title)}"]
    for part in illustrated(page, titled=True):
        if isinstance(part, Picture):
            file = path.with_name(f"{path.stem}-{part.name}.svg")
            figures[file] = part.svg
            alternative = f"{part.title.removesuffix('.')}. {part.alternative}"
            parts.append(f"![{_escape(alternative)}]({quote(fsencode(file.name))})")
        else:
            parts.append(_block(part))
    return {path: "\n\n".join(filter(None, parts)) + "\n", **figures}


def _block(block: Prose) -> str:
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
