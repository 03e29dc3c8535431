"""The quantiles of a linear pool of quantiles, by one sweep through all the agents' knots.

Each agent's cdf is straight between its quantiles, so the pool's is straight between all of them.
"""

import numpy as np

from ..._typing import FloatArray, IntArray
from ..simd.jit import borrow, inline, kernel

#: A tail's probability lies over this many times the width of the piece beside it.
_TAIL = 2.0


@inline
def _merge(values: FloatArray, order: IntArray, count: int, run: int) -> int:
    """Sort the first row's ``count`` values, which come in sorted runs, and ``order`` with them.

    Each pass merges pairs of runs into the other of the two rows. Gives the row that has the
    result.
    """
    source = 0
    while run < count:
        for start in range(0, count, 2 * run):
            middle, end = min(start + run, count), min(start + 2 * run, count)
            a, b = start, middle
            for to in range(start, end):
                # This chooses without a branch, which the processor could not predict.
                left = (b >= end) | (
                    (a < middle) & (values[source, np.uint64(a)] <= values[source, np.uint64(b)])
                )
                at = np.uint64(a if left else b)
                values[1 - source, np.uint64(to)] = values[source, at]
                order[1 - source, np.uint64(to)] = order[source, at]
                a, b = a + left, b + 1 - left
        source, run = 1 - source, 2 * run
    return source


@kernel
def _sweep(
    Q: FloatArray,
    weights: FloatArray,
    levels: FloatArray,
    masses: FloatArray,
    work: FloatArray,
    order: IntArray,
    out: FloatArray,
) -> None:
    """``work`` has rows for the knots, twice; and for the change of slope and the jump at each."""
    K, work, order = len(levels), borrow(work), borrow(order)
    for i in range(len(Q)):
        count, low, high = 0, np.inf, -np.inf
        for j in range(Q.shape[1]):
            if weights[i, j] > 0:
                for k in range(K):
                    work[0, count + 1 + k] = Q[i, j, k]
                work[0, count] = Q[i, j, 0] - _TAIL * (Q[i, j, 1] - Q[i, j, 0])
                work[0, count + K + 1] = Q[i, j, K - 1] + _TAIL * (Q[i, j, K - 1] - Q[i, j, K - 2])
                low, high = min(low, work[0, count]), max(high, work[0, count + K + 1])
                count += K + 2
        first, narrow = 0, 1e-9 * (high - low)
        for j in range(Q.shape[1]):
            before = 0.0
            for k in range(K + 2 if weights[i, j] > 0 else 0):
                width, mass = work[0, first + 1] - work[0, first], weights[i, j] * masses[k]
                density = mass / width if width > narrow and mass else 0.0
                work[2, first], work[3, first] = density - before, 0.0 if density else mass
                before, order[0, first], first = density, first, first + 1
        row, x, reached, slope, k = _merge(work, order, count, K + 2), low, 0.0, 0.0, 0
        for place in range(count):
            at, knot = np.uint64(order[row, place]), work[row, place]
            rise = slope * (knot - x)
            while k < K and levels[k] <= reached + rise + work[3, at]:
                found = x + (levels[k] - reached) / slope if levels[k] < reached + rise else knot
                out[i, k] = max(found, out[i, k - 1]) if k else found
                k += 1
            x, reached, slope = knot, reached + rise + work[3, at], slope + work[2, at]


def pool_quantiles(levels: FloatArray, Q: FloatArray, weights: FloatArray) -> FloatArray:
    """The (n, K) quantiles of the pool of (n, J, K) quantiles, by normalised (n, J) weights."""
    size, out = Q.shape[1] * (len(levels) + 2) + 1, np.full((len(Q), len(levels)), np.nan)
    masses = np.diff(levels, prepend=0.0, append=[1.0, 1.0])
    given = np.ascontiguousarray(Q), np.ascontiguousarray(weights), levels, masses
    _sweep(*given, np.zeros((4, size)), np.zeros((2, size), np.intp), out)
    return out
