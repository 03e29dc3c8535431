"""Columns of distributions for pandas, and the ``.dist`` accessor that evaluates them."""

from .._help import complete_help
from .._saved import save_public_classes
from . import simplex
from ._accessor import DistAccessor, FrameDistAccessor
from ._array import Distribution
from ._conversion import from_scipy, from_skpro, to_skpro
from ._dtype import DistributionDtype, Forecast
from ._normal import Normal
from ._realized import RealizedDensity
from ._rounding import as_counts
from ._student_t import StudentT
from ._triangles import asset_names, to_matrices, to_triangles
from .discrete._categories import Bernoulli, Categorical
from .discrete._counts import NegativeBinomial, Poisson
from .discrete._rounded import Counts
from .joint._independent import Independent
from .joint._joint_samples import JointSamples
from .joint._multivariate import MultivariateNormal, MultivariateT
from .joint._wishart import InverseWishart, NoncentralWishart, Wishart
from .mixture._mixture import Mixture
from .paths._base import Paths
from .paths._copula import CopulaPaths
from .paths._sampled import SamplePaths
from .piecewise._histogram import Histogram
from .piecewise._quantiles import Quantiles
from .piecewise._samples import Samples
from .piecewise._smooth_quantiles import SmoothQuantiles
from .piecewise._tabulated import Tabulated

__all__ = [
    "Bernoulli",
    "Categorical",
    "CopulaPaths",
    "Counts",
    "DistAccessor",
    "Distribution",
    "DistributionDtype",
    "Forecast",
    "FrameDistAccessor",
    "Histogram",
    "Independent",
    "InverseWishart",
    "JointSamples",
    "Mixture",
    "MultivariateNormal",
    "MultivariateT",
    "NegativeBinomial",
    "NoncentralWishart",
    "Normal",
    "Paths",
    "Poisson",
    "Quantiles",
    "RealizedDensity",
    "SamplePaths",
    "Samples",
    "SmoothQuantiles",
    "StudentT",
    "Tabulated",
    "Wishart",
    "as_counts",
    "asset_names",
    "from_scipy",
    "from_skpro",
    "simplex",
    "to_matrices",
    "to_skpro",
    "to_triangles",
]
save_public_classes(globals())
complete_help(globals())
