"""The likelihood of a constant mean with GARCH(1, 1) errors, for many series at once.

`_row` is nothing but arithmetic, so the one function serves sixteen lanes in Numba and a whole
panel in any array library. The parameters are mu, omega, alpha, beta and nu. The result has 23
sums for each series: of log h and of log(1 + e^2 / ((nu - 2) h)), the gradient, the Hessian's
lower triangle by rows, and the next variance. Terms that depend on nu alone are left out.
"""

from typing import Any, NamedTuple

import numpy as np

from .._typing import FloatArray, IntArray
from .elementary import log
from .jit import inline, kernel
from .lanes import N_LANES, lane_zeros, splat, view, where

N_SUMS = 23


class Windows(NamedTuple):
    """Stretches of some series, and the units in which to fit each."""

    series: IntArray
    start: IntArray
    length: IntArray
    centre: FloatArray
    scale: FloatArray
    backcast: FloatArray  # Stands for the variance and the squared error before the first row.


@inline
def _begin(theta: Any, backcast: Any) -> Any:
    """The first variance with its derivatives, and the empty sums."""
    o = 0.0 * backcast
    state = (theta[1] + (theta[2] + theta[3]) * backcast, o, o + 1.0, backcast, backcast)
    return (
        (*state, o, o, o, o, o, o),
        (o, o, o, o, o),
        (o, o, o, o, o, o, o, o, o, o, o, o, o, o, o),
    )


@inline
def _row(theta: Any, state: Any, g: Any, H: Any, z: Any, live: Any) -> Any:
    """Add one outcome, if ``live`` is one. Also gives the two numbers whose logs are summed.

    In the state, m, w, a and b are the derivatives of h by mu, omega, alpha and beta.
    """
    mu, omega, alpha, beta, nu = theta
    h, m, w, a, b, mm, ma, mb, wb, ab, bb = state
    e, k, half = z - mu, nu - 2.0, 0.5 * (nu + 1.0)
    square = e * e
    both = live / (h * (k * h + square))
    r, inverse = both * h, both * (k * h + square)
    kr, pull, share = k * r, 2.0 * half * e * r, square * r
    # Derivatives of the row's log density by h, by mu directly, and by nu.
    by_h = (half * share - 0.5 * live) * inverse
    by_hh = (0.5 * live - half * share * (1.0 + kr * h)) * inverse * inverse
    by_hm, by_nu = 0.0 - pull * kr, share * (1.0 / k)
    by_hn = 0.5 * share * inverse - half * share * r
    cm, cw, ca = by_hh * m + by_hm, by_hh * w, by_hh * a
    g = (
        g[0] + by_h * m + pull,
        g[1] + by_h * w,
        g[2] + by_h * a,
        g[3] + by_h * b,
        g[4] + half * by_nu,
    )
    H = (
        H[0] + (cm + by_hm) * m + by_h * mm + 2.0 * r * (pull * e - half),
        H[1] + cm * w,
        H[2] + cw * w,
        H[3] + cm * a + by_h * ma,
        H[4] + cw * a,
        H[5] + ca * a,
        H[6] + cm * b + by_h * mb,
        H[7] + cw * b + by_h * wb,
        H[8] + ca * b + by_h * ab,
        H[9] + by_hh * b * b + by_h * bb,
        H[10] + by_hn * m + r * (e - pull * h),
        H[11] + by_hn * w,
        H[12] + by_hn * a,
        H[13] + by_hn * b,
        H[14] + by_nu * (1.0 - half * (1.0 / k + h * r)),
    )
    state = (
        h + live * (omega + alpha * square + (beta - 1.0) * h),
        beta * m - 2.0 * alpha * e,
        beta * w + 1.0,
        beta * a + square,
        beta * b + h,
        beta * mm + 2.0 * alpha,
        beta * ma - 2.0 * e,
        beta * mb + m,
        beta * wb + w,
        beta * ab + a,
        beta * bb + 2.0 * b,
    )
    return state, g, H, live * h + (1.0 - live), 1.0 + square * inverse * (1.0 / k)


@kernel
def _in_lanes(
    values: FloatArray,
    windows: Windows,
    jobs: IntArray,
    theta: FloatArray,
    work: FloatArray,
    out: FloatArray,
) -> None:
    v, top = view(work), N_SUMS
    for first in range(0, len(jobs), N_LANES):
        longest = 0
        for lane in range(N_LANES):
            job = jobs[min(first + lane, len(jobs) - 1)]
            row, start, count = windows.series[job], windows.start[job], windows.length[job]
            for t in range(count):
                work[np.uint64(top + t), lane] = values[row, np.uint64(start + t)]
            for i in range(5):
                work[i, lane] = theta[job, i]
            work[5, lane], work[6, lane] = windows.backcast[job], count
            work[7, lane], work[8, lane] = windows.centre[job], 1.0 / windows.scale[job]
            longest = max(longest, count)
        own, counts, centre, unit = (v[0], v[1], v[2], v[3], v[4]), v[6], v[7], v[8]
        state, g, H = _begin(own, v[5])
        logs, kernels, variances, ratios = splat(0.0), splat(0.0), splat(1.0), splat(1.0)
        for t in range(longest):
            z = where(counts > t, (v[top + t] - centre) * unit, 0.0)
            live = where(counts > t, 1.0, 0.0)
            state, g, H, variance, ratio = _row(own, state, g, H, z, live)
            variances, ratios = variances * variance, ratios * ratio
            if t % 8 == 7 or t == longest - 1:  # One log serves several rows.
                logs, kernels = logs + log(variances), kernels + log(ratios)
                variances, ratios = splat(1.0), splat(1.0)
        v[0], v[1], v[22] = logs, kernels, state[0]
        for i in range(5):
            v[2 + i] = g[i]
        for i in range(15):
            v[7 + i] = H[i]
        for lane in range(min(N_LANES, len(jobs) - first)):
            for i in range(N_SUMS):
                out[first + lane, i] = work[i, lane]


def sums_in_lanes(
    values: FloatArray, windows: Windows, jobs: IntArray, theta: FloatArray
) -> FloatArray:
    """The sums of some of the windows, whose series are the rows of ``values``."""
    out = np.empty((len(jobs), N_SUMS))
    _in_lanes(values, windows, jobs, theta, lane_zeros(N_SUMS + values.shape[1]), out)
    return out


def sums_in_arrays(
    xp: Any, values: Any, windows: Windows, jobs: IntArray, theta: FloatArray
) -> Any:
    """`sums_in_lanes` in the array library ``xp``, which holds ``values`` and the result."""
    series, start, count, centre, scale, backcast = (xp.asarray(part[jobs]) for part in windows)
    own, flat = tuple(xp.asarray(column) for column in theta[jobs].T), xp.reshape(values, (-1,))
    state, g, H = _begin(own, backcast)
    logs, kernels = g[0], g[0]
    for t in range(int(windows.length[jobs].max())):
        at = series * values.shape[1] + start + xp.clip(count - 1, max=t)
        z, live = (xp.take(flat, at) - centre) / scale, xp.astype(count > t, xp.float64)
        state, g, H, variance, ratio = _row(own, state, g, H, z, live)
        logs, kernels = logs + xp.log(variance), kernels + xp.log(ratio)
    return xp.stack([logs, kernels, *g, *H, state[0]], axis=1)
