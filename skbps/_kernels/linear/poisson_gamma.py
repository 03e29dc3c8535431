"""A bank of discount Poisson-gamma filters across the lanes, for each series of a panel.

A count is Poisson with the mean level * season. The level and each season's factor have gamma
posteriors, each updated given the other's mean. Counts that come in lumps are less informative by a
dispersion, which is learned from the squared errors.
"""

import math

from ..._typing import FloatArray, IntArray
from ..simd.elementary import log, softmax
from ..simd.jit import borrow, inline, kernel
from ..simd.lanes import LaneArray, Lanes, lane_sum, splat, view, where

#: The rows of the bank: the level's discount, and whether there are seasons and dispersion.
DISCOUNT, SEASONAL, LUMPY = range(3)
#: The rows of the filters' state.
_COUNT, _EXPOSURE, _ERRORS, _EXPECTED, _SCORE, N_STATES = range(6)
#: The counts that the long-run mean adds to the level's evidence, and that a season's prior weighs.
_ANCHOR, _SEASON_PRIOR = 0.3, 4.0
#: The share of the scores and the errors that outlasts a row; and of a season, a cycle.
_MEMORY, _SEASON_MEMORY = 0.98, 0.9
#: The prior variance of a standardised regressor's coefficient.
_COEF_VAR = 0.2
#: Up to this count, a ratio of gamma functions is multiplied out.
_SMALL = 8


@inline
def _stirling(x: Lanes) -> Lanes:
    """The log of the gamma function less a constant, to 1e-12 from `_SMALL` on."""
    w = 1.0 / (x * x)
    series = 1 / 12 - w * (1 / 360 - w * (1 / 1260 - w * (1 / 1680 - w * (1 / 1188))))
    return (x - 0.5) * log(x) - x + series / x


@inline
def _log_probability(y: float, mean: Lanes, variance: Lanes) -> Lanes:
    """Of the negative binomial, less the log of y!."""
    p, product = mean / variance, splat(1.0)
    n = mean * p / (1.0 - p)
    for k in range(int(min(y, _SMALL))):
        product *= (n + k) * (1.0 - p)
    found = n * log(p) + log(product)
    if y > _SMALL:
        found += (y - _SMALL) * log(1.0 - p) + _stirling(n + y) - _stirling(n + _SMALL)
    return found


@inline
def _ahead(
    own: LaneArray, season: LaneArray, bank: LaneArray, usual: float, horizon: int, effect: float
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The mean, the variance and the season's factor; and the variance without dispersion."""
    dispersion = bank[LUMPY] * (own[_ERRORS] + 4.0) / (own[_EXPECTED] + 2.0)
    dispersion = where(dispersion > 1.0, dispersion, 1.0)
    count, prior = own[_COUNT] + _ANCHOR, _SEASON_PRIOR * dispersion
    factor = effect * where(bank[SEASONAL] > 0.0, (prior + season[0]) / (prior + season[1]), 1.0)
    mean = factor * count / (own[_EXPOSURE] + _ANCHOR / usual)
    doubt = (1.0 + horizon * (1.0 / bank[DISCOUNT] - 1.0)) / count
    plain = mean * (1.000001 + mean * (doubt + bank[SEASONAL] / (prior + season[0])))
    return mean, dispersion * plain, factor, plain


@inline
def _effect(coef: FloatArray, x: FloatArray) -> float:
    total = 0.0
    for j in range(len(coef)):
        total += coef[j] * x[j]
    return math.exp(min(max(total, -4.0), 4.0))


@inline
def _learn_effect(
    coef: FloatArray,
    C: FloatArray,
    gain: FloatArray,
    x: FloatArray,
    y: float,
    mean: float,
    variance: float,
) -> None:
    """Kalman's step for the log of the ratio of a count to its mean."""
    q = variance / (mean * mean)
    for a in range(len(x)):
        gain[a] = 0.0
        for b in range(len(x)):
            gain[a] += C[a, b] * x[b]
        q += gain[a] * x[a]
    for a in range(len(x)):
        coef[a] += gain[a] / q * min(y / mean - 1.0, 4.0)
        for b in range(len(x)):
            C[a, b] += (a == b) * 0.001 * _COEF_VAR - gain[a] * gain[b] / q - 0.001 * C[a, b]


@kernel
def forecast_counts(
    Y: FloatArray,
    settings: FloatArray,
    clock: IntArray,
    exog: FloatArray,
    slots: IntArray,
    horizons: IntArray,
    state: FloatArray,
    season_state: FloatArray,
    coef: FloatArray,
    C: FloatArray,
    gain: FloatArray,
    out: FloatArray,
) -> None:
    """The (2, horizons, m) means and variances, from the m ``slots`` of the (N, n) series.

    ``clock`` has the season of each row, and of the rows that the horizons reach. ``exog``,
    (N, rows, k), has their regressors, whose log-linear effect the bank shares and learns by
    Newton's steps. The rest is room: (N_STATES,) and (period, 2) in lanes; (k,), (k, k) and (k,).
    """
    bank, own, seasons = view(settings), view(state), view(season_state)
    exog, coef, C, gain = borrow(exog), borrow(coef), borrow(C), borrow(gain)
    for i in range(len(Y)):
        for a in range(N_STATES):
            own[a] = 0.0
        for a in range(len(season_state)):
            seasons[a, 0], seasons[a, 1] = 0.0, 0.0
        for a in range(len(coef)):
            coef[a] = 0.0
            for b in range(len(coef)):
                C[a, b] = _COEF_VAR * (a == b)
        total, seen, weights = 0.5, 0, softmax(own[_SCORE])
        for t in range(Y.shape[1]):
            y, usual, season = Y[i, t], total / max(seen, 1), seasons[clock[i, t]]
            effect = _effect(coef, exog[i, t])
            mean, variance, factor, plain = _ahead(own, season, bank, usual, 1, effect)
            own[_COUNT] *= bank[DISCOUNT]
            own[_EXPOSURE] *= bank[DISCOUNT]
            if not math.isnan(y):
                own[_COUNT] += y
                own[_EXPOSURE] += factor
                if seen:
                    square = (y - mean) * (y - mean) * mean / plain
                    own[_SCORE] = _MEMORY * own[_SCORE] + _log_probability(y, mean, variance)
                    own[_ERRORS] = _MEMORY * own[_ERRORS] + square * (1.0 / usual)
                    own[_EXPECTED] = _MEMORY * own[_EXPECTED] + mean * (1.0 / usual)
                    season[0] = _SEASON_MEMORY * season[0] + y
                    season[1] = _SEASON_MEMORY * season[1] + effect * mean / factor
                    expected, spread = lane_sum(weights * mean), lane_sum(weights * variance)
                    _learn_effect(coef, C, gain, exog[i, t], y, expected, spread)
                total, seen, weights = total + y, seen + 1, softmax(own[_SCORE])
            for at in range(len(horizons) if slots[i, t] >= 0 else 0):
                h = horizons[at]
                effect, season = _effect(coef, exog[i, t + h]), seasons[clock[i, t + h]]
                mean, variance, _, _ = _ahead(own, season, bank, total / max(seen, 1), h, effect)
                centre = lane_sum(weights * mean)
                spread = lane_sum(weights * (variance + (mean - centre) * (mean - centre)))
                out[0, at, slots[i, t]], out[1, at, slots[i, t]] = centre, spread
