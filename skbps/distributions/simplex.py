"""Aitchison's algebra of weights that sum to one, and the logistic-normal law.

Every function acts on the last axis, which holds all m parts of a composition.
"""

import numpy as np
from scipy import special, stats

from .._typing import Data, FloatArray


def _positive(parts: Data) -> FloatArray:
    values = np.asarray(parts, dtype=float)
    if not values.ndim or not ((values > 0) & np.isfinite(values)).all():
        raise ValueError("The parts of a composition must be positive and finite.")
    return values


def logistic(scores: Data) -> FloatArray:
    """The composition whose parts are proportional to ``exp(scores)``."""
    return special.softmax(np.asarray(scores, dtype=float), axis=-1)


def closure(parts: Data) -> FloatArray:
    """Positive numbers, scaled to sum to one."""
    return logistic(np.log(_positive(parts)))


def log_ratios(z: Data) -> FloatArray:
    """The log of each part over the last: m - 1 numbers."""
    logs = np.log(_positive(z))
    return logs[..., :-1] - logs[..., -1:]


def perturb(u: Data, v: Data) -> FloatArray:
    """The sum of two compositions: the closure of their product."""
    return closure(_positive(u) * _positive(v))


def power(a: float, u: Data) -> FloatArray:
    """A multiple of a composition: the closure of its power."""
    return logistic(a * np.log(_positive(u)))


def transform(A: Data, z: Data) -> FloatArray:
    """The composition whose log ratios are the (c, m - 1) matrix A times those of z."""
    ratios = log_ratios(z) @ np.transpose(A)
    return logistic(np.concatenate([ratios, np.zeros((*ratios.shape[:-1], 1))], axis=-1))


def logistic_normal_logpdf(z: Data, mean: Data, cov: Data) -> FloatArray:
    """The log density of the first m - 1 parts, when the log ratios are N(mean, cov)."""
    return stats.multivariate_normal.logpdf(log_ratios(z), mean, cov) - np.log(z).sum(axis=-1)
