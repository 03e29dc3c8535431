"""The quantiles of a linear pool of quantiles, by one sweep through all the agents' knots.

Each agent's cdf is straight between its quantiles, so the pool's is straight between all of them.
"""

import numpy as np

from ..._typing import FloatArray, IntArray
from ..simd.jit import borrow, inline, kernel

#: A tail's probability lies over this many times the width of the piece beside it.
_TAIL = 2.0
#: The rows of the knots' record: the change of slope and the jump there. Once the knots are in
#: order: the slope before each, and the cdf before and after its jump.
_BEND, _JUMP, _SLOPE, _BEFORE, _AFTER = range(5)


@inline
def _move(knots: FloatArray, order: IntArray, at: int, to: int) -> None:
    knots[np.uint64(to)], order[np.uint64(to)] = knots[np.uint64(at)], order[np.uint64(at)]


@inline
def _merge(knots: FloatArray, order: IntArray, count: int, run: int) -> int:
    """Sort the first ``count`` knots, which come in sorted runs, and ``order`` with them.

    Each pass merges pairs of runs into the other half of the arrays. Gives where the result starts.
    """
    source, half = 0, len(knots) // 2
    while run < count:
        for start in range(source, source + count, 2 * run):
            middle, end = min(start + run, source + count), min(start + 2 * run, source + count)
            low, high = start + half - 2 * source, end - 1 + half - 2 * source
            # Each choice waits for the one before. So a pair is merged from both ends at once, for
            # as long as neither run can be used up, and without branches.
            a, b, last_a, last_b = start, middle, middle - 1, end - 1
            for _ in range(end - middle):
                first = knots[np.uint64(a)] <= knots[np.uint64(b)]
                last = knots[np.uint64(last_a)] > knots[np.uint64(last_b)]
                _move(knots, order, a if first else b, low)
                _move(knots, order, last_a if last else last_b, high)
                a, b, last_a, last_b = a + first, b + 1 - first, last_a - last, last_b - 1 + last
                low, high = low + 1, high - 1
            for to in range(low, high + 1):
                first = (a < middle) & ((b >= end) | (knots[np.uint64(a)] <= knots[np.uint64(b)]))
                _move(knots, order, a if first else b, to)
                a, b = a + first, b + 1 - first
        source, run = half - source, 2 * run
    return source


@kernel
def _sweep(
    Q: FloatArray,
    weights: FloatArray,
    levels: FloatArray,
    masses: FloatArray,
    knots: FloatArray,
    order: IntArray,
    record: FloatArray,
    out: FloatArray,
) -> None:
    """``record`` has a column for each of a task's knots; ``knots`` and ``order`` have two."""
    K, knots, order = len(levels), borrow(knots), borrow(order)
    for i in range(len(Q)):
        count, low, high = 0, np.inf, -np.inf
        for j in range(Q.shape[1]):
            if weights[i, j] > 0:
                for k in range(K):
                    knots[np.uint64(count + 1 + k)] = Q[i, j, k]
                knots[count] = Q[i, j, 0] - _TAIL * (Q[i, j, 1] - Q[i, j, 0])
                knots[count + K + 1] = Q[i, j, K - 1] + _TAIL * (Q[i, j, K - 1] - Q[i, j, K - 2])
                low, high = min(low, knots[count]), max(high, knots[count + K + 1])
                count += K + 2
        first, narrow = 0, 1e-9 * (high - low)
        for j in range(Q.shape[1]):
            before, weight = 0.0, weights[i, j]
            for k in range(K + 2 if weight > 0 else 0):
                at = np.uint64(first)
                width, mass = knots[np.uint64(first + 1)] - knots[at], weight * masses[k]
                density = mass / width if (width > narrow) & (mass > 0) else 0.0
                record[_BEND, at], record[_JUMP, at] = density - before, 0.0 if density else mass
                before, order[at], first = density, first, first + 1
        start, x, reached, slope = _merge(knots, order, count, K + 2), low, 0.0, 0.0
        for place in range(count):
            at, knot = np.uint64(order[np.uint64(start + place)]), knots[np.uint64(start + place)]
            below = reached + slope * (knot - x)
            reached = below + record[_JUMP, at]
            record[_SLOPE, place], record[_BEFORE, place] = slope, below
            record[_AFTER, place], x, slope = reached, knot, slope + record[_BEND, at]
        found = -np.inf
        for k in range(K if count else 0):
            place, size = 0, count  # Bisect for the first knot at which the level is reached.
            while size > 1:
                half = size >> 1
                place += half * (record[_AFTER, np.uint64(place + half - 1)] < levels[k])
                size -= half
            excess = record[_BEFORE, place] - levels[k]
            back = excess / record[_SLOPE, place] if excess > 0 else 0.0
            out[i, k] = found = max(found, knots[start + place] - back)


def pool_quantiles(levels: FloatArray, Q: FloatArray, weights: FloatArray) -> FloatArray:
    """The (n, K) quantiles of the pool of (n, J, K) quantiles, by normalised (n, J) weights."""
    size, out = Q.shape[1] * (len(levels) + 2) + 1, np.full((len(Q), len(levels)), np.nan)
    masses = np.diff(levels, prepend=0.0, append=[1.0, 1.0])
    given = np.ascontiguousarray(Q), np.ascontiguousarray(weights), levels, masses
    _sweep(*given, np.zeros(2 * size), np.zeros(2 * size, np.intp), np.zeros((5, size)), out)
    return out
