"""Combiners: estimators that turn several columns of forecasts into one."""

from .._help import complete_help
from .._saved import save_public_classes
from ._base import BaseCombiner
from ._online import OnlineCombiner
from ._pool import BasePool
from ._sampling import SamplingCombiner
from .auto import AutoCombiner
from .calibration import ConformalCombiner, RecalibratedPool, TransformedCombiner
from .clustered import ClusteredCombination, SequentialKMeans
from .joint import JointPaths, Reconciled
from .mixture import (
    ConsensusWeight,
    ConstantWeight,
    GaussianWeight,
    GaussianWellWeight,
    HerdingWeight,
    MixtureBPS,
    Synthesis,
    WeightFunction,
    synthesize,
)
from .pools import (
    BMA,
    AutoregressivePool,
    BayesianPool,
    CovariatePool,
    DirichletProcessPool,
    DynamicPool,
    InfiniteMarkovPool,
    LinearPool,
    LogPool,
    MarkovSwitchingPool,
    OptimalPool,
    SkillPool,
)
from .quantiles import OnlineAggregation, QuantileAverage
from .synthesis import DynamicBPS, LatentStates, MultivariateBPS, OnlineBPS

__all__ = [
    "BMA",
    "AutoCombiner",
    "AutoregressivePool",
    "BaseCombiner",
    "BasePool",
    "BayesianPool",
    "ClusteredCombination",
    "ConformalCombiner",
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
    "JointPaths",
    "LatentStates",
    "LinearPool",
    "LogPool",
    "MarkovSwitchingPool",
    "MixtureBPS",
    "MultivariateBPS",
    "OnlineAggregation",
    "OnlineBPS",
    "OnlineCombiner",
    "OptimalPool",
    "QuantileAverage",
    "RecalibratedPool",
    "Reconciled",
    "SamplingCombiner",
    "SequentialKMeans",
    "SkillPool",
    "Synthesis",
    "TransformedCombiner",
    "WeightFunction",
    "synthesize",
]
save_public_classes(globals())
complete_help(globals())
