"""The quantiles of a linear pool of quantiles, by one sweep through all the agents' knots.

Each agent's cdf is straight between its quantiles, so the pool's is straight between all of them.
"""

import numpy as np

from ..._typing import FloatArray, IntArray
from ..simd.jit import kernel

#: A tail's probability lies over this many times the width of the piece beside it.
_TAIL = 2.0


@kernel
def _sweep(
    knots: FloatArray, order: IntArray, weights: FloatArray, levels: FloatArray, out: FloatArray
) -> None:
    """``knots`` is (n, J * (K + 2)), and infinite for the agents without weight."""
    K, masses = len(levels), np.empty(len(levels) + 1)
    for k in range(K + 1):
        masses[k] = (levels[k] if k < K else 1.0) - (levels[k - 1] if k else 0.0)
    slopes, jumps = np.zeros(knots.shape[1]), np.zeros(knots.shape[1])
    for i in range(len(knots)):
        count = 0
        for j in range(weights.shape[1]):
            count += (K + 2) * (weights[i, j] > 0)
        if not count:
            continue
        x = knots[i, order[i, 0]]
        narrow = 1e-9 * (knots[i, order[i, count - 1]] - x)
        for j in range(weights.shape[1]):
            before, first = 0.0, j * (K + 2)
            for k in range(K + 1 if weights[i, j] > 0 else 0):
                width, mass = (
                    knots[i, first + k + 1] - knots[i, first + k],
                    weights[i, j] * masses[k],
                )
                density = mass / width if width > narrow else 0.0
                slopes[first + k], jumps[first + k] = density - before, 0.0 if density else mass
                before = density
            slopes[first + K + 1], jumps[first + K + 1] = -before, 0.0
        reached, slope, k = 0.0, 0.0, 0
        for place in range(count):
            at = order[i, place]
            rise = slope * (knots[i, at] - x)
            while k < K and levels[k] <= reached + rise + jumps[at]:
                inside = levels[k] < reached + rise
                out[i, k] = x + (levels[k] - reached) / slope if inside else knots[i, at]
                if k and out[i, k] < out[i, k - 1]:  # By rounding.
                    out[i, k] = out[i, k - 1]
                k += 1
            x, reached, slope = knots[i, at], reached + rise + jumps[at], slope + slopes[at]


def pool_quantiles(levels: FloatArray, Q: FloatArray, weights: FloatArray) -> FloatArray:
    """The (n, K) quantiles of the pool of (n, J, K) quantiles, by normalised (n, J) weights."""
    knots, out = np.empty((*weights.shape, len(levels) + 2)), np.full((len(Q), len(levels)), np.nan)
    knots[..., 1:-1] = Q
    knots[..., 0] = Q[..., 0] - _TAIL * (Q[..., 1] - Q[..., 0])
    knots[..., -1] = Q[..., -1] + _TAIL * (Q[..., -1] - Q[..., -2])
    if not (weights > 0).all():
        knots[~(weights > 0)] = np.inf
    knots = knots.reshape(len(Q), -1)
    _sweep(knots, np.argsort(knots, axis=1), np.ascontiguousarray(weights), levels, out)
    return out
