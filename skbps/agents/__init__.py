"""Agents: transformers that turn lagged data into columns of predictive distributions."""

from .._core.histories import History
from .._help import complete_help
from .._saved import save_public_classes
from ._base import BaseAgent
from ._from_points import FromPoints
from ._panel import AgentPanel
from ._per_column import PerColumn
from .adapters import (
    ArchAgent,
    Classifier,
    ProbabilisticRegressor,
    QuantileAgent,
    Regressor,
    StatsmodelsAgent,
)
from .covariance import CAW, GCAW, DiscountRCOV, InverseWishartRCOV, WishartRCOV
from .linear import AR, TVPVAR, VAR, LinearGrowth, LocalLevel, PoissonGamma, Seasonal, SeasonalNaive
from .panel import (
    BatchAgent,
    GlobalRegressor,
    Pretrained,
    QuantileNetwork,
    SeasonalRegression,
    StatsForecastAgent,
)
from .volatility import GARCH, FactorModel, ShortRate

__all__ = [
    "AR",
    "CAW",
    "GARCH",
    "GCAW",
    "TVPVAR",
    "VAR",
    "AgentPanel",
    "ArchAgent",
    "BaseAgent",
    "BatchAgent",
    "Classifier",
    "DiscountRCOV",
    "FactorModel",
    "FromPoints",
    "GlobalRegressor",
    "History",
    "InverseWishartRCOV",
    "LinearGrowth",
    "LocalLevel",
    "PerColumn",
    "PoissonGamma",
    "Pretrained",
    "ProbabilisticRegressor",
    "QuantileAgent",
    "QuantileNetwork",
    "Regressor",
    "Seasonal",
    "SeasonalNaive",
    "SeasonalRegression",
    "ShortRate",
    "StatsForecastAgent",
    "StatsmodelsAgent",
    "WishartRCOV",
]
save_public_classes(globals())
complete_help(globals())
