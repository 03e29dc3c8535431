"""The first stage of every online combiner: screening the agents, and describing their crowd."""

import math

import numpy as np

from .._typing import BoolArray, FloatArray, Index
from .simd.jit import borrow, inline, kernel, step
from .simd.lanes import N_LANES, view, where
from .stream import (
    ALL_WAIT,
    BIAS,
    CENTRE,
    DISCORD,
    ERROR,
    FIRST_LEARN,
    FLOOR,
    FORECAST,
    LEVEL_ERROR,
    N_ERRORS,
    OVERLAP,
    OWN_WAIT,
    RECENT_ERROR,
    SKEW,
    SPREAD,
    TO_LAST,
    TO_MEAN,
    Events,
    clip,
)

#: An agent is absurd if it is this many times further from the last outcome than the others are.
_ABSURD = 1e3
#: No quantile stays further from the agents' median than this many spreads.
_REACH = 10.0
#: The distance between a normal's first and last deciles, and its scale over its mean distance.
_DECILES, _PER_ERROR = 2.563, 1.25
#: With more agents than this, their median is quicker to select level by level.
_MOST_IN_NETWORK = 64
#: The columns of a series' state.
_COUNT, _SIZE, _LAST_Y, _MEAN, _NEGATIVE, _LEVEL = range(6)
N_SERIES_STATES = 6


@step
def median(values: FloatArray, n: int, lower: bool) -> float:
    """The median of the first n values, or the lower of the middle two. It reorders them."""
    k, low, high = (n - 1) // 2, 0, n - 1
    if n <= 12:  # A sorting network does not branch, and so is quicker for a few.
        for i in range(1, n):
            carried = values[np.uint64(i)]
            for j in range(i):
                other = values[np.uint64(j)]
                values[np.uint64(j)] = other if other < carried else carried
                carried = other if other > carried else carried
            values[np.uint64(i)] = carried
        return float(values[k] if lower else 0.5 * values[k] + 0.5 * values[n // 2])
    while low < high:  # Hoare's selection.
        pivot, i, j = values[k], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = (i if j < k else low), (j if k < i else high)
    above = values[k] if lower or n % 2 else np.inf
    for i in range(k + 1, n):
        above = min(above, values[i])
    return float(0.5 * values[k] + 0.5 * above)


@inline
def _screen(
    Q: FloatArray, i: Index, last: float, size: float, ratio: float, work: FloatArray
) -> None:
    """Mark as absent any agent that is absurdly far from the last outcome."""
    n, near, far, top = 0, np.inf, 0.0, Q.shape[2] - 1
    for j in range(Q.shape[1]):
        if not math.isnan(Q[i, j, 0]):
            work[n] = max(abs(Q[i, j, 0] - last), abs(Q[i, j, top] - last))
            near, far, n = min(near, work[n]), max(far, work[n]), n + 1
    if far > ratio * max(near, size):
        limit = ratio * max(median(work, n, True), size)
        for j in range(Q.shape[1]):
            if 0 < limit < max(abs(Q[i, j, 0] - last), abs(Q[i, j, top] - last)):
                for k in range(top + 1):
                    Q[i, j, k] = np.nan


@inline
def _gather(Q: FloatArray, i: Index, k: int, work: FloatArray) -> int:
    n = 0
    for j in range(Q.shape[1]):
        work[n] = Q[i, j, k]
        n += not math.isnan(Q[i, j, k])
    return n


@inline
def _medians(Q: FloatArray, i: Index, room: FloatArray, M: FloatArray) -> None:
    """Set ``M[i]`` to the agents' medians, by a sorting network with the levels in its lanes."""
    lanes = view(room)
    for start in range(0, Q.shape[2], N_LANES):
        n, width = 0, min(Q.shape[2] - start, N_LANES)
        for j in range(Q.shape[1]):
            for k in range(width):
                room[np.uint64(n), k] = Q[i, j, np.uint64(start + k)]
            n += not math.isnan(Q[i, j, 0])
        for j in range(1, n):
            carried = lanes[j]
            for place in range(j):
                other = lanes[place]
                lanes[place] = where(other < carried, other, carried)
                carried = where(other < carried, carried, other)
            lanes[j] = carried
        lanes[0] = 0.5 * lanes[(n - 1) // 2] + 0.5 * lanes[n // 2]
        for k in range(width):
            M[i, np.uint64(start + k)] = room[0, k]


@inline
def _squash(x: float) -> float:
    return 3.0 * x / (3.0 + abs(x))


@inline
def _limited(error: float, size: float, spread: float) -> float:
    return clip(error, 30.0 * max(size, spread) if size > 0 else np.inf)


@inline
def _learn_size(
    own: FloatArray, g: Index, horizons: FloatArray, h: Index, error: float, rate: float
) -> None:
    """Update series g's mean absolute error, and by what share horizon h's errors exceed it."""
    count, size = own[g, _COUNT] + 1.0, own[g, _SIZE]
    horizons[h, 0] += size > 0
    gain = max(1.0 / (horizons[h, 0] + 10.0), 0.003)
    horizons[h, 1] += gain * (min(error / size, 8.0) - 1.0 - horizons[h, 1]) if size > 0 else 0.0
    own[g, _COUNT], own[g, _SIZE] = count, size + max(rate, 1.0 / count) * (error - size)


@inline
def _as_scale(error: float, count: float, point: float) -> float:
    """The scale that goes with a mean absolute error, or failing that with a point's size."""
    return _PER_ERROR * error or (1e-3 if count else 0.1) * (abs(point) or 1.0)


@kernel
def follow_errors(
    events: Events,
    points: FloatArray,
    features: FloatArray,
    rate: float,
    kept: FloatArray,
    out: FloatArray,
    own: FloatArray,
    horizons: FloatArray,
) -> None:
    """Set the usual error of a combined point, as `describe` does for the crowd's centre.

    Until a series has had five errors it takes the crowd's. ``kept`` is (n, 3).
    """
    steps, rows, series, slot, y = events
    own, horizons = borrow(own), borrow(horizons)
    for s in range(len(steps)):
        for at in range(np.uint64(steps[s, 1]), np.uint64(steps[s, 2])):
            i = np.uint64(rows[at])
            g, h = np.uint64(series[i]), np.uint64(slot[i])
            count, size = own[g, _COUNT], own[g, _SIZE]
            if steps[s, 0] == FORECAST:
                usual = _as_scale(size * (1.0 + horizons[h, 1]), count, points[i])
                kept[i, 0], kept[i, 1], kept[i, 2] = points[i], usual, count
                out[i] = usual if count >= 5 else features[i, ERROR]
            else:
                error, wait = _limited(y[i] - kept[i, 0], size, kept[i, 1]), count + 1 - kept[i, 2]
                _learn_size(own, g, horizons, h, abs(error), rate / math.sqrt(wait))


@kernel
def describe(
    events: Events,
    Q: FloatArray,
    is_point: BoolArray,
    shape: FloatArray,
    decile: int,
    rate: float,
    M: FloatArray,
    features: FloatArray,
    own: FloatArray,
    cells: FloatArray,
    horizons: FloatArray,
    common: FloatArray,
    work: FloatArray,
) -> None:
    """Clean the (n, J, K) quantiles in place, and set their (n, K) medians M and the features.

    The levels are symmetric, with 0.1 at ``decile``. A point takes the shape of the other agents'
    forecasts, or if there are none, ``shape`` times the usual error. That error forgets at
    ``rate``. On entry the features' floor is the least value that any agent gave. ``work`` has
    room for J + 1 numbers.
    """
    steps, rows, series, slot, y = events
    J, K = Q.shape[1], len(shape)
    Q, own, horizons, work = borrow(Q), borrow(own), borrow(horizons), borrow(work)
    mid, form, room = K // 2, np.empty(K), np.zeros((_MOST_IN_NETWORK + 1, N_LANES))
    for s in range(len(steps)):
        common[3] += steps[s, 0] == FIRST_LEARN
        for at in range(np.uint64(steps[s, 1]), np.uint64(steps[s, 2])):
            i = np.uint64(rows[at])
            g, h = np.uint64(series[i]), np.uint64(slot[i])
            count, size = own[g, _COUNT], own[g, _SIZE]
            if steps[s, 0] != FORECAST:
                wait = features[i, OWN_WAIT] = count + 1.0 - features[i, OWN_WAIT]
                features[i, ALL_WAIT] = common[0] + steps[s, 2] - at - features[i, ALL_WAIT]
                features[i, OVERLAP] = max(common[3] - features[i, OVERLAP], 1.0)
                error = _limited(y[i] - features[i, CENTRE], size, features[i, SPREAD])
                _learn_size(own, g, horizons, h, abs(error), rate / math.sqrt(wait))
                if count < 3 and features[i, DISCORD] > 0:
                    common[1] += 1.0
                    common[2] += min(abs(error) / features[i, DISCORD], 30.0)
                own[g, _LAST_Y] = y[i]
                own[g, _MEAN] += (y[i] - own[g, _MEAN]) * max(1.0 / (count + 1.0), 0.002 / wait)
                miss = clip(error / features[i, SPREAD], 3.0)
                own[g, _NEGATIVE] += y[i] < 0
                cells[g, h, 0] += 0.3 * (miss - cells[g, h, 0])
                own[g, _LEVEL] += (miss - own[g, _LEVEL]) * min(0.1, 1.0 / wait)
                cells[g, h, 1] += 1.0
                gain = max(1.0 / (cells[g, h, 1] + 4.0), 0.02)
                cells[g, h, 2] += gain * clip(error - cells[g, h, 2], 2.0 * features[i, SPREAD])
                common[0] += 1.0
                common[4] += (miss - common[4]) * max(
                    1.0 / (common[0] + 30.0), 0.01 / features[i, ALL_WAIT]
                )
                continue

            _screen(Q, i, own[g, _LAST_Y], size, _ABSURD if count else _ABSURD**2, work)
            n = _gather(Q, i, mid, work)
            middle, discord, each = median(work, n, False), 0.0, 1.0 / n
            for j in range(n):
                work[j] = abs(work[j] - middle)
                discord += work[j] * each
            if discord > 3.0 * size:  # Only then can one agent make much of it.
                discord = min(discord, 3.0 * max(median(work, n, False), size)) or discord
            guess = discord * ((common[2] + 3.0) / (common[1] + 2.0))
            doubt = 1.0 / (1.0 + count * count) if guess > 0 else 0.0
            usual = doubt * guess + (1.0 - doubt) * size * (1.0 + horizons[h, 1])
            usual = _as_scale(usual, count, middle)

            n_points = 0
            for j in range(J):
                n_points += is_point[j] and not math.isnan(Q[i, j, 0])
            n_shaped = n - n_points
            for k in range(K if n_points else 0):
                form[k], m = usual * shape[k], 0
                for j in range(J if n_shaped else 0):
                    work[m] = Q[i, j, k] - Q[i, j, mid]
                    m += not (is_point[j] or math.isnan(work[m]))
                form[k] = median(work, m, False) if m else form[k]
            for j in range(J if n_points and K > 1 else 0):
                for k in range(K if is_point[j] else 0):
                    Q[i, j, k] += form[k]
            if K > 3 and n_shaped and n <= _MOST_IN_NETWORK:
                _medians(Q, i, room, M)
            else:
                for k in range(K):
                    if n_shaped and k != mid:
                        M[i, k] = median(work, _gather(Q, i, k, work), False)
                    else:
                        M[i, k] = middle + (0.0 if n_shaped else form[k])

            width = (M[i, K - 1 - decile] - M[i, decile]) * (1.0 / _DECILES)
            reach = _REACH * (max(width, usual if count or not n_shaped else 0.0) + discord)
            centre, below, above, apart = 0.0, 0.0, 0.0, 0.0
            for j in range(J):
                if not math.isnan(Q[i, j, 0]):
                    n_far = 0  # Counting them first needs no branch.
                    for k in range(K):
                        n_far += abs(Q[i, j, k] - M[i, k]) > reach
                    for k in range(K if n_far else 0):
                        if abs(Q[i, j, k] - M[i, k]) > reach > 0:
                            Q[i, j, k] = M[i, k] + math.copysign(reach, Q[i, j, k] - M[i, k])
                    centre += Q[i, j, mid] - middle
                    below += Q[i, j, mid] - Q[i, j, decile]
                    above += Q[i, j, K - 1 - decile] - Q[i, j, mid]
                    apart += abs(Q[i, j, mid] - middle)
            width = (below + above) * (each / _DECILES) if n_shaped else usual
            apart *= _PER_ERROR * each
            small, large = min(width, apart), max(width, apart)
            spread = large * math.sqrt(1.0 + (small / large) ** 2) if large > 0 else usual
            features[i, CENTRE], features[i, SPREAD] = middle + centre * each, spread
            features[i, SKEW] = (above - below) / (above + below) if above + below > 0 else 0.0
            features[i, FLOOR] = (
                0.0 if features[i, FLOOR] >= 0 and not own[g, _NEGATIVE] else -np.inf
            )
            features[i, DISCORD], features[i, ERROR], features[i, N_ERRORS] = discord, usual, count
            to_mean = (own[g, _MEAN] - features[i, CENTRE]) / spread * (count / (count + 10.0))
            to_last = (own[g, _LAST_Y] - features[i, CENTRE]) / spread if count else 0.0
            features[i, TO_MEAN], features[i, TO_LAST] = _squash(to_mean), _squash(to_last)
            features[i, RECENT_ERROR], features[i, LEVEL_ERROR] = cells[g, h, 0], own[g, _LEVEL]
            features[i, BIAS] = clip(cells[g, h, 2] / spread, 3.0)
            if not count:  # A new series is taken to be like the others.
                features[i, RECENT_ERROR] = features[i, LEVEL_ERROR] = features[i, BIAS] = common[4]
            features[i, OWN_WAIT], features[i, ALL_WAIT], features[i, OVERLAP] = (
                count,
                common[0],
                common[3],
            )
