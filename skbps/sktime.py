"""A model as a probabilistic forecaster of sktime. It needs the ``sktime`` extra."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import clone

from ._core.optional import require
from .agents import AR, LocalLevel
from .combiners import JointPaths
from .distributions import to_skpro
from .model_selection import make_future, make_xy, predict_dist

BaseForecaster: Any = require("sktime.forecasting.base", "sktime").BaseForecaster

__all__ = ["Forecaster"]


class Forecaster(BaseForecaster):
    """Forecast one series as `skbps.forecast` does, with sktime's interface.

    The model depends on the horizons, so it is fitted each time that it forecasts. After
    ``update(update_params=False)`` the agents see the new rows, and a combiner keeps its weights.

    Parameters
    ----------
    model : estimator
        An agent, a combiner with agents, or a `Pipeline` that ends in one. Any ``X`` holds columns
        that are known in advance, which an agent reads if its ``exog`` names them.

    Examples
    --------
    >>> from skbps.agents import AR
    >>> from skbps.datasets import load_us_macro
    >>> from skbps.sktime import Forecaster
    >>> y = load_us_macro()["inflation"].to_period("Q")
    >>> Forecaster(AR(4)).fit(y).predict_interval(fh=[1, 2]).shape
    (2, 2)
    """

    _tags: ClassVar = {
        "y_inner_mtype": "pd.Series",
        "X_inner_mtype": "pd.DataFrame",
        "requires-fh-in-fit": False,
        "capability:exogenous": True,
        "capability:insample": False,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
    }

    def __init__(self, model: Any) -> None:
        self.model = model
        super().__init__()

    def _fit(self, y: pd.Series, X: pd.DataFrame | None = None, fh: Any = None) -> "Forecaster":
        self._past = _table(y, X)
        self._name, self._learned_until = y.name, y.index[-1]
        return self

    def _update(self, y: pd.Series, X: Any = None, update_params: bool = True) -> "Forecaster":
        self._past = _table(y, X).combine_first(self._past)
        if update_params:
            self._learned_until = self._past.index[-1]
        return self

    def _forecast(self, fh: Any, X: pd.DataFrame | None, joint: bool = False) -> pd.Series:
        steps, dates = fh.to_relative(self.cutoff).to_numpy(), fh.to_absolute_index(self.cutoff)
        past = self._past.loc[: self.cutoff[0]]
        rows, learned = len(past) - 1 + steps, len(past.loc[: self._learned_until])
        ahead = pd.DataFrame(index=dates) if X is None else X.reindex(dates)
        table = pd.concat([past.reset_index(drop=True), ahead.set_axis(rows)])[list(past)]
        table = pd.get_dummies(table, dtype=float).reindex(range(rows.max() + 1))
        # The path starts from the last value that was seen.
        end, known = table[_TARGET].last_valid_index() + 1, list(table.columns.drop(_TARGET))
        given = table[:end], _TARGET, range(1, len(table) - end + 1), known
        (tasks, y), future = (
            make_xy(*given),
            make_future(*given, future=table[end:] if known else None),
        )
        early = tasks.index.get_level_values("date") < learned
        model = clone(JointPaths(self.model) if joint else self.model).fit(tasks[early], y[early])
        asked = (
            tasks.index.get_level_values("cutoff")
            >= tasks.index[early].get_level_values("cutoff").max()
        )
        path = predict_dist(
            model, future if early.all() else pd.concat([tasks[asked | ~early], future])
        )
        return path.iloc[rows - len(table)].set_axis(dates).rename(self._name)

    def _predict(self, fh: Any, X: pd.DataFrame | None = None) -> pd.Series:
        return self._forecast(fh, X).dist.mean()

    def _predict_quantiles(self, fh: Any, X: pd.DataFrame | None, alpha: Any) -> pd.DataFrame:
        labels = pd.MultiIndex.from_product([[self._name or 0], alpha])
        return self._forecast(fh, X).dist.ppf(list(alpha)).set_axis(labels, axis=1)

    def _predict_var(self, fh: Any, X: Any = None, cov: bool = False) -> pd.DataFrame:
        if cov:  # The variances are the forecasts' own, and the correlations their draws'.
            path = self._forecast(fh, X, joint=True)
            std = path.dist.std().to_numpy()
            found = np.corrcoef(path.dist.rvs(4000, 0)) * np.outer(std, std)
            return pd.DataFrame(found, path.index, path.index)
        return self._forecast(fh, X).dist.var().to_frame(self._name or 0)

    def _predict_proba(self, fh: Any, X: pd.DataFrame | None, marginal: bool = True) -> Any:
        return to_skpro(self._forecast(fh, X).rename(self._name or 0))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """The models that sktime's own checks run."""
        return [{"model": LocalLevel(min_history=2)}, {"model": AR(min_history=2)}]


_TARGET = "the target"


def _table(y: pd.Series, X: pd.DataFrame | None) -> pd.DataFrame:
    table = y.to_frame(_TARGET)
    return table if X is None else table.join(X)
