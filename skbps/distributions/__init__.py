"""Columns of distributions for pandas, and the ``.dist`` accessor that evaluates them."""

from . import simplex
from ._accessor import DistAccessor, FrameDistAccessor
from ._array import Distribution
from ._dtype import DistributionDtype, Forecast
from ._independent import Independent
from ._mixture import Mixture
from ._multivariate import MultivariateNormal, MultivariateT
from ._normal import Normal
from ._realized import RealizedDensity
from ._student_t import StudentT
from ._tabulated import Tabulated
from ._triangles import asset_names, to_matrices, to_triangles
from ._wishart import InverseWishart, NoncentralWishart, Wishart

__all__ = [
    "DistAccessor",
    "Distribution",
    "DistributionDtype",
    "Forecast",
    "FrameDistAccessor",
    "Independent",
    "InverseWishart",
    "Mixture",
    "MultivariateNormal",
    "MultivariateT",
    "NoncentralWishart",
    "Normal",
    "RealizedDensity",
    "StudentT",
    "Tabulated",
    "Wishart",
    "asset_names",
    "simplex",
    "to_matrices",
    "to_triangles",
]
