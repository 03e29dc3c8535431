"""Weights over the agents that are present."""

import numpy as np

from .._typing import BoolArray, FloatArray
from ..distributions.interface import log_sum_exp


def renormalise(log_weights: FloatArray, present: BoolArray) -> FloatArray:
    """Log weights over the agents present: equal if none of them has weight, NaN for nobody."""
    kept = np.where(present, log_weights, -np.inf)
    unweighted = (kept == -np.inf).all(axis=1, keepdims=True)
    kept = np.where(unweighted & present, 0.0, kept)
    with np.errstate(invalid="ignore"):
        return kept - log_sum_exp(kept)[:, None]
