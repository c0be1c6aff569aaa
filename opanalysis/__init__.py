"""From a log of arrivals and departures to a queueing model and a forecast.

The names below are the public interface; everything else in the package is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from opanalysis.api.analysing import analyse as analyse
    from opanalysis.api.analysis import Analysis as Analysis
    from opanalysis.api.calculator import little as little
    from opanalysis.api.calculator import solve as solve
    from opanalysis.api.metrics import metrics as metrics
    from opanalysis.api.network import network as network
    from opanalysis.api.planning import backtest as backtest
    from opanalysis.api.planning import forecast as forecast
    from opanalysis.api.planning import size as size
    from opanalysis.api.reading import inspect as inspect
    from opanalysis.api.reading import read_log as read_log
    from opanalysis.api.simulating import simulate as simulate
    from opanalysis.core.errors import InputError as InputError
    from opanalysis.core.log import Log as Log

    analyze = analyse

# Loaded on first use, so that a command pays only for what it needs.
_HOMES = {
    "Analysis": "api.analysis",
    "InputError": "core.errors",
    "Log": "core.log",
    "analyse": "api.analysing",
    "analyze": "api.analysing",
    "backtest": "api.planning",
    "forecast": "api.planning",
    "size": "api.planning",
    "inspect": "api.reading",
    "little": "api.calculator",
    "metrics": "api.metrics",
    "network": "api.network",
    "read_log": "api.reading",
    "simulate": "api.simulating",
    "solve": "api.calculator",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'opanalysis' has no attribute {name!r}")
    return getattr(import_module(f"opanalysis.{_HOMES[name]}"), name.replace("analyze", "analyse"))


def __dir__() -> list[str]:
    return __all__
