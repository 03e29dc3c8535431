"""GARCH(1, 1)."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._core.parameters import check_choice, check_count
from ..._typing import BoolArray, FloatArray
from ...distributions import StudentT
from .._base import BaseAgent, lagged
from .._by_series import Batch
from .._lags import check_lags, lag_matrix
from ._garch_fit import Rolling, roll
from ._garch_panel import forecast_garch


class GARCH(BaseAgent):
    """A regression with GARCH(1, 1) errors, by maximum likelihood on a growing or rolling window.

    Several steps ahead the mean and the variance are exact, and the shape is taken to be that of
    one step.

    Parameters
    ----------
    dist : {"normal", "t"}, default="normal"
    lags : int or list of int, default=0
        Lags in the mean, as in `AR`; with none and no ``exog`` it is constant.
    exog : column, list of columns or "all", optional
        Other columns of ``X`` in the mean.
    refit_every : int, default=20
        The number of rows between fits. The variance is updated in every row.
    min_history : int, default=100
        The number of outcomes in the first fit.
    window : int, optional
        Fit only this many of the latest outcomes.

    Attributes
    ----------
    params_ : Series
        The latest fit: the mean's coefficients, ``omega``, ``alpha``, ``beta`` and ``nu``.
    """

    def __init__(
        self,
        dist: str = "normal",
        *,
        lags: int | Sequence[int] = 0,
        exog: Hashable | Sequence[Hashable] | None = None,
        refit_every: int = 20,
        min_history: int = 100,
        window: int | None = None,
    ) -> None:
        self.dist = dist
        self.lags = lags
        self.exog = exog
        self.refit_every = refit_every
        self.min_history = min_history
        self.window = window

    def _check_parameters(self) -> None:
        check_choice("dist", self.dist, ("normal", "t"))
        check_lags(self.lags)
        check_count("refit_every", self.refit_every)
        check_count("min_history", self.min_history, 2)
        if self.window is not None:
            check_count("window", self.window, 10)

    @property
    def params_(self) -> pd.Series:
        *values, tail = self._memo.work.fit.parameters
        exog = [
            j if self._columns is None else self._columns[j] for j in self._other_columns(self.exog)
        ]
        names = ["intercept", *(f"lag {lag}" for lag in check_lags(self.lags)), *exog]
        return pd.Series(
            [*values, 1 / tail if tail else np.inf], [*names, "omega", "alpha", "beta", "nu"]
        )

    def _forecast_panel(self, batch: Batch) -> tuple[FloatArray, BoolArray] | None:
        if check_lags(self.lags) or self.exog is not None:
            return None
        found, fits = forecast_garch(self, Y := batch.Y, batch.horizons, "cpu", None)
        left: Any = (np.isnan(Y[:-1]) & ~np.isnan(Y[1:])).any(
            axis=0
        )  # The batch would close a gap.
        left[[series for series, _, _ in fits.failures]] = True
        return batch.at_origins(found), left

    def _extend(self, X: FloatArray, memo: Any) -> tuple[StudentT, Rolling]:
        y, h, lags = self._revealed(X), self.horizon_, check_lags(self.lags)
        exog = X[:, self._other_columns(self.exog)]
        F = np.column_stack(
            [np.ones(len(y)), lagged(lag_matrix(y[:, None], lags), 1), lagged(exog, h)]
        )
        rolling = roll(
            y, F, self.dist == "t", self.min_history, self.refit_every, memo, self.window
        )

        intercept, ar, slopes, _ = np.split(
            rolling.parameters.T, np.cumsum([1, len(lags), exog.shape[1]])
        )
        means, responses = list[FloatArray](), list[FloatArray]()
        for step in range(h):
            mean = intercept[0] + (slopes * lagged(exog, h - 1 - step).T).sum(axis=0)
            response = np.full(len(y), float(step == 0))
            for lag, coefficient in zip(lags, ar, strict=True):
                mean += coefficient * (
                    means[step - lag] if lag <= step else lagged(y, lag - step - 1)
                )
                response += coefficient * (responses[step - lag] if lag <= step else 0.0)
            means.append(mean)
            responses.append(response)
        variance = (np.array(responses[::-1]) ** 2 * rolling.variances(h)).sum(axis=0)
        return rolling.forecast(means[-1], variance), rolling
