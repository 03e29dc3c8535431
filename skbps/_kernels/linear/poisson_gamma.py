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
    own: FloatArray, season: FloatArray, setting: FloatArray, usual: float, horizon: int
) -> tuple[float, float, float, float]:
    """The mean, the variance and the season's factor; and the variance without dispersion."""
    discount, seasonal, lumpy = setting[0], setting[1], setting[2]
    dispersion = max(1.0, lumpy * (own[_ERRORS] + 4.0) / (own[_EXPECTED] + 2.0))
    count, prior = own[_COUNT] + _ANCHOR, _SEASON_PRIOR * dispersion
    factor = (prior + season[0]) / (prior + season[1]) if seasonal else 1.0
    mean = factor * count / (own[_EXPOSURE] + _ANCHOR / usual)
    doubt = (1 + horizon * (1 / discount - 1)) / count + seasonal / (prior + season[0])
    plain = mean * (1.000001 + mean * doubt)
    return mean, dispersion * plain, factor, plain


@kernel
def forecast_counts(
    Y: FloatArray,
    bank: FloatArray,
    period: int,
    clock: IntArray,
    horizons: IntArray,
    out: FloatArray,
) -> None:
    """The (2, horizons, n, N) means and variances, from each row of the (N, n) series.

    A row of the bank has a discount, and whether there are seasons and dispersion. ``clock`` has
    the season of each row, and of the rows that the horizons reach.
    """
    B = len(bank)
    weights = np.empty(B)
    for i in range(len(Y)):
        state, seasons, total, seen = np.zeros((B, 5)), np.zeros((period, B, 2)), 0.5, 0
        for t in range(Y.shape[1]):
            y, usual, best = Y[i, t], total / max(seen, 1), -np.inf
            for b in range(B):
                own, season = state[b], seasons[clock[i, t], b]
                mean, variance, factor, plain = _ahead(own, season, bank[b], usual, 1)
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
                        season[1] = _SEASON_MEMORY * season[1] + mean / factor
                best = max(best, own[_SCORE])
            if not math.isnan(y):
                total, seen = total + y, seen + 1
            norm = 0.0
            for b in range(B):
                weights[b] = math.exp(state[b, _SCORE] - best)
                norm += weights[b]
            for k, h in enumerate(horizons):
                first, second, centre = 0.0, 0.0, state[0, _COUNT] / (state[0, _EXPOSURE] + 1e-9)
                for b in range(B):
                    season = seasons[clock[i, t + h], b]
                    found = _ahead(state[b], season, bank[b], total / max(seen, 1), h)
                    first += weights[b] / norm * (found[0] - centre)
                    second += weights[b] / norm * (found[1] + (found[0] - centre) ** 2)
                out[0, k, t, i], out[1, k, t, i] = centre + first, second - first**2
