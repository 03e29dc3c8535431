"""Evaluating and drawing from densities whose log is linear between knots."""

import math
from typing import NamedTuple

from .._typing import FloatArray
from .jit import inline


class Pieces(NamedTuple):
    """One density a row, laid out as in `skbps.distributions.Tabulated`."""

    knots: FloatArray  # (n, K)
    below: FloatArray  # (n, K), the cdf at each knot
    heights: FloatArray  # (n, K + 1), the log density where each piece meets its knot
    slopes: FloatArray  # (n, K + 1)


@inline
def piece_of(edges: FloatArray, row: int, x: float) -> int:
    """How many of a row's edges x has reached, by a bisection that does not branch."""
    low, size = 0, edges.shape[1]
    while size > 1:
        half = size >> 1
        low += half * (edges[row, low + half] <= x)
        size -= half
    return low + (edges[row, low] <= x)


@inline
def log_density_in(pieces: Pieces, row: int, at: int, x: float) -> float:
    """The log density at a point whose piece is known."""
    knot = pieces.knots[row, max(at - 1, 0)]
    return pieces.heights[row, at] + pieces.slopes[row, at] * (x - knot)


@inline
def log_density(pieces: Pieces, row: int, x: float) -> float:
    """The log density of one row."""
    return log_density_in(pieces, row, piece_of(pieces.knots, row, x), x)


@inline
def quantile(pieces: Pieces, row: int, level: float) -> float:
    """The inverse of one row's cdf, inside (0, 1)."""
    at = piece_of(pieces.below, row, level)
    first, slope = max(at - 1, 0), pieces.slopes[row, at]
    knot, below = pieces.knots[row, first], pieces.below[row, first]
    if at == 0:
        return knot + math.log(level / below) / slope
    if at == pieces.knots.shape[1]:
        return knot + (math.log((1 - level) / (1 - below)) / slope if slope else 0.0)
    width, share = pieces.knots[row, at] - knot, (level - below) / (pieces.below[row, at] - below)
    rise = min(slope * width, 700.0)
    if abs(rise) < 1e-6:
        return knot + width * share
    return knot + width * math.log(1.0 + share * (math.exp(rise) - 1.0)) / rise
