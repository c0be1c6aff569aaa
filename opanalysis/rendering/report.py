"""A page written to a file."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from opanalysis.core.errors import InputError
from opanalysis.core.files import check_writable, replacing
from opanalysis.rendering.blocks import Page
from opanalysis.rendering.html import page_html
from opanalysis.rendering.markdown import markdown_files


def check_report(path: Path, inputs: Sequence[Path]) -> None:
    check_writable(path, inputs)
    if path.suffix.lower() not in (".html", ".htm", ".md"):
        raise InputError("the name does not say what kind of report.", "End it in .html or .md.", source=str(path))


def write_report(page: Page, path: Path, inputs: Sequence[Path]) -> None:
    check_report(path, inputs)
    files = markdown_files(page, path) if path.suffix.lower() == ".md" else {path: page_html(page)}
    # Nothing moves into place until all is written, and the page moves last.
    with ExitStack() as moves:
        for name, content in files.items():
            moves.enter_context(replacing(name, inputs)).write_text(content, encoding="utf-8", newline="\n")
