"""Densities in pieces: from quantiles, draws, bins or a grid."""

from ._quantiles import HUB_LEVELS
from ._smooth_quantiles import SmoothQuantiles

__all__ = ["HUB_LEVELS", "SmoothQuantiles"]
