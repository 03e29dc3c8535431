"""Combiners: estimators that turn several columns of forecasts into one."""

from ._base import BaseCombiner
from ._bayesian_pool import BayesianPool
from ._bma import BMA
from ._dirichlet_process_pool import DirichletProcessPool
from ._dynamic_bps import DynamicBPS
from ._infinite_markov_pool import InfiniteMarkovPool
from ._latent import LatentStates
from ._linear_pool import LinearPool
from ._log_pool import LogPool
from ._markov_switching_pool import MarkovSwitchingPool
from ._multivariate_bps import MultivariateBPS
from ._optimal_pool import OptimalPool
from ._particle_pools import AutoregressivePool, DynamicPool
from ._pool import BasePool
from ._sampling import SamplingCombiner

__all__ = [
    "BMA",
    "AutoregressivePool",
    "BaseCombiner",
    "BasePool",
    "BayesianPool",
    "DirichletProcessPool",
    "DynamicBPS",
    "DynamicPool",
    "InfiniteMarkovPool",
    "LatentStates",
    "LinearPool",
    "LogPool",
    "MarkovSwitchingPool",
    "MultivariateBPS",
    "OptimalPool",
    "SamplingCombiner",
]
