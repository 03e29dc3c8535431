"""Summaries of the latent agent states."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._core.time.labels import position_of
from ..._typing import FloatArray


def _divergence(
    mean: FloatArray, covariance: FloatArray, prior_mean: FloatArray, prior_covariance: FloatArray
) -> FloatArray:
    """Between normals; the prior's covariance is (n, J, q, q), since agents are independent."""
    n, n_agents, q = mean.shape
    missing = np.isnan(prior_covariance)
    prior_covariance = np.where(missing, np.eye(q), prior_covariance)
    blocks = np.einsum("njajb->njab", covariance.reshape(n, n_agents, q, n_agents, q))
    shift = mean - prior_mean
    second = blocks + shift[..., None] * shift[..., None, :]
    trace = np.einsum("njaa->n", np.linalg.solve(prior_covariance, second))
    log_ratio = (
        np.linalg.slogdet(prior_covariance)[1].sum(axis=1) - np.linalg.slogdet(covariance)[1]
    )
    return np.where(missing.any(axis=(1, 2, 3)), np.nan, (trace - n_agents * q + log_ratio) / 2)


@dataclass(frozen=True, repr=False)
class LatentStates:
    """The retrospective posterior of the agents' latent states, given all the training rows.

    Attributes
    ----------
    mean, std : DataFrame
        Dates by agents, or by agents and series.
    error : DataFrame
        The outcome less the mean.
    covariance : ndarray of shape (n_dates, n_states, n_states)
        Between the states, at each date.
    divergence : Series
        The Kullback-Leibler divergence of the posterior from the agents' own forecasts, between
        normals with their moments: how much the synthesis has corrected them. N independent
        draws of d states overstate it by about d(d + 3) / 4N. It is NaN where an agent has no
        variance.
    """

    mean: pd.DataFrame
    std: pd.DataFrame
    error: pd.DataFrame
    covariance: FloatArray
    divergence: pd.Series

    @classmethod
    def from_draws(
        cls,
        draws: FloatArray,
        y: FloatArray,
        prior: tuple[FloatArray, FloatArray],
        dates: pd.Index,
        labels: pd.Index,
    ) -> "LatentStates":
        """From (draws, dates, J, q) values, the outcomes, and the agents' means and covariances."""
        n, size = len(dates), len(labels)
        mean = draws.mean(axis=0)
        deviation = (draws - mean).reshape(len(draws), n, size).transpose(1, 2, 0)
        covariance = deviation @ deviation.transpose(0, 2, 1) / (len(draws) - 1)
        std = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        divergence = pd.Series(_divergence(mean, covariance, *prior), dates, name="divergence")
        frames = [pd.DataFrame(v.reshape(n, size), dates, labels) for v in (mean, std, y - mean)]
        return cls(frames[0], frames[1], frames[2], covariance, divergence)

    def correlation(self, date: Any = None) -> pd.DataFrame:
        """The correlation of the states at a date, by default the last."""
        row = position_of(date, self.mean.index)
        std, labels = self.std.iloc[row].to_numpy(), self.mean.columns
        return pd.DataFrame(self.covariance[row] / np.outer(std, std), labels, labels)
