"""Agents: transformers that turn lagged data into columns of predictive distributions."""

from ._ar import AR
from ._base import BaseAgent
from ._factor import FactorModel
from ._garch import GARCH
from ._panel import AgentPanel
from ._regressor import Regressor
from ._short_rate import ShortRate
from ._trend import LinearGrowth, LocalLevel
from ._var import TVPVAR, VAR

__all__ = [
    "AR",
    "GARCH",
    "TVPVAR",
    "VAR",
    "AgentPanel",
    "BaseAgent",
    "FactorModel",
    "LinearGrowth",
    "LocalLevel",
    "Regressor",
    "ShortRate",
]
