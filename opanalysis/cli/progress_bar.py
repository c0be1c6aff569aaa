"""Progress on standard error, when that is a terminal and the work is long."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from opanalysis.core import progress

_PATIENCE_SECONDS = 0.5


@contextmanager
def showing_progress() -> Iterator[None]:
    began = time.monotonic()
    bars: list[Any] = []

    def show(task: str, share: float) -> None:
        if not bars and share < 1 and time.monotonic() - began > _PATIENCE_SECONDS:
            from rich.console import Console
            from rich.progress import Progress

            bars.append(stack.enter_context(Progress(console=Console(stderr=True), transient=True)))
            bars[0].add_task(task, total=1)
        for bar in bars:
            shown = bar.tasks[0]
            goes_on = shown.description == task and share >= shown.completed  # Else the time left is estimated anew.
            (bar.update if goes_on else bar.reset)(shown.id, completed=share, description=task)

    with ExitStack() as stack:
        stack.callback(progress.listener.reset, progress.listener.set(show if sys.stderr.isatty() else None))
        yield
