"""Settings for the command alone: a program that imports the package keeps its own."""

import atexit
import gc
import io
import os
import sys
from typing import Any, TextIO


def tune_for_speed() -> None:
    # Our matrices are small, and idle BLAS threads spin on the cores that reading and simulation need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and next to no garbage, so look for it seldom, and not at all on the way out.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # Once glibc has freed a block this large it reuses smaller ones, where it would map fresh pages for each array.
    bytes(31 << 20)
    # Threads that read need the interpreter lock often and briefly, while imports would keep it for 5 ms a time.
    sys.setswitchinterval(0.0002)


def make_streams_forgiving() -> None:
    """Neither a character that cannot be encoded nor a reader that leaves early (`| head`) changes the exit status."""
    sys.stdout, sys.stderr = _forgiving(sys.stdout), _forgiving(sys.stderr)


def _forgiving(stream: TextIO) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    if stream.isatty():
        stream.reconfigure(errors="backslashreplace")
        return stream
    pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(pipe, stream.encoding, errors="backslashreplace", line_buffering=True)


class _Pipe(io.FileIO):
    """Drops what nobody reads. Dying of SIGPIPE instead would also let a cluster's broken socket end the run."""

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)
