"""What every result can do: print itself, explain itself and write a report."""

from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Self

from opanalysis.core.records import INTERNAL, Document
from opanalysis.rendering.blocks import Page

FileName = str | PathLike[str]


@dataclass(frozen=True, kw_only=True, repr=False)
class Presented(Document):
    _explained: bool = field(default=False, repr=False, compare=False, metadata=INTERNAL)
    _inputs: tuple[Path, ...] = field(default=(), repr=False, compare=False, metadata=INTERNAL)

    def _page(self, explain: bool) -> Page:
        raise NotImplementedError

    def _succeeded(self) -> bool:
        """False when a target is missed or out of reach."""
        return True

    def __repr__(self) -> str:
        from opanalysis.rendering.terminal import page_text

        return page_text(self._page(self._explained))

    def explain(self) -> str:
        """The result with its working: each formula with the numbers in it."""
        return repr(replace(self, _explained=True))

    def report(self, path: FileName) -> Path:
        """Writes the result, its evidence and its working to a file."""
        from opanalysis.rendering.report import write_report

        write_report(self._page(explain=True), Path(path), self._inputs)
        return Path(path)

    def _delivered(self, explain: bool, report: FileName | None = None) -> Self:
        if report is not None:
            self.report(report)
        return replace(self, _explained=explain)
