"""Targets that add up over the horizon."""

import numpy as np

from .._typing import FloatArray


def accumulate(values: FloatArray, period: int, horizon: int) -> FloatArray:
    """The sum of each row and of every ``period``-th row before it, within ``horizon`` rows."""
    total = np.array(values, dtype=float)
    for back in range(period, horizon, period):
        total[back:] += values[:-back]
        total[:back] = np.nan
    return total
