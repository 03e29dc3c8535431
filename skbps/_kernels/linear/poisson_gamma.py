"""A bank of discount Poisson-gamma filters, for each series of a panel.

A count is Poisson with the mean level * season. The level and each season's factor have gamma
posteriors, each updated given the other's mean. Counts that come in lumps are less informative by a
dispersion, which is learned from the squared errors.
"""

import math

import numpy as np

from ..._typing import FloatArray, IntArray
from ..simd.jit import inline, kernel

#: The columns of a filter's state.
_COUNT, _EXPOSURE, _ERRORS, _EXPECTED, _SCORE = range(5)
#: The counts that the long-run mean adds to the level's evidence, and that a season's prior weighs.
_ANCHOR, _SEASON_PRIOR = 0.3, 4.0
#: The share of the scores and the errors that outlasts a row; and of a season, a cycle.
_MEMORY, _SEASON_MEMORY = 0.98, 0.9
#: The prior variance of a standardised regressor's coefficient.
_COEF_VAR = 0.2


@inline
def _log_probability(y: float, mean: float, variance: float) -> float:
    """Of the negative binomial, less the log of y!."""
    p = mean / variance
    n = mean * p / (1 - p)
    if y == 0:
        return n * math.log(p)
    if y > 8:
        return n * math.log(p) + y * math.log1p(-p) + math.lgamma(n + y) - math.lgamma(n)
    product = 1.0
    for k in range(int(y)):
        product *= (n + k) * (1 - p)
    return n * math.log(p) + math.log(product)


@inline
def _ahead(
    own: FloatArray,
    season: FloatArray,
    setting: FloatArray,
    usual: float,
    horizon: int,
    effect: float,
) -> tuple[float, float, float, float]:
    """The mean, the variance and the season's factor; and the variance without dispersion."""
    discount, seasonal, lumpy = setting[0], setting[1], setting[2]
    dispersion = max(1.0, lumpy * (own[_ERRORS] + 4.0) / (own[_EXPECTED] + 2.0))
    count, prior = own[_COUNT] + _ANCHOR, _SEASON_PRIOR * dispersion
    factor = effect * ((prior + season[0]) / (prior + season[1]) if seasonal else 1.0)
    mean = factor * count / (own[_EXPOSURE] + _ANCHOR / usual)
    doubt = (1 + horizon * (1 / discount - 1)) / count + seasonal / (prior + season[0])
    plain = mean * (1.000001 + mean * doubt)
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
    bank: FloatArray,
    period: int,
    clock: IntArray,
    exog: FloatArray,
    slots: IntArray,
    horizons: IntArray,
    out: FloatArray,
) -> None:
    """The (2, horizons, m) means and variances, from the m ``slots`` of the (N, n) series.

    A row of the bank has a discount, and whether there are seasons and dispersion. ``clock`` has
    the season of each row, and of the rows that the horizons reach. ``exog``, (N, rows, k), has
    their regressors, whose log-linear effect the bank shares and learns by Newton's steps.
    """
    B, k = len(bank), exog.shape[2]
    weights, gain = np.empty(B), np.empty(k)
    for i in range(len(Y)):
        state, seasons, total, seen = np.zeros((B, 5)), np.zeros((period, B, 2)), 0.5, 0
        coef, C = np.zeros(k), _COEF_VAR * np.eye(k)
        for t in range(Y.shape[1]):
            effect, expected, spread = _effect(coef, exog[i, t]), 0.0, 0.0
            y, usual, best = Y[i, t], total / max(seen, 1), -np.inf
            for b in range(B):
                own, season = state[b], seasons[clock[i, t], b]
                mean, variance, factor, plain = _ahead(own, season, bank[b], usual, 1, effect)
                if seen:
                    expected, spread = expected + weights[b] * mean, spread + weights[b] * variance
                own[_COUNT] *= bank[b, 0]
                own[_EXPOSURE] *= bank[b, 0]
                if not math.isnan(y):
                    own[_COUNT] += y
                    own[_EXPOSURE] += factor
                    if seen:
                        own[_SCORE] = _MEMORY * own[_SCORE] + _log_probability(y, mean, variance)
                        own[_ERRORS] = (
                            _MEMORY * own[_ERRORS] + (y - mean) ** 2 * mean / plain / usual
                        )
                        own[_EXPECTED] = _MEMORY * own[_EXPECTED] + mean / usual
                        season[0] = _SEASON_MEMORY * season[0] + y
                        season[1] = _SEASON_MEMORY * season[1] + effect * mean / factor
                best = max(best, own[_SCORE])
            if not math.isnan(y):
                if seen and k:
                    _learn_effect(coef, C, gain, exog[i, t], y, expected, spread)
                total, seen = total + y, seen + 1
            norm = 0.0
            for b in range(B):
                weights[b] = math.exp(state[b, _SCORE] - best)
                norm += weights[b]
            for b in range(B):
                weights[b] /= norm
            for at, h in enumerate(horizons[: len(horizons) * (slots[i, t] >= 0)]):
                effect = _effect(coef, exog[i, t + h])
                first, second, centre = 0.0, 0.0, state[0, _COUNT] / (state[0, _EXPOSURE] + 1e-9)
                for b in range(B):
                    season = seasons[clock[i, t + h], b]
                    found = _ahead(state[b], season, bank[b], total / max(seen, 1), h, effect)
                    first += weights[b] * (found[0] - centre)
                    second += weights[b] * (found[1] + (found[0] - centre) ** 2)
                out[0, at, slots[i, t]], out[1, at, slots[i, t]] = centre + first, second - first**2
