"""Combine probabilistic forecasts with scikit-learn.

Submodules load on first use, so importing the package compiles nothing.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._saved import OldModules, _load_format_3_or_later  # noqa: F401

if TYPE_CHECKING:
    from ._auto_forecaster import AutoForecaster
    from ._warm_up import compile_kernels
    from .model_selection import backtest, forecast, make_future, make_xy, predict_dist

__version__ = "0.3.0"
__all__ = [
    "AutoForecaster",
    "backtest",
    "compile_kernels",
    "forecast",
    "make_future",
    "make_xy",
    "predict_dist",
]

_HOMES = {"AutoForecaster": "_auto_forecaster", "compile_kernels": "_warm_up"}
_SUBMODULES = (
    "agents",
    "combiners",
    "datasets",
    "distributions",
    "io",
    "metrics",
    "model_selection",
    "plot",
)
sys.meta_path.append(OldModules())


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{name}")
    if name in __all__:
        return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'model_selection')}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBMODULES, "__version__"])
