"""Agents that see all the series at once, or a whole history at a time."""

from ._base import PanelWideAgent
from ._batch import BatchAgent
from ._global_regressor import GlobalRegressor
from ._network import QuantileNetwork
from ._pretrained import Pretrained
from ._seasonal_regression import SeasonalRegression
from ._statsforecast import StatsForecastAgent

__all__ = [
    "BatchAgent",
    "GlobalRegressor",
    "PanelWideAgent",
    "Pretrained",
    "QuantileNetwork",
    "SeasonalRegression",
    "StatsForecastAgent",
]
