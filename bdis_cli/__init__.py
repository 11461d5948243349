"""Expectations over R^s by randomized quasi-Monte Carlo with boundary damping."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .api.integrator import Integrator
    from .api.result import Interrupted, Points, Report, Result
    from .errors import BdisError, BdisWarning, IntegrandError, Notice, UsageError
    from .library.functions import compare, integrate, points, prepare, rate
    from .results.records import Rate, Row
    from .results.reports import Plan

__all__ = [
    "BdisError",
    "BdisWarning",
    "IntegrandError",
    "Integrator",
    "Interrupted",
    "Notice",
    "Plan",
    "Points",
    "Rate",
    "Report",
    "Result",
    "Row",
    "UsageError",
    "compare",
    "integrate",
    "points",
    "prepare",
    "rate",
]

# Loaded on first use, so that `bdis --help` imports nothing numerical.
_HOMES = ("errors", "library.functions", "api.result", "results.records")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in _HOMES:
            module = importlib.import_module(f".{home}", __name__)
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
