"""The features of a forecast, from its own series' past, in units that all series share.

A value is centred on the series' recent level, and divided by its recent mean absolute change.
"""

import math

import numpy as np

from ..._typing import FloatArray, IntArray
from ..simd.jit import kernel, step

#: The features that depend on the cutoff alone; those for each period; and for each known column.
N_RECENT, N_SEASONAL, N_KNOWN = 21, 11, 6
#: The cycles that the seasonal averages cover.
_CYCLES = 8


@step
def _mean(z: FloatArray, start: int, end: int, count: int) -> float:
    """Of the values among the ``count`` rows up to ``end``; NaN if there is none."""
    total, n = 0.0, 0
    for t in range(max(start, end - count + 1), end + 1):
        if not math.isnan(z[t]):
            total, n = total + z[t], n + 1
    return total / n if n else np.nan


@step
def _spread(z: FloatArray, start: int, end: int, count: int, centre: float) -> float:
    """The mean absolute distance from a centre; with a centre of NaN, from the value before."""
    total, n = 0.0, 0
    for t in range(max(start + math.isnan(centre), end - count + 1), end + 1):
        distance = abs(z[t] - (z[t - 1] if math.isnan(centre) else centre))
        if not math.isnan(distance):
            total, n = total + distance, n + 1
    return total / n if n else np.nan


@step
def _median(z: FloatArray, start: int, end: int, count: int, gap: int, room: FloatArray) -> float:
    """Of the values among ``count`` rows, ``gap`` apart, up to ``end``; NaN if there is none."""
    n = 0
    for t in range(end, max(start - 1, end - count * gap), -gap):
        if not math.isnan(z[t]):
            k, n = n, n + 1
            while k > 0 and room[k - 1] > z[t]:
                room[k], k = room[k - 1], k - 1
            room[k] = z[t]
    return (room[(n - 1) // 2] + room[n // 2]) / 2 if n else np.nan


@step
def _at(z: FloatArray, start: int, t: int) -> float:
    return z[t] if t >= start else np.nan


@step
def _describe(
    z: FloatArray, start: int, t: int, w: int, least: float, F: FloatArray
) -> tuple[float, float]:
    """Set the features of a cutoff, and give the level and the scale."""
    level, long = _mean(z, start, t, w), _mean(z, start, t, 12 * w)
    level = _mean(z, start, t, 10**6) if math.isnan(level) else level
    change, usual = (
        _spread(z, start, t, max(4 * w, 24), np.nan),
        _spread(z, start, t, 24 * w, np.nan),
    )
    # A series of few values is taken to move by a tenth of its level, until it shows otherwise.
    doubt = 1.0 / (t - start + 1) ** 2
    scale = 0.0 if math.isnan(change) else 0.8 * change + 0.2 * usual
    scale = max((1 - doubt) * scale + doubt * 0.1 * abs(level), 1e-4 * abs(level), least, 1e-300)
    for k in range(3):
        F[k] = (_at(z, start, t - k) - level) / scale
    F[3], F[4] = (
        (_mean(z, start, t, 3) - level) / scale,
        (_mean(z, start, t, 2 * w) - level) / scale,
    )
    F[5], F[6] = (_mean(z, start, t, 4 * w) - level) / scale, (long - level) / scale
    low, high, zeros, since = np.inf, -np.inf, 0.0, 0
    for s in range(max(start, t - 4 * w + 1), t + 1):
        if not math.isnan(z[s]):
            low, high = min(low, z[s]), max(high, z[s])
            zeros, since = zeros + (z[s] == 0), since + 1 if z[s] == 0 else 0
    F[7], F[8] = (low - level) / scale, (high - level) / scale
    F[9], F[10] = 3.0 * zeros / min(4 * w, t - start + 1), math.log1p(since)
    F[11] = math.log(0.1 + _spread(z, start, t, max(w, 6), np.nan) / scale)
    F[12], F[13] = (
        math.log(0.1 + usual / scale),
        math.log(0.1 + _spread(z, start, t, 4 * w, level) / scale),
    )
    F[14], F[15] = math.log1p(abs(level) / scale), 3.0 / (t - start + 1)
    F[16] = math.log(scale / least) if least > 0 else 0.0
    F[17] = level / scale if least > 0 and level < 5 * scale else 0.0
    F[18] = (_mean(z, start, t, max(w // 2, 2)) - level) / scale
    return level, scale


@kernel
def make_features(
    z: FloatArray,
    known: FloatArray,
    starts: IntArray,
    origins: IntArray,
    horizons: IntArray,
    periods: IntArray,
    w: int,
    least: float,
    out: FloatArray,
    units: FloatArray,
) -> None:
    """Set the (n, features) ``out``, with NaN where there is no data, and each level and scale.

    ``z`` has the series one after another, and ``known`` is (columns, len(z)). Task i has the rows
    from ``starts[i]`` to ``origins[i]``. The level covers ``w`` rows; no scale is below ``least``.
    """
    recent, usual = np.empty(N_RECENT), np.empty((len(known), 3))
    room = np.empty(4 * w + _CYCLES)
    level, scale, levels = 0.0, 0.0, np.empty((len(periods), _CYCLES + 1))
    for i in range(len(origins)):
        start, t, h = starts[i], origins[i], horizons[i]
        if i == 0 or t != origins[i - 1]:
            level, scale = _describe(z, start, t, w, least, recent)
            recent[19] = (_median(z, start, t, w, 1, room) - level) / scale
            recent[20] = (_median(z, start, t, 4 * w, 1, room) - level) / scale
            for p in range(len(periods)):
                for k in range(_CYCLES + 1):
                    levels[p, k] = _mean(z, start, t - k * periods[p], w)
            for j in range(len(known)):
                usual[j, 0], long = _mean(known[j], start, t, w), _mean(known[j], start, t, 12 * w)
                spread = _spread(known[j], start, t, 12 * w, long)
                usual[j, 1], usual[j, 2] = long, max(spread, 0.01 * abs(long)) or 0.1
        F = out[i]
        units[i, 0], units[i, 1], at = level, scale, N_RECENT
        for k in range(N_RECENT):
            F[k] = recent[k]
        for p in range(len(periods)):
            m = periods[p]
            back, total, change, count, size = -(-h // m), 0.0, 0.0, 0.0, 0.0
            for k in range(_CYCLES):
                # The date's season some cycles ago, and how far it stood from the level then.
                value = _at(z, start, t + h - (back + k) * m)
                moved = (value - levels[p, back + k]) / scale if back + k <= _CYCLES else np.nan
                if k < 2:
                    F[at + k], F[at + 2 + k] = (value - level) / scale, moved
                if not math.isnan(moved):
                    weight = 0.8**k
                    total, change = (
                        total + weight * (value - level) / scale,
                        change + weight * moved,
                    )
                    count, size = count + weight, size + weight * moved * moved
            if count:
                F[at + 4], F[at + 5] = total / count, change / count
                F[at + 6] = math.sqrt(max(size / count - (change / count) ** 2, 0.0))
            else:
                F[at + 4] = F[at + 5] = F[at + 6] = np.nan
            F[at + 7] = (z[t] - _at(z, start, t - m)) / scale - (level - levels[p, 1]) / scale
            F[at + 8] = (level - levels[p, 1]) / scale
            F[at + 9] = (_mean(z, start, min(t + h - back * m + 1, t), 3) - level) / scale
            F[at + 10] = (_median(z, start, t + h - back * m, 5, m, room) - level) / scale
            at += N_SEASONAL
        for j in range(len(known)):
            x, m = known[j], periods[0] if len(periods) else 1
            now, unit = x[t + h], usual[j, 2]
            F[at], F[at + 1] = (now - usual[j, 0]) / unit, (now - usual[j, 1]) / unit
            F[at + 2] = (now - _at(x, start, t + h + h // -m * m)) / unit
            F[at + 3], F[at + 4] = (now - x[t + h - 1]) / unit, (x[t] - usual[j, 0]) / unit
            F[at + 5] = 5.0 * (now - usual[j, 1]) / (abs(now) + abs(usual[j, 1]) + 1e-300)
            at += N_KNOWN
