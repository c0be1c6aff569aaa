"""A page written to a file."""

from collections.abc import Iterable
from pathlib import Path

from opanalysis.core.errors import InputError
from opanalysis.core.files import replacing
from opanalysis.rendering.blocks import Page
from opanalysis.rendering.markdown import page_markdown


def write_report(page: Page, path: Path, inputs: Iterable[Path]) -> None:
    with replacing(path, inputs) as temporary:
        if path.suffix.lower() != ".md":
            raise InputError("the name does not say what kind of report.", "End it in .md.", source=str(path))
        temporary.write_text(page_markdown(page), encoding="utf-8")
