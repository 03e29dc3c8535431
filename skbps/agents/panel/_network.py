"""A small neural network that gives all its quantiles at once."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from ..._core.parameters import check_count
from ..._core.threads import ONE_BLAS_THREAD
from ..._saved import saved_as
from ..._typing import Data, FloatArray
from ...distributions.interface import HUB_LEVELS

_BATCH, _RATE = 256, 4e-3
#: The tasks of a series overlap, so they hold far less evidence than their number suggests. Strong
#: weight decay, and noise on the features, keep the network from learning them by heart.
_DECAY, _NOISE = 3.0, 0.4
#: Training stops after this many passes through the rows, if that comes first.
_MOST_PASSES = 30


def _forward(weights: list[Any], X: Any) -> list[Any]:
    first = np.maximum(X @ weights[0] + weights[1], 0)
    second = np.maximum(first @ weights[2] + weights[3], 0)
    return [first, second, second @ weights[4] + weights[5] + X @ weights[6]]


@saved_as("QuantileNetwork")
class QuantileNetwork(RegressorMixin, BaseEstimator):
    """Two hidden layers and a linear shortcut, fitted to the pinball loss at 23 levels.

    It is meant for `GlobalRegressor`. scikit-learn's networks have no such loss.

    Parameters
    ----------
    width : int, default=64
        The units in each layer.
    n_steps : int, default=700
        The most steps of Adam, each on 256 rows.
    random_state : int, default=0
    """

    def __init__(self, width: int = 64, n_steps: int = 700, random_state: int = 0) -> None:
        self.width, self.n_steps, self.random_state = width, n_steps, random_state

    def fit(self, X: Data, y: Data) -> Self:
        """Learn from (n, k) finite features and n outcomes, both of about unit size."""
        rng, levels = np.random.default_rng(self.random_state), HUB_LEVELS.astype(np.float32)
        self.centre_, self.scale_ = np.mean(X, axis=0), np.maximum(np.std(X, axis=0), 0.3)
        X, y = ((X - self.centre_) / self.scale_).astype(np.float32), np.asarray(y, np.float32)
        k, width, K = X.shape[1], check_count("width", self.width), len(levels)
        shapes = [(k, width), (width,), (width, width), (width,), (width, K), (K,), (k, 1)]
        ends = np.cumsum([np.prod(shape) for shape in shapes])
        flat, gradient, mean, square = np.zeros((4, ends[-1]), np.float32)
        w, g = (
            [part.reshape(s) for part, s in zip(np.split(own, ends), shapes, strict=False)]
            for own in (flat, gradient)
        )
        w[0][:], w[2][:] = (rng.normal(0, shapes[j][0] ** -0.5, shapes[j]) for j in (0, 2))
        w[5][:] = np.quantile(y, levels)
        fading = np.ones_like(flat)
        fading[ends[4] :] = 0  # The usual quantiles and the shortcut are not shrunk.
        count = min(check_count("n_steps", self.n_steps), 100 + _MOST_PASSES * len(y) // _BATCH)
        noise = _NOISE * rng.standard_normal((16 * _BATCH, k), np.float32)
        with ONE_BLAS_THREAD:
            for done in range(1, count + 1):
                rows = rng.integers(len(y), size=_BATCH)
                inputs = X[rows] + noise[rng.integers(len(noise) - _BATCH) :][:_BATCH]
                first, second, quantiles = _forward(w, inputs)
                slope = (quantiles > y[rows, None]) - levels
                g[4][:], g[5][:], g[6][:, 0] = second.T @ slope, slope.sum(0), slope.sum(1) @ inputs
                slope = slope @ w[4].T * (second > 0)
                g[2][:], g[3][:] = first.T @ slope, slope.sum(0)
                slope = slope @ w[2].T * (first > 0)
                g[0][:], g[1][:] = inputs.T @ slope, slope.sum(0)
                mean += 0.1 * (gradient - mean)
                square += max(0.01, 1 / done) * (gradient * gradient - square)
                rate = _RATE * min(done / 30, 2 * (1 - done / (count + 1)), 1.0)
                flat -= rate * (mean / np.sqrt(square + 1e-6) + _DECAY * fading * flat)
        self.weights_ = [own.astype(float) for own in w]
        return self

    def predict_quantiles(self, X: Data) -> FloatArray:
        """The (n, 23) quantiles, at the hubs' levels."""
        return np.sort(_forward(self.weights_, (X - self.centre_) / self.scale_)[2], axis=1)

    def predict(self, X: Data) -> FloatArray:
        """The medians."""
        return self.predict_quantiles(X)[:, len(HUB_LEVELS) // 2]
