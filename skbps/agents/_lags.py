"""Sets of lags, and the regressors that they make."""

from numbers import Integral
from typing import Any

import numpy as np

from .._core.parameters import check_memory
from .._typing import FloatArray
from ._base import lagged

MAX_LAG = 10_000


def check_lags(lags: Any) -> list[int]:
    """The lags in order: 1 to p for a number p, or those of a list."""
    if isinstance(lags, Integral) and not isinstance(lags, bool) and 0 <= int(lags) <= MAX_LAG:
        return list(range(1, int(lags) + 1))
    if isinstance(lags, list | tuple | range | np.ndarray):
        whole = all(isinstance(lag, Integral) and 1 <= int(lag) <= MAX_LAG for lag in lags)
        if whole and len(set(lags)) == len(lags):
            return sorted(int(lag) for lag in lags)
    raise ValueError(
        f"`lags` must be a count such as 4, or distinct lags from 1 to {MAX_LAG:,} such as "
        f"[1, 2, 12]; got {lags!r}."
    )


def lag_matrix(series: FloatArray, lags: list[int]) -> FloatArray:
    """The (n, q) series at each lag, side by side. Lag 1 is the row itself, the latest known."""
    check_memory(8 * 6 * series.size * len(lags), "Use fewer `lags`.")
    return np.hstack([series[:, :0], *(lagged(series, lag - 1) for lag in lags)])
