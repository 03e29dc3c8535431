"""Columns of distributions for pandas, and the ``.dist`` accessor that evaluates them."""

from ._accessor import DistAccessor, FrameDistAccessor
from ._array import Distribution
from ._dtype import DistributionDtype, Forecast
from ._mixture import Mixture
from ._multivariate import MultivariateNormal, MultivariateT
from ._normal import Normal
from ._realized import RealizedDensity
from ._student_t import StudentT
from ._tabulated import Tabulated

__all__ = [
    "DistAccessor",
    "Distribution",
    "DistributionDtype",
    "Forecast",
    "FrameDistAccessor",
    "Mixture",
    "MultivariateNormal",
    "MultivariateT",
    "Normal",
    "RealizedDensity",
    "StudentT",
    "Tabulated",
]
