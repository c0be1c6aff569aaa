"""The `opanalysis` command."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from opanalysis import __version__
from opanalysis.cli.analyse import analyse
from opanalysis.cli.backtest import backtest
from opanalysis.cli.forecast import forecast
from opanalysis.cli.inspect import inspect
from opanalysis.cli.little import little
from opanalysis.cli.metrics import metrics
from opanalysis.cli.model import model
from opanalysis.cli.network import network
from opanalysis.cli.simulate import simulate
from opanalysis.cli.size import size

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (analyse, inspect, forecast, size, backtest, model, little, simulate, network, metrics):
    app.command()(command)
app.command("analyze", hidden=True)(analyse)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"opanalysis {__version__}")
        raise typer.Exit


@app.callback()
def opanalysis(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """From a log of arrivals and departures to a queueing model and a forecast."""


def _tune_process() -> None:
    """For the command alone: a program that imports the package keeps its own settings."""
    # Our matrices are small, and idle BLAS threads spin on the cores that reading and simulation need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and next to no garbage, so look for it seldom, and not at all on the way out.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # Once glibc has freed a block this large it reuses smaller ones, where it would map fresh pages for each array.
    bytes(31 << 20)
    # Threads that read need the interpreter lock often and briefly, while imports would keep it for 5 ms a time.
    sys.setswitchinterval(0.0002)


def main() -> None:
    _tune_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="opanalysis")
