"""Agents: transformers that turn lagged data into columns of predictive distributions."""

from ._additive_rcov import InverseWishartRCOV, WishartRCOV
from ._ar import AR
from ._arch import ArchAgent
from ._base import BaseAgent
from ._caw import CAW, GCAW
from ._factor import FactorModel
from ._garch import GARCH
from ._panel import AgentPanel
from ._per_column import PerColumn
from ._probabilistic import ProbabilisticRegressor, QuantileAgent
from ._rcov import DiscountRCOV
from ._regressor import Regressor
from ._short_rate import ShortRate
from ._statsmodels import StatsmodelsAgent
from ._trend import LinearGrowth, LocalLevel
from ._var import TVPVAR, VAR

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
    "DiscountRCOV",
    "FactorModel",
    "InverseWishartRCOV",
    "LinearGrowth",
    "LocalLevel",
    "PerColumn",
    "ProbabilisticRegressor",
    "QuantileAgent",
    "Regressor",
    "ShortRate",
    "StatsmodelsAgent",
    "WishartRCOV",
]
