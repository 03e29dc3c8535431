"""Weighted least squares onto the forecasts that add up, and learning its weights.

Rows are the sums and then the bottom series. With A the sums' members and C = [I, -A], forecasts
x add up if C x = 0, and the projection is x - W C' (C W C')^-1 C x for a diagonal W. The matrix
to factorise has a row for each sum only, and is sparse.
"""

from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import splu

from ..._typing import FloatArray, IntArray

#: A level's log doubt is pulled towards its prior with this weight, over the rounds of evidence.
_PULL = 0.01
#: The bottom level counts as much as this many others.
_BOTTOM_WEIGHT = 3.0
#: The prior doubt of a level is this power of its sums' usual size.
_PRIOR_POWER = -1.0


class Projection:
    """For the (sums, bottom) matrix A and the variances that make W."""

    def __init__(self, A: Any, variances: FloatArray) -> None:
        self.A, self.n = A, A.shape[0]
        self.w = (variances + 1e-12 * variances.max() + 1e-300) / (variances.max() + 1e-300)
        weighted = sparse.csr_array((self.w[self.n + A.indices], A.indices, A.indptr), A.shape)
        self.back = weighted.T
        self.solve = splu(
            sparse.csc_array(weighted @ A.T + sparse.diags_array(self.w[: self.n]))
        ).solve

    def multipliers(self, x: FloatArray) -> FloatArray:
        """(C W C')^-1 C x."""
        return np.asarray(self.solve(x[: self.n] - self.A @ x[self.n :]))

    def spread(self, multipliers: FloatArray) -> FloatArray:
        """C' times some multipliers."""
        return np.vstack([multipliers, -(self.A.T @ multipliers)])

    def bottom(self, x: FloatArray) -> FloatArray:
        """The bottom rows of the projection of x."""
        return np.asarray(x[self.n :] + self.back @ self.multipliers(x))


def prior_doubt(A: Any, level: IntArray, n_levels: int, power: float = _PRIOR_POWER) -> FloatArray:
    """The log factor on each level's variances. The errors of a sum's members mostly move together,
    so adding up their forecasts is worse than their variances say, and the more so the more of
    them.
    """
    sizes = np.bincount(level, np.log(np.maximum(A.sum(axis=1), 1)), n_levels)
    return np.asarray(power * sizes / np.maximum(np.bincount(level, minlength=n_levels), 1))


def learn_doubt(
    A: Any,
    level: IntArray,
    prior: FloatArray,
    variances: FloatArray,
    x: FloatArray,
    y: FloatArray,
    rounds: float,
) -> FloatArray:
    """The log factors whose projection of past forecasts x, (series, n), came closest to y.

    Each level's absolute error, smoothed near zero, is relative to that of its own forecasts.
    """
    groups = np.r_[level, np.full(A.shape[1], len(prior))]
    own = np.abs(x - y).mean(axis=1, keepdims=True)
    own = own + 1e-3 * own.mean() + 1e-300
    weights = (
        own / np.bincount(groups, own[:, 0])[groups, None] / len(np.unique(groups)) / x.shape[1]
    )
    weights[A.shape[0] :] *= _BOTTOM_WEIGHT

    def loss(logs: FloatArray) -> tuple[float, FloatArray]:
        projection = Projection(A, variances * np.exp(np.r_[logs, 0.0])[groups])
        w, moves = projection.w[:, None], projection.spread(projection.multipliers(x))
        errors = (x - w * moves - y) / own
        size = np.sqrt(0.1 + errors**2)
        slope = weights * errors / size / own
        slope -= projection.spread(projection.multipliers(w * slope))
        gradient = np.bincount(groups, -(w * slope * moves).sum(axis=1))[:-1]
        pull = _PULL / rounds * (logs - prior)
        return float((weights * size).sum() + pull @ (logs - prior) / 2), gradient + pull

    options = {"maxiter": 15, "gtol": 1e-4}
    bounds = np.column_stack([prior - 8, prior + 8])
    return np.asarray(optimize.minimize(loss, prior, jac=True, bounds=bounds, options=options).x)
