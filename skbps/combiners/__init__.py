"""Combiners: estimators that turn several columns of forecasts into one."""

from ._base import BaseCombiner
from ._bayesian_pool import BayesianPool
from ._bma import BMA
from ._clustered import ClusteredCombination
from ._covariate_pool import CovariatePool
from ._dirichlet_process_pool import DirichletProcessPool
from ._dynamic_bps import DynamicBPS
from ._infinite_markov_pool import InfiniteMarkovPool
from ._kmeans import SequentialKMeans
from ._latent import LatentStates
from ._linear_pool import LinearPool
from ._log_pool import LogPool
from ._markov_switching_pool import MarkovSwitchingPool
from ._mixture_bps import MixtureBPS
from ._multivariate_bps import MultivariateBPS
from ._one_shot import Synthesis, synthesize
from ._optimal_pool import OptimalPool
from ._particle_pools import AutoregressivePool, DynamicPool
from ._pool import BasePool
from ._quantile_average import QuantileAverage
from ._recalibrated_pool import RecalibratedPool
from ._sampling import SamplingCombiner
from ._transformed import TransformedCombiner
from ._weight_functions import (
    ConsensusWeight,
    ConstantWeight,
    GaussianWeight,
    GaussianWellWeight,
    HerdingWeight,
    WeightFunction,
)

__all__ = [
    "BMA",
    "AutoregressivePool",
    "BaseCombiner",
    "BasePool",
    "BayesianPool",
    "ClusteredCombination",
    "ConsensusWeight",
    "ConstantWeight",
    "CovariatePool",
    "DirichletProcessPool",
    "DynamicBPS",
    "DynamicPool",
    "GaussianWeight",
    "GaussianWellWeight",
    "HerdingWeight",
    "InfiniteMarkovPool",
    "LatentStates",
    "LinearPool",
    "LogPool",
    "MarkovSwitchingPool",
    "MixtureBPS",
    "MultivariateBPS",
    "OptimalPool",
    "QuantileAverage",
    "RecalibratedPool",
    "SamplingCombiner",
    "SequentialKMeans",
    "Synthesis",
    "TransformedCombiner",
    "WeightFunction",
    "synthesize",
]
