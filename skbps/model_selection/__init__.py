"""Arranging data in time, splitting it, and backtesting models on it."""

from .._core.interop.reach import predict_dist
from .._help import complete_help
from .._saved import save_public_classes
from ._backtest import Backtest, backtest
from ._forecast import forecast
from ._search import SequentialSearchCV
from ._split import RollingOriginSplit
from ._xy import make_future, make_xy

__all__ = [
    "Backtest",
    "RollingOriginSplit",
    "SequentialSearchCV",
    "backtest",
    "forecast",
    "make_future",
    "make_xy",
    "predict_dist",
]
save_public_classes(globals())
complete_help(globals())
