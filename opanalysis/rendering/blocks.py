"""A page before it has a medium. All text in it is plain: each medium escapes it in its own way."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from opanalysis.core.records import Finding

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Answer:
    """What the reader came for."""

    lines: Sequence[str]


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Facts:
    """Short labels, each with a phrase that may wrap."""

    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # These come first and align left; the rest are figures.


@dataclass(frozen=True)
class Working:
    """Formulas with the user's numbers in them, a step to a line."""

    title: str
    lines: Sequence[str]


@dataclass(frozen=True)
class Chart:
    """A figure before it is drawn."""

    title: str  # The finding.
    alternative: str  # What it shows, for a reader who cannot see it.
    draw: Callable[[Figure], None]
    height: float = 3.2  # Inches.


@dataclass(frozen=True)
class Illustration:
    """A figure that is built only for a medium that can show it."""

    name: str
    subject: str
    build: Callable[[], Chart | str]  # Text says why the log cannot support it.


@dataclass(frozen=True)
class Unchecked:
    """The place where a report says what could not be checked; it adds the figures that were left out."""

    rows: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True)
class Abridged:
    """A part that a screen shows in brief, and a report in full."""

    brief: Sequence[Block]
    full: Sequence[Block]


Prose = Heading | Answer | Paragraph | Facts | Table | Working
Block = Prose | Illustration | Unchecked | Abridged


@dataclass(frozen=True)
class Page:
    title: str
    blocks: Sequence[Block]

    def in_brief(self) -> list[Prose]:
        return [block for block in _chosen(self.blocks, in_full=False) if isinstance(block, Prose)]

    def in_full(self) -> list[Prose | Illustration | Unchecked]:
        return list(_chosen(self.blocks, in_full=True))

    def illustrations(self) -> list[Illustration]:
        return [block for block in self.in_full() if isinstance(block, Illustration)]


def _chosen(blocks: Sequence[Block], in_full: bool) -> Iterator[Prose | Illustration | Unchecked]:
    for block in blocks:
        if isinstance(block, Abridged):
            yield from _chosen(block.full if in_full else block.brief, in_full)
        else:
            yield block


def report_only(*blocks: Block) -> Abridged:
    return Abridged((), blocks)


def finding_blocks(findings: Sequence[Finding]) -> list[Block]:
    ordered = sorted(dict.fromkeys(findings), key=lambda finding: finding.severity != "warning")
    rows = [("warning" if each.severity == "warning" else "note", each.message) for each in ordered]
    return [Heading("Keep in mind"), Facts(rows)] if rows else []
