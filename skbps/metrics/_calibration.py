"""Tests of whether a forecast's probabilities are right.

They assume independent dates, which multi-step forecasts lack even when ideal. At horizon h each
test therefore runs on the h series of every h-th date, and reports the worst with its p-value
multiplied by h (Diebold, Gunther and Tay, 1998), which is conservative.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from .._core.parameters import check_choice, check_number
from .._core.tasks import is_task_index, read_index
from .._typing import Data, FloatArray
from ._evaluate import as_labelled, horizon_of
from ._hac import LEAST_DATES
from ._result import TestResult
from ._scores import pit


def _likelihood_ratio_test(
    statistic: Callable[[FloatArray], float], df: int, y: Data, forecast: Data
) -> TestResult:
    """``statistic`` takes PITs, with NaN for missing dates."""
    values = pit(y, forecast)
    if not isinstance(values, pd.Series):
        raise TypeError("This test takes one forecast of one series. Pass a single column.")
    horizon = horizon_of(as_labelled(forecast))
    if is_task_index(values.index):
        cutoffs = read_index(values.index, "forecast").cutoff
        if len(np.unique(cutoffs)) < len(cutoffs):
            raise ValueError(
                "This test needs one forecast a cutoff, since those of one cutoff are dependent. "
                "Choose one series and horizon."
            )
        values = values.iloc[np.argsort(cutoffs)]
    parts = [values.to_numpy()[start::horizon] for start in range(horizon)]
    if min((~np.isnan(part)).sum() for part in parts) < LEAST_DATES:
        raise ValueError(
            f"{values.count()} dates are too few at horizon {horizon}: the test needs "
            f"{LEAST_DATES * horizon}."
        )
    worst = max(0.0, *(statistic(part) for part in parts))
    return TestResult(float(worst), float(min(horizon * stats.chi2.sf(worst, df), 1.0)))


def _berkowitz(pits: FloatArray) -> float:
    z = special.ndtri(np.clip(pits[~np.isnan(pits)], 1e-16, 1 - 1e-16))

    def deviance(rho: float) -> float:
        """Of the exact AR(1) likelihood, with the mean and the variance profiled out."""
        first = np.sqrt(1 - rho**2)
        white, ones = np.r_[first * z[0], z[1:] - rho * z[:-1]], np.full(len(z), 1 - rho)
        ones[0] = first
        variance = np.mean((white - ones * (ones @ white) / (ones @ ones)) ** 2)
        return len(z) * (np.log(max(variance, 1e-300)) + 1) - 2 * np.log(first)

    return (
        z @ z - optimize.minimize_scalar(deviance, bounds=(-0.9999, 0.9999), method="bounded").fun
    )


def _fit(hits: FloatArray, rate: float | None = None) -> float:
    """Twice the Bernoulli log likelihood, at a rate or at the best one."""
    rate = hits.sum() / max(len(hits), 1) if rate is None else rate
    return 2 * float(special.xlogy(hits.sum(), rate) + special.xlogy((1 - hits).sum(), 1 - rate))


def berkowitz(y: Data, forecast: Data) -> TestResult:
    """Test that the PITs, on a normal scale, have mean 0, variance 1 and no autocorrelation."""
    return _likelihood_ratio_test(_berkowitz, 3, y, forecast)


def kupiec(y: Data, forecast: Data, q: float = 0.05) -> TestResult:
    """Test that a share ``q`` of outcomes fall below that quantile, the value at risk."""
    check_number("q", q, 0, 1)

    def statistic(pits: FloatArray) -> float:
        hits = (pits[~np.isnan(pits)] < q).astype(float)
        return _fit(hits) - _fit(hits, q)

    return _likelihood_ratio_test(statistic, 1, y, forecast)


def christoffersen(
    y: Data, forecast: Data, q: float = 0.05, kind: str = "conditional"
) -> TestResult:
    """Test that breaches of the ``q`` quantile do not cluster.

    ``kind="conditional"`` also tests their rate, and ``kind="independence"`` does not.
    """
    check_number("q", q, 0, 1)
    both = check_choice("kind", kind, ("conditional", "independence")) == "conditional"

    def statistic(pits: FloatArray) -> float:
        paired = ~np.isnan(pits[1:] + pits[:-1])
        before, hits = pits[:-1][paired] < q, (pits[1:][paired] < q).astype(float)
        return _fit(hits[before]) + _fit(hits[~before]) - _fit(hits, q if both else None)

    return _likelihood_ratio_test(statistic, 1 + both, y, forecast)
