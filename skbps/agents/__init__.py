"""Agents: transformers that turn lagged data into columns of predictive distributions."""

from ._ar import AR
from ._base import BaseAgent
from ._panel import AgentPanel
from ._regressor import Regressor
from ._trend import LinearGrowth, LocalLevel
from ._var import TVPVAR, VAR

__all__ = [
    "AR",
    "TVPVAR",
    "VAR",
    "AgentPanel",
    "BaseAgent",
    "LinearGrowth",
    "LocalLevel",
    "Regressor",
]
