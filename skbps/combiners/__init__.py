"""Combiners: estimators that turn several columns of forecasts into one."""

from ._base import BaseCombiner
from ._bma import BMA
from ._dynamic_bps import DynamicBPS
from ._latent import LatentStates
from ._linear_pool import LinearPool
from ._multivariate_bps import MultivariateBPS
from ._pool import BasePool
from ._sampling import SamplingCombiner

__all__ = [
    "BMA",
    "BaseCombiner",
    "BasePool",
    "DynamicBPS",
    "LatentStates",
    "LinearPool",
    "MultivariateBPS",
    "SamplingCombiner",
]
