"""Regressors that give quantiles or a distribution of their own."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import BayesianRidge

from ..._core.parameters import check_number
from ..._typing import Data, FloatArray, IntArray
from ...distributions import Distribution, Normal, Quantiles, from_scipy, from_skpro
from .._estimators import level_parameter
from ._refitted import OfRegressor


class QuantileAgent(OfRegressor):
    """Fit a quantile regressor at each of some levels, and give `Quantiles`. Crossings are sorted.

    Parameters
    ----------
    estimator : regressor, default=GradientBoostingRegressor(loss="quantile")
        With a pinball loss. It may be a `Pipeline`.
    levels : list of float, default=(0.05, 0.25, 0.5, 0.75, 0.95)
    level_parameter : str, optional
        The parameter that sets the level. By default ``quantile``, ``quantile_alpha`` or ``alpha``.
    refit_every, min_history, window
        See `Regressor`.
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        levels: Data = (0.05, 0.25, 0.5, 0.75, 0.95),
        level_parameter: str | None = None,
        refit_every: int = 10,
        min_history: int = 20,
        window: int | None = None,
    ) -> None:
        self.refit_every, self.min_history, self.window = refit_every, min_history, window
        self.estimator, self.levels, self.level_parameter = estimator, levels, level_parameter

    @staticmethod
    def _default() -> Any:
        return GradientBoostingRegressor(loss="quantile")

    def _levels(self) -> list[float]:
        levels = {check_number("levels", level, 0, 1) for level in np.ravel(self.levels).tolist()}
        if len(levels) < 2:
            raise ValueError(f"`levels` must hold at least two levels; got {self.levels!r}.")
        return sorted(levels)

    def _parameter(self) -> str:
        if self.level_parameter is not None:
            return self.level_parameter
        if name := level_parameter(self._new_model()):
            return name
        raise ValueError(
            "`estimator` has no quantile loss that is known here. Set one, as in "
            "`loss='quantile'`, or name the parameter for its level in `level_parameter`."
        )

    def _fit_model(self, X: FloatArray, rows: IntArray) -> list[Any]:
        name, data = self._parameter(), self._training_pairs(X, rows)
        return [self._new_model().set_params(**{name: q}).fit(*data) for q in self._levels()]

    def _predict(self, model: list[Any], X: FloatArray, rows: IntArray) -> Quantiles:
        values = np.column_stack([one.predict(self._features(X, rows)) for one in model])
        values[~np.isfinite(values).all(axis=1)] = np.nan
        return Quantiles(self._levels(), np.sort(values, axis=1))


class ProbabilisticRegressor(OfRegressor):
    """An agent from a regressor that gives its own distribution.

    Parameters
    ----------
    estimator : regressor, default=BayesianRidge()
        One with ``predict(X, return_std=True)``, which gives a `Normal`; NGBoost's; or skpro's.
    refit_every, min_history, window
        See `Regressor`.
    """

    _default = BayesianRidge

    def __init__(
        self,
        estimator: Any = None,
        *,
        refit_every: int = 10,
        min_history: int = 20,
        window: int | None = None,
    ) -> None:
        self.refit_every, self.min_history, self.window = refit_every, min_history, window
        self.estimator = estimator

    def _predict(self, model: Any, X: FloatArray, rows: IntArray) -> Distribution:
        features = self._features(X, rows)
        if hasattr(model, "pred_dist"):
            return from_scipy(model.pred_dist(features).dist)
        if hasattr(model, "predict_proba"):
            return from_skpro(model.predict_proba(pd.DataFrame(features))).array
        try:
            loc, scale = map(np.ravel, model.predict(features, return_std=True))
        except TypeError as error:
            raise TypeError(
                f"`estimator` gives no distribution ({error}). `Regressor` learns a spread for it."
            ) from error
        return Normal(loc, scale)
