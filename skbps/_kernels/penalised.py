"""Weights as the softmax of scores with a normal prior, at their posterior mode."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from .._typing import BoolArray, FloatArray

#: The width over which the pinball loss's corner is rounded, in the units of the quantiles.
_SMOOTHING = 0.02


def _mode(
    loss: Callable[[FloatArray], tuple[float, FloatArray]], shape: tuple[int, ...], std: float
) -> FloatArray:
    def objective(flat: FloatArray) -> tuple[float, FloatArray]:
        value, gradient = loss(std * flat.reshape(shape))
        return float(value + flat @ flat / 2), std * gradient.ravel() + flat

    start, options = np.zeros(shape).ravel(), {"ftol": 1e-14, "gtol": 1e-7, "maxiter": 500}
    found = optimize.minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
    return std * found.x.reshape(shape)


def _shares(scores: FloatArray, present: BoolArray) -> FloatArray:
    return special.softmax(np.where(present, scores, -np.inf), axis=1)


def pinball_scores(
    errors: FloatArray, present: BoolArray, levels: FloatArray, age_weights: FloatArray, std: float
) -> FloatArray:
    """The (J,) scores that best average the agents' (T, J, K) outcomes less quantiles."""

    def loss(scores: FloatArray) -> tuple[float, FloatArray]:
        w = _shares(scores, present)
        e = (w[:, None] @ errors)[:, 0]
        size = np.hypot(e, _SMOOTHING)
        slope = (errors @ (e / size + 2 * levels - 1)[..., None])[..., 0] / len(levels)
        gradient = w * (slope - (w * slope).sum(axis=1, keepdims=True))
        return age_weights @ (size + (2 * levels - 1) * e).mean(axis=1), age_weights @ gradient

    return _mode(loss, present.shape[1:], std)


def covariate_coefficients(
    density: FloatArray, present: BoolArray, Z: FloatArray, age_weights: FloatArray, std: float
) -> FloatArray:
    """The (k, J) B for which the weights softmax(Z B) best pool the (T, J) densities."""

    def loss(B: FloatArray) -> tuple[float, FloatArray]:
        w = _shares(Z @ B, present)
        pooled = (w * density).sum(axis=1, keepdims=True) + 1e-300
        return -age_weights @ np.log(pooled[:, 0]), (Z.T * age_weights) @ (w - w * density / pooled)

    return _mode(loss, (Z.shape[1], present.shape[1]), std)
