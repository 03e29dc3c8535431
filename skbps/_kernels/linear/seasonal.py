"""A discount DLM with a damped trend and Fourier seasons (West and Harrison, 1997, ch. 8).

The states are the level, the slope, and a coefficient for each of the seasonal waves, whose
values at time t are ``waves[clock[series, t]]``, and for each regressor. As in `dlm`, C is the
states' covariance over the noise variance; only its lower triangle is kept. The level, the slope
and the seasons each have their own discount. Sixteen models run side by side, and each forecast
matches the moments of their mixture by discounted likelihood.
"""

import math

import numpy as np

from ..._typing import FloatArray, IntArray
from ..discount import DF_FLOOR, df_ahead
from ..simd.elementary import log, softmax
from ..simd.jit import borrow, inline, kernel
from ..simd.lanes import LaneArray, Lanes, lane_sum, splat, view, where
from .dlm import LEAST_VARIANCE

#: The rows of the bank: how fast each block's variance grows, and the priors' variances.
LEVEL_RATE, SLOPE_RATE, SEASON_RATE, SLOPE_VAR, SEASON_VAR = range(5)
_LEVEL_VAR = 10.0
#: A model's past log likelihood fades by this factor with each outcome.
_MEMORY = 0.98


@inline
def _evolve(m: LaneArray, C: LaneArray, p: int, damping: float, W: LaneArray) -> None:
    """One step on: the slope joins the level, and the evolution variance W is added."""
    m[1] *= damping
    m[0] += m[1]
    across, slope = C[1, 0] * damping, C[1, 1] * (damping * damping)
    C[0, 0] += 2.0 * across + slope + W[0, 0]
    C[1, 0], C[1, 1] = across + slope, slope + W[1, 1]
    for i in range(2, p):
        C[i, 1] *= damping
        C[i, 0] += C[i, 1]
        for k in range(2, i + 1):
            C[i, k] += W[i, k]


@inline
def _gather(
    waves: FloatArray, time: int, exog: FloatArray, series: int, t: int, F: FloatArray
) -> None:
    """Set F to the waves at some time, and then the regressors of a series' row."""
    for k in range(waves.shape[1]):
        F[k] = waves[time, k]
    for k in range(exog.shape[2]):
        F[waves.shape[1] + k] = exog[series, t, k]


@inline
def _learn(
    m: LaneArray, C: LaneArray, g: LaneArray, wave: FloatArray, y: float, limit: Lanes
) -> tuple[Lanes, Lanes]:
    """Kalman's step. Gives the error, and its variance.

    An error whose square is over ``limit`` times its variance is taken to be that much noisier.
    """
    p, error = len(wave) + 2, y - m[0]
    with_level, with_slope = C[0, 0], C[1, 0]
    for i in range(2, p):
        value = wave[np.uint64(i - 2)]
        with_level, with_slope = with_level + C[i, 0] * value, with_slope + C[i, 1] * value
        total = C[i, 0] + C[i, i] * value
        for k in range(2, i):
            total += C[i, k] * wave[np.uint64(k - 2)]
            g[k] += C[i, k] * value
        g[i] = total
    g[0], g[1] = with_level, with_slope
    q = 1.0 + g[0]
    for k in range(2, p):
        q, error = q + g[k] * wave[k - 2], error - m[k] * wave[k - 2]
    inverse = 1.0 / where(error * error > limit * q, error * error / limit, q)
    for i in range(p):
        gain = g[i] * inverse
        m[i] += gain * error
        for k in range(i + 1):
            C[i, k] -= gain * g[k]
    return error, q


@inline
def _season(m: LaneArray, C: LaneArray, wave: FloatArray) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The seasonal effect's mean and variance, and its covariances with the level and slope."""
    mean = variance = with_level = with_slope = splat(0.0)
    for i, value in enumerate(wave):
        row = C[i + 2, i + 2] * (0.5 * value)
        for k in range(i):
            row += C[i + 2, k + 2] * wave[k]
        mean, variance = mean + m[i + 2] * value, variance + row * (2.0 * value)
        with_level, with_slope = with_level + C[i + 2, 0] * value, with_slope + C[i + 2, 1] * value
    return mean, variance, with_level, with_slope


@kernel
def forecast_seasonal(
    Y: FloatArray,
    waves: FloatArray,
    clock: IntArray,
    exog: FloatArray,
    wave_var: FloatArray,
    settings: FloatArray,
    damping: float,
    beta: float,
    outlier: float,
    horizons: IntArray,
    slots: IntArray,
    fit: FloatArray,
    work: FloatArray,
    F: FloatArray,
    out: FloatArray,
) -> None:
    """Y is (N, n) and ``exog`` (N, rows, k), both standardised; ``out`` is (3, horizons, m).

    Only the origins that have one of the m ``slots`` are forecast. ``fit``, (N, n), gets the log
    density that each value was given a step before, less a constant. An error counts for no more
    than one of ``outlier`` standard deviations, which may be infinite. ``work``, (2p + 2, p) in
    lanes, and F, (p - 2,), are room.
    """
    p, bank = len(wave_var) + 2, view(settings)
    C, W, m, g = view(work[:p]), view(work[p:]), view(work)[2 * p], view(work)[2 * p + 1]
    waves, exog, F = borrow(waves), borrow(exog), borrow(F)
    for series in range(len(Y)):
        for i in range(p):
            m[i] = 0.0
            for k in range(p):
                C[i, k], W[i, k] = 0.0, 0.0
        C[0, 0], C[1, 1] = _LEVEL_VAR, bank[SLOPE_VAR]
        for i in range(2, p):
            C[i, i] = bank[SEASON_VAR] * wave_var[i - 2]
        d, df, score, waited, begun = splat(1.0), 1.0, splat(0.0), 0, False
        for t in range(Y.shape[1]):
            begun = begun or not math.isnan(Y[series, t])
            if not begun:
                continue
            _evolve(m, C, p, damping, W)
            waited += 1
            if not math.isnan(Y[series, t]):
                prior_df = df_ahead(df, beta, waited, DF_FLOOR)
                before = where(d > LEAST_VARIANCE * df, d / df, LEAST_VARIANCE) * prior_df
                limit = before * (outlier * outlier / prior_df)
                _gather(waves, clock[series, t], exog, series, t, F)
                error, q = _learn(m, C, g, F, Y[series, t], limit)
                square, df, waited = error * error / q, prior_df + 1.0, 0
                d = before + where(square > limit, limit, square)
                density = -0.5 * (log(q * before) + df * log((before + square) / before))
                fit[series, t] = lane_sum(softmax(score) * density)
                score = _MEMORY * score + density
                # Through missing values the evolution variance stays as it is set here.
                W[0, 0], W[1, 1] = bank[LEVEL_RATE] * C[0, 0], bank[SLOPE_RATE] * C[1, 1]
                for i in range(2, p):
                    for k in range(2, i + 1):
                        W[i, k] = bank[SEASON_RATE] * C[i, k]
            slot = slots[series, t]
            if slot < 0:
                continue
            weights, lead, drift, step = softmax(score), 0.0, splat(0.0), 0
            for k, h in enumerate(horizons):
                while step < h:  # ``lead`` is how much of the slope reaches the level.
                    drift += W[0, 0] + lead * lead * W[1, 1]
                    lead, step = damping * (1.0 + lead), step + 1
                _gather(waves, clock[series, t + h], exog, series, t + h, F)
                mean, season, with_level, with_slope = _season(m, C, F)
                mean += m[0] + lead * m[1]
                q = 1.0 + drift + C[0, 0] + lead * (2.0 * C[1, 0] + lead * C[1, 1])
                q += season * (1.0 + h * bank[SEASON_RATE]) + 2.0 * (with_level + lead * with_slope)
                centre = lane_sum(weights * mean)
                spread = q * d / df + (mean - centre) * (mean - centre)
                out[0, k, slot] = df_ahead(df, beta, h, DF_FLOOR)
                out[1, k, slot] = centre
                out[2, k, slot] = math.sqrt(lane_sum(weights * spread))
