"""Rank-normalised split R-hat and bulk effective sample size (Vehtari et al., 2021).

Draws are (n_chains, n_draws, n_quantities), with at least four draws a chain.
"""

import numpy as np
from scipy import special, stats

from .._typing import FloatArray


def _split(draws: FloatArray) -> FloatArray:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: FloatArray) -> FloatArray:
    ranks = stats.rankdata(draws.reshape(-1, draws.shape[2]), axis=0)
    return special.ndtri((ranks - 0.375) / (len(ranks) + 0.25)).reshape(draws.shape)


def _variances(chains: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The variance within chains, and the estimate that counts their disagreement too."""
    n = chains.shape[1]
    within = chains.var(axis=1, ddof=1).mean(axis=0)
    pooled = within * (n - 1) / n + chains.mean(axis=1).var(axis=0, ddof=1)
    return np.where(pooled > 0, within, 1.0), np.where(pooled > 0, pooled, 1.0)


def rhat_and_ess(draws: FloatArray) -> tuple[FloatArray, FloatArray]:
    """R-hat, the worse of the bulk's and the tails', and the effective number of draws."""
    halves = _split(draws)
    bulk = _normal_scores(halves)
    tails = _normal_scores(np.abs(halves - np.median(halves, axis=(0, 1))))
    within, pooled = _variances(bulk)
    tail_within, tail_pooled = _variances(tails)
    with np.errstate(divide="ignore"):
        rhat = np.sqrt(np.maximum(pooled / within, tail_pooled / tail_within))

    n_chains, n = bulk.shape[:2]
    spectrum = np.fft.rfft(bulk - bulk.mean(axis=1, keepdims=True), 2 * n, axis=1)
    covariance = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=0), axis=0)[:n] / n
    correlation = 1 - (within - covariance) / pooled
    correlation[0] = 1
    # Geyer's initial monotone sequence: sum pairs of lags while they are positive and falling.
    pairs = correlation[: n - n % 2].reshape(n // 2, 2, -1).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs, axis=0), 0).sum(axis=0) - 1
    return rhat, n_chains * n / np.maximum(time, 1 / np.log10(n_chains * n))
