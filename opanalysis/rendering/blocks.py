"""A page before it has a medium. All text in it is plain: each medium escapes it in its own way."""

from collections.abc import Sequence
from dataclasses import dataclass

from opanalysis.core.records import Finding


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


Block = Heading | Answer | Paragraph | Facts | Table | Working


@dataclass(frozen=True)
class Page:
    title: str
    blocks: Sequence[Block]


def finding_blocks(findings: Sequence[Finding]) -> list[Block]:
    ordered = sorted(dict.fromkeys(findings), key=lambda finding: finding.severity != "warning")
    rows = [("warning" if each.severity == "warning" else "note", each.message) for each in ordered]
    return [Heading("Keep in mind"), Facts(rows)] if rows else []
