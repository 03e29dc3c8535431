"""Weighting candidates' shapes by their likelihood, which tells them apart far sooner than a loss.

A shape is a candidate's quantiles less its median. It is judged about the median of the blend.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._typing import FloatArray
from ..simd.jit import inline, kernel
from ..stream import ALL_WAIT, FIRST_LEARN, FORECAST, SPREAD, Events, sort_row


class Judge(NamedTuple):
    """A shape's weight is ``exp(rate * score)``, for its discounted log likelihood."""

    rate: float
    discount: float
    evidence: float  # The lead in score at which these weights decide half of the shape.


@inline
def _log_density(C: FloatArray, i: int, c: int, knots: FloatArray, y: float, least: float) -> float:
    """That of `SmoothQuantiles`, less a constant. ``least`` bounds the slope."""
    at = 0
    for k in range(1, len(knots) - 1):
        at += C[i, c, k] <= y
    slope = max((C[i, c, at + 1] - C[i, c, at]) / (knots[at + 1] - knots[at]), least)
    z = min(abs(knots[at] + (y - C[i, c, at]) / slope), 1e3)
    return -math.log((1.0 + z * z / 3.0) ** 2 * slope / least)


@kernel
def reshape(
    events: Events,
    C: FloatArray,
    blend: FloatArray,
    features: FloatArray,
    knots: FloatArray,
    rule: Judge,
    out: FloatArray,
    scores: FloatArray,
) -> None:
    """Give the (n, K) blend the best shapes of the (n, J, K) candidates."""
    steps, rows, _, _, y = events
    J, K = C.shape[1], C.shape[2]
    mid, w = K // 2, np.empty(J)
    for s in range(len(steps)):
        if steps[s, 0] == FIRST_LEARN:
            for j in range(J):
                scores[j] *= rule.discount
        if steps[s, 0] == FORECAST:
            best, total, mean = -np.inf, 0.0, 0.0
            for j in range(J):
                best, mean = max(best, scores[j]), mean + scores[j] / J
            for j in range(J):
                w[j] = math.exp(rule.rate * (scores[j] - best))
                total += w[j]
            share = (best - mean) / (best - mean + rule.evidence)
        for at in range(steps[s, 1], steps[s, 2]):
            i = rows[at]
            if steps[s, 0] == FORECAST:
                for k in range(K):
                    out[i, k] = blend[i, k] + share * (blend[i, mid] - blend[i, k])
                for j in range(J):
                    for k in range(K):
                        out[i, k] += share * w[j] / total * (C[i, j, k] - C[i, j, mid])
                sort_row(out, i)
                continue
            weight, least = 1.0 / features[i, ALL_WAIT], 0.02 * features[i, SPREAD]
            for j in range(J):
                moved = y[i] - blend[i, mid] + C[i, j, mid]
                scores[j] += weight * _log_density(C, i, j, knots, moved, least)
