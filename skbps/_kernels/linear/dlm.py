"""The conjugate discount DLM that the linear agents share (West and Harrison, 1997, ch. 10).

For p states: ``y = F . theta + N(0, v)`` and ``theta <- G theta + noise``. The filter has
``theta ~ N(m, v S S')`` and ``1 / v ~ Gamma(n / 2, d / 2)``. The data are standardised, so the
prior has m = 0 and d = n.
"""

import math

import numpy as np

from ..._typing import BoolArray, FloatArray, IntArray
from ..discount import DF_FLOOR, Schedule, df_ahead, fill_schedule
from ..simd.jit import kernel, step

#: A state that the data never inform stops widening at this multiple of its prior variance.
WIDEST = 1e8
#: The noise variance of a constant series stops shrinking here.
LEAST_VARIANCE = 1e-12


@step
def widen(S: FloatArray, discount: float, prior_var: FloatArray) -> None:
    """Discount the state's information."""
    for i in range(len(S)):
        variance = 0.0
        for k in range(len(S)):
            variance += S[i, k] ** 2
        if variance < WIDEST * prior_var[i]:
            for k in range(len(S)):
                S[i, k] /= math.sqrt(discount)


@step
def project(S: FloatArray, F: FloatArray, g: FloatArray) -> float:
    """Set g to S'F and return its squared length."""
    length = 0.0
    for k in range(len(F)):
        g[k] = 0.0
        for i in range(len(F)):
            g[k] += S[i, k] * F[i]
        length += g[k] ** 2
    return length


@step
def potter_update(S: FloatArray, F: FloatArray, g: FloatArray, gain: FloatArray) -> float:
    """Learn from regressors F: update S, set the Kalman gain, and return q = 1 + F'SS'F."""
    q = 1.0 + project(S, F, g)
    for i in range(len(F)):
        total = 0.0
        for k in range(len(F)):
            total += S[i, k] * g[k]
        gain[i] = total / q
        for k in range(len(F)):
            S[i, k] -= total * g[k] / (q + math.sqrt(q))
    return q


@step
def dot(a: FloatArray, b: FloatArray) -> float:
    """The inner product, without the call to BLAS that costs more than it at this size."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@step
def _filter(
    y: FloatArray,
    F_learn: FloatArray,
    F_ahead: FloatArray,
    trend: bool,
    prior_var: FloatArray,
    prior_df: float,
    schedule: Schedule,
    beta: float,
    horizon: int,
    out: FloatArray,
) -> None:
    """In each row, learn from y and ``F_learn``, then forecast ``F_ahead`` at the horizon.

    G adds the second state to the first if ``trend``, and is otherwise the identity. The
    schedule has one row more than y. ``out`` is (3, n): the Student-t's df, location and scale.
    """
    p = len(prior_var)
    room, S = np.zeros((4, p)), np.zeros((p, p))
    m, g, gain, F = room[0], room[1], room[2], room[3]
    for i in range(p):
        S[i, i] = math.sqrt(prior_var[i])
    d = prior_df
    for t in range(len(y)):
        if trend:
            m[0] += m[1]
            for k in range(p):
                S[0, k] += S[1, k]
        widen(S, schedule.state[t], prior_var)
        d *= schedule.volatility[t]
        if not math.isnan(y[t]):
            error = y[t] - dot(m, F_learn[t])
            d += error**2 / potter_update(S, F_learn[t], g, gain)
            for i in range(p):
                m[i] += gain[i] * error

        for i in range(p):
            F[i] = F_ahead[t, i]
        q, spread = 1.0, 0.0
        for ahead in range(horizon):
            if trend:
                F[1] += F[0]
            if trend or ahead == 0:
                spread = project(S, F, g)
            q += spread * (1.0 / schedule.state[t + 1] - 1.0)
        out[0, t] = df_ahead(schedule.df[t], beta, horizon, DF_FLOOR)
        out[1, t] = dot(m, F)
        out[2, t] = math.sqrt((q + spread) * max(d / schedule.df[t], LEAST_VARIANCE))


@kernel
def forecast_dlm(
    y: FloatArray,
    F_learn: FloatArray,
    F_ahead: FloatArray,
    prior_var: FloatArray,
    prior_df: float,
    schedule: Schedule,
    beta: float,
    horizon: int,
    out: FloatArray,
) -> None:
    """`_filter` for a regression."""
    _filter(y, F_learn, F_ahead, False, prior_var, prior_df, schedule, beta, horizon, out)


@kernel
def forecast_trends(
    Y: FloatArray,
    prior_var: FloatArray,
    prior_df: float,
    delta: float,
    beta: float,
    horizons: IntArray,
    observed: BoolArray,
    schedule: Schedule,
    out: FloatArray,
) -> None:
    """`_filter` for a level, or a level and a slope, in each row of Y from its first value on.

    ``observed`` and ``schedule`` are room for n + 1 rows, and ``out`` is (N, horizons, 3, n).
    """
    n, p = Y.shape[1], len(prior_var)
    F = np.zeros((n, p))
    for t in range(n):
        F[t, 0] = 1.0
    for i in range(len(Y)):
        first = 0
        while first < n and math.isnan(Y[i, first]):
            first += 1
        for t in range(first, n):
            observed[t - first] = not math.isnan(Y[i, t])
        fill_schedule(observed, delta, beta, prior_df, DF_FLOOR, schedule)
        for k, h in enumerate(horizons):
            own = out[i, k, :, first:]
            _filter(Y[i, first:], F, F, p == 2, prior_var, prior_df, schedule, beta, h, own)
