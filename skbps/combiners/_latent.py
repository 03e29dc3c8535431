"""Summaries of the latent agent states."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.timeline import position_of
from .._typing import FloatArray


@dataclass(frozen=True, repr=False)
class LatentStates:
    """The retrospective posterior of the agents' latent states, given all the training rows.

    Attributes
    ----------
    mean, std : DataFrame
        Dates by agents.
    error : DataFrame
        The outcome less the mean.
    covariance : ndarray of shape (n_dates, n_states, n_states)
    """

    mean: pd.DataFrame
    std: pd.DataFrame
    error: pd.DataFrame
    covariance: FloatArray

    @classmethod
    def from_draws(
        cls, draws: FloatArray, y: FloatArray, dates: pd.Index, labels: pd.Index
    ) -> "LatentStates":
        """From (draws, dates, states) values, and the outcome that each state forecasts."""
        mean = draws.mean(axis=0)
        deviation = (draws - mean).transpose(1, 2, 0)
        covariance = deviation @ deviation.transpose(0, 2, 1) / (len(draws) - 1)
        std = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        mean, std, error = (pd.DataFrame(v, dates, labels) for v in (mean, std, y - mean))
        return cls(mean, std, error, covariance)

    def correlation(self, date: Any = None) -> pd.DataFrame:
        """The correlation of the states at a date, by default the last."""
        row = position_of(date, self.mean.index)
        std, labels = self.std.iloc[row].to_numpy(), self.mean.columns
        return pd.DataFrame(self.covariance[row] / np.outer(std, std), labels, labels)
