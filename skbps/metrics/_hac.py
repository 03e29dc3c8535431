"""Testing that a serially correlated series has mean zero."""

import numpy as np
from scipy import stats

from .._core.parameters import check_choice
from .._typing import FloatArray
from ._result import TestResult

#: Fewer dates than this, or than three horizons, say too little about a variance.
LEAST_DATES = 8


def enough_dates(n: int, horizon: int) -> bool:
    """Whether a test can be made."""
    return n >= max(LEAST_DATES, 3 * horizon)


def _autoregression(x: FloatArray) -> float:
    return float(np.clip(x[1:] @ x[:-1] / (x[:-1] @ x[:-1] + 1e-300), -0.97, 0.97))


def _weighted_autocovariances(x: FloatArray, weights: FloatArray) -> float:
    covariances = np.fft.irfft(np.abs(np.fft.rfft(x, 2 * len(x))) ** 2)[: len(x)] / len(x)
    return float(covariances[0] + 2 * covariances[1:] @ weights)


def long_run_variance(x: FloatArray, horizon: int, kernel: str) -> tuple[float, float]:
    """The variance of root-n times the mean of centred x, and its equivalent degrees of freedom.

    The bandwidth is Andrews' (1991), widened to span the overlap of multi-step errors. "qs"
    first removes an AR(1), as Andrews and Monahan (1992) do.
    """
    n, rho = len(x), _autoregression(x)
    if check_choice("kernel", kernel, ("bartlett", "qs")) == "bartlett":
        width = max(1.1447 * (4 * rho**2 / (1 - rho**2) ** 2 * n) ** (1 / 3), 3 * horizon - 2)
        weights = np.maximum(1 - np.arange(1, n) / width, 0)
        variance = _weighted_autocovariances(x, weights)
    else:
        white = x[1:] - rho * x[:-1]
        left = _autoregression(white)
        width = max(1.3221 * (4 * left**2 / (1 - left) ** 4 * n) ** (1 / 5), 2 * horizon - 1.9)
        angle = 1.2 * np.pi * np.arange(1, n - 1) / width
        weights = 3 * (np.sin(angle) / angle - np.cos(angle)) / angle**2
        variance = _weighted_autocovariances(white, weights) / (1 - rho) ** 2
    # Centring hides the share `covered / n` of the variance; a wide window also makes it noisy.
    covered = min(1 + 2 * weights.sum(), n / 2)
    return variance / (1 - covered / n), max((n - 1) / (1 + 2 * weights @ weights), 1.0)


def mean_test(difference: FloatArray, horizon: int, kernel: str, alternative: str) -> TestResult:
    """A t test of the mean of loss differences; "better" means that it is below zero."""
    check_choice("alternative", alternative, ("two-sided", "better", "worse"))
    n = len(difference)
    if not enough_dates(n, horizon):
        raise ValueError(f"{n} shared dates are too few for a test at horizon {horizon}.")
    if not np.isfinite(difference).all():
        raise ValueError("A forecast has an infinite loss, so no test applies. Try score='crps'.")
    scaled = difference / (np.abs(difference).max() or 1.0)
    variance, df = long_run_variance(scaled - scaled.mean(), horizon, kernel)
    if variance > 0:
        statistic = scaled.mean() / np.sqrt(variance / n)
    else:
        statistic = np.copysign(np.inf, scaled.mean()) if scaled.any() else 0.0
    below, above = stats.t.cdf(statistic, df), stats.t.sf(statistic, df)
    pvalue = {"better": below, "worse": above, "two-sided": 2 * min(below, above)}[alternative]
    return TestResult(float(statistic), float(pvalue))
