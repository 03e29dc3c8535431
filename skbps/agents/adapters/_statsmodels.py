"""statsmodels' time-series models as agents."""

import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._core.parameters import check_choice
from ..._typing import BoolArray, FloatArray, IntArray
from ...distributions import Distribution, MultivariateNormal, Normal
from .._base import lagged
from .._units import token_scale
from ._refitted import Refitted

_MODELS = ("SARIMAX", "ARIMA", "ETSModel", "UnobservedComponents", "VAR")


@contextmanager
def _without_remarks() -> Iterator[None]:
    """Each refit would repeat statsmodels' remarks on its starting values and its search."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="statsmodels|scipy")
        yield


class StatsmodelsAgent(Refitted):
    """Normal forecasts from a statsmodels model, with its parameters at their estimates.

    Between refits the model is filtered through each new outcome. ETS and VAR models take a missing
    value to be the last one seen.

    Parameters
    ----------
    model : {"SARIMAX", "ARIMA", "ETSModel", "UnobservedComponents", "VAR"}, default="SARIMAX"
        A VAR forecasts the columns of ``y`` jointly.
    options, fit_options : dict, optional
        For the model's constructor, such as ``{"order": (1, 0, 1)}``; and for its ``fit``, such as
        a VAR's ``{"maxlags": 2}``.
    exog : column, list of columns or "all", optional
        Other columns of ``X``: regressors, or a VAR's further series. ETS takes none.
    refit_every, min_history, window
        See `Regressor`.
    """

    def __init__(
        self,
        model: str = "SARIMAX",
        options: Mapping[str, Any] | None = None,
        *,
        fit_options: Mapping[str, Any] | None = None,
        exog: Hashable | Sequence[Hashable] | None = None,
        refit_every: int = 10,
        min_history: int = 20,
        window: int | None = None,
    ) -> None:
        self.refit_every, self.min_history, self.window = refit_every, min_history, window
        self.model, self.options, self.fit_options, self.exog = model, options, fit_options, exog

    @property
    def _takes_vectors(self) -> bool:  # type: ignore[override]
        return isinstance(self.model, str) and self.model == "VAR"

    def _prepare(self, X: FloatArray) -> None:
        check_choice("model", self.model, _MODELS)
        others = self._other_columns(self.exog)
        if self.model == "ETSModel" and others:
            raise ValueError("An ETS model takes no `exog`. Use 'UnobservedComponents'.")
        if self.model == "VAR" and len(self._targets) + len(others) < 2:
            raise ValueError("A VAR needs two series. Make `y` a DataFrame, or name `exog`.")

    def _models_the_series(self) -> bool:
        return self.model == "VAR" or not self._other_columns(self.exog)

    def _least_history(self) -> int:
        options = dict(self.options or {})
        period = (
            options.get("seasonal") and self.model == "ETSModel" and options.get("seasonal_periods")
        )
        return max(2 * period, 10 + period) if period else 0

    def _usable(self, X: FloatArray) -> BoolArray:
        seen = ~np.isnan(X[:, self._other_columns(self.exog)])
        return np.asarray(np.logical_or.accumulate(seen).all(axis=1))

    def _build(self, X: FloatArray, first: int) -> Any:
        """The model of the outcomes that X reveals from row ``first`` on."""
        from statsmodels.tsa import api

        kind, options = getattr(api, self.model), dict(self.options or {})
        filled, others = pd.DataFrame(X).ffill().to_numpy(), self._other_columns(self.exog)
        if self.model == "VAR":
            return kind(filled[first:, [*self._targets, *others]], **options)
        if self.model == "ETSModel":
            return kind(pd.Series(self._revealed(filled)[first:]), **options)
        exog = lagged(filled[:, others], self.horizon_)[first:] if others else None
        return kind(self._revealed(X)[first:], exog=exog, **options)

    def _fit_model(self, X: FloatArray, rows: IntArray) -> tuple[Any, int]:
        first = int(rows[0]) + self._delay
        quiet = {"VAR": {"maxlags": 1}, "ARIMA": {}}.get(self.model, {"disp": False})
        with _without_remarks():
            result = self._build(X, first).fit(**quiet | dict(self.fit_options or {}))
        return result if self.model == "VAR" else np.asarray(result.params), first

    def _moments(self, fitted: Any, first: int, X: FloatArray) -> tuple[Any, Any]:
        """The means and variances of the steps after the last row."""
        h, model, q = self._reach, self._build(X, first), len(self._targets)
        if self.model == "VAR":
            recent = model.endog[len(model.endog) - fitted.k_ar :]
            return fitted.forecast(recent, h)[:, :q], fitted.mse(h)[:, :q, :q]
        n, others = len(X) - first, self._other_columns(self.exog)
        if self.model == "ETSModel":
            found = model.smooth(fitted).get_prediction(n, n + h - 1, random_state=0)
            spread = found.summary_frame(alpha=0.3173)
            return np.array(spread["mean"]), np.array(
                spread["pi_upper"] - spread["pi_lower"]
            ) ** 2 / 4
        exog = pd.DataFrame(X[:, others]).ffill().to_numpy()[-h:] if others else None
        found = model.filter(fitted, cov_type="none").get_forecast(h, exog=exog)
        return found.predicted_mean, found.var_pred_mean

    def _predict(self, model: tuple[Any, int], X: FloatArray, rows: IntArray) -> Distribution:
        with _without_remarks():
            found = [
                self._once(("path", row), partial(self._moments, *model, X[: row + 1]))
                for row in rows
            ]
        mean, variance = (np.array(part)[:, self.horizon_ - 1] for part in zip(*found, strict=True))
        if self._names is not None:
            return MultivariateNormal(mean, variance, self._names)
        mean = mean.ravel()
        return Normal(mean, np.maximum(np.sqrt(np.abs(variance.ravel())), 1e-9 * token_scale(mean)))
