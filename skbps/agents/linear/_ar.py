"""The Bayesian autoregression."""

from collections.abc import Hashable, Sequence

import numpy as np

from ..._core.parameters import check_number
from ..._typing import BoolArray, FloatArray
from ...distributions import StudentT
from .._base import lagged
from .._by_series import Batch
from .._lags import check_lags, lag_matrix
from .._units import find_units
from ._ar_panel import forecast_ar
from ._dlm import DiscountAgent, no_forecasts


class AR(DiscountAgent):
    """Conjugate Bayesian autoregression, with Student-t forecasts.

    At a horizon above one it regresses the outcome directly on what was known that long before.

    Parameters
    ----------
    lags : int or list of int, default=1
        A number p for lags 1 to p, or any set such as ``[1, 2, 12]``. Lag 1 is the latest value
        known when the forecast is made.
    exog : column, list of columns or "all", optional
        Other columns of ``X`` to use as regressors.
    state_discount : float in (0, 1], default=1
        Below one the coefficients drift; about ``1 / (1 - state_discount)`` rows inform them.
    volatility_discount : float in (0, 1], default=1
        Below one the noise variance drifts likewise.
    coef_prior_var : float, default=1
        The prior variance of a coefficient on standardised data; that of the k-th lag in the set
        is divided by k squared. A huge value gives least squares.
    min_history : int, default=10
        The number of outcomes that set the data's centre and scale, and precede any forecast.

    Examples
    --------
    >>> import skbps
    >>> from skbps.agents import AR
    >>> X, y = skbps.make_xy(skbps.datasets.load_us_macro(), target="inflation")
    >>> agent = AR(lags=[1, 4], exog=["unemp"], volatility_discount=0.95).fit(X[:150], y[:150])
    >>> agent.predict_dist(X[150:]).dtype
    student_t
    """

    def __init__(
        self,
        lags: int | Sequence[int] = 1,
        *,
        exog: Hashable | Sequence[Hashable] | None = None,
        state_discount: float = 1.0,
        volatility_discount: float = 1.0,
        coef_prior_var: float = 1.0,
        min_history: int = 10,
    ) -> None:
        self.lags = lags
        self.exog = exog
        self.state_discount = state_discount
        self.volatility_discount = volatility_discount
        self.coef_prior_var = coef_prior_var
        self.min_history = min_history

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_lags(self.lags)
        check_number("coef_prior_var", self.coef_prior_var, 0)

    def _forecast_panel(self, batch: Batch) -> tuple[FloatArray, BoolArray] | None:
        if self._other_columns(self.exog):
            return None
        found, left = forecast_ar(self, batch.Y, batch.horizons)
        return batch.at_origins(found), left

    def _forecast(self, X: FloatArray) -> StudentT:
        lags, exog = check_lags(self.lags), self._other_columns(self.exog)
        regressors = np.hstack([lag_matrix(X[:, self._targets], lags), X[:, exog]])
        complete = lagged(regressors.sum(axis=1), self.horizon_)
        y = np.where(np.isnan(complete), np.nan, self._revealed(X))
        window = self._window(y)
        if window is None:
            return no_forecasts(len(X))
        units = find_units(regressors, window - self.horizon_)
        F = np.column_stack([np.ones(len(X)), units.standardise(regressors)])
        shrinkage = np.r_[10.0, np.arange(1.0, len(lags) + 1) ** -2, np.ones(len(exog))]
        return self._filter(y, window, lagged(F, self.horizon_), F, self.coef_prior_var * shrinkage)
