"""Agents around another library's model, which is refitted every so many rows."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from ..._core.parameters import check_count
from ..._saved import saved_as
from ..._typing import BoolArray, Data, FloatArray, IntArray
from ...distributions import Distribution, Normal
from ...distributions.interface import concatenate
from .._base import BaseAgent
from .._estimators import seeded


@saved_as("refitted.Progress")
class Progress(NamedTuple):
    """The forecasts so far, the model in use, and the row at which it was fitted."""

    forecasts: Any
    model: Any
    fitted_at: int


class Refitted(BaseAgent):
    """A subclass defines ``_fit_model`` and ``_predict``."""

    refit_every: int
    min_history: int
    window: int | None
    #: Whether a row can be forecast without forecasting those before it.
    _forecasts_rows_apart = True

    def _check_parameters(self) -> None:
        check_count("refit_every", self.refit_every)
        check_count("min_history", self.min_history, 2)
        if self.window is not None:
            check_count("window", self.window, 2)

    def _least_history(self) -> int:
        """The fewest outcomes that the model can be fitted to."""
        return 0

    def _models_the_series(self) -> bool:
        """Whether one fit serves every horizon, as for a model of the series' own past."""
        return False

    def _once(self, key: Any, work: Callable[[], Any]) -> Any:
        """The result of some work, which the horizons of a series share if they can."""
        if self._path is None or not self._models_the_series():
            return work()
        if key not in self._path.results:
            self._path.results[key] = work()
        return self._path.results[key]

    @property
    def _reach(self) -> int:
        """How far to forecast, so that the other horizons can use the result."""
        return self._path.longest if self._path and self._models_the_series() else self.horizon_

    @property
    def _delay(self) -> int:
        """How many rows lie between one that is learned from and the one that has its outcome.

        On a task frame, the fit of the first horizon serves the others too if it can.
        """
        return 1 if self._path and self._models_the_series() else self.horizon_

    def _usable(self, X: FloatArray) -> BoolArray:
        """Which rows can be forecast, and learned from."""
        return np.ones(len(X), bool)

    @abstractmethod
    def _fit_model(self, X: FloatArray, rows: IntArray) -> Any:
        """A model of the outcomes of these rows, which ``X`` has revealed."""

    @abstractmethod
    def _predict(self, model: Any, X: FloatArray, rows: IntArray) -> Any:
        """The forecasts of some rows."""

    def _roll(self, X: FloatArray, memo: Progress | None) -> tuple[IntArray, Progress]:
        """The new rows that get a forecast, and a list of `_predict`'s results for them."""
        h, usable = self._delay, self._usable(X)
        pairs = np.flatnonzero(
            usable[: max(len(X) - h, 0)] & ~np.isnan(X[h:, self._targets]).any(axis=1)
        )
        done, model, fitted_at = memo or Progress((), None, 0)
        least = max(self.min_history, self._least_history())
        ready = pairs[least - 1] + h if len(pairs) >= least else len(X)
        t = first = max(len(done), int(ready))
        found = []
        if self._path and self._path.rows is not None and self._forecasts_rows_apart:
            usable = usable & np.isin(np.arange(len(X)), self._path.rows)
        while t < len(X):
            if model is None or t >= fitted_at + self.refit_every:
                if (
                    self._path
                    and self._path.rows is not None
                    and not usable[t : t + self.refit_every].any()
                ):
                    model, t = None, t + self.refit_every
                    continue
                known = pairs[pairs + h <= t][-(self.window or 0) :]
                model, fitted_at = self._once(t, partial(self._fit_model, X[: t + 1], known)), t
            stop = min(fitted_at + self.refit_every, len(X))
            if len(rows := t + np.flatnonzero(usable[t:stop])):
                found.append(self._predict(model, X, rows))
                if np.any(pd.isna(found[-1])):
                    raise ValueError(f"The model predicted NaN or inf in rows {t} to {stop - 1}.")
            t = stop
        return first + np.flatnonzero(usable[first:]), Progress(found, model, fitted_at)

    def _extend(self, X: FloatArray, memo: Progress | None) -> tuple[Distribution, Progress]:
        rows, progress = self._roll(X, memo)
        done = Normal([], []) if memo is None else memo.forecasts
        places = np.r_[np.arange(len(done)), np.full(len(X) - len(done), -1)]
        places[rows] = len(done) + np.arange(len(rows))
        column = concatenate([done, *progress.forecasts]).pick(places)
        return column, progress._replace(forecasts=column)


class OfRegressor(Refitted):
    """An agent around a scikit-learn regressor, which sees every column of ``X``."""

    estimator: Any
    _default: Callable[[], Any]

    def _check_parameters(self) -> None:
        if self.estimator is not None and not hasattr(self.estimator, "predict"):
            raise TypeError(
                f"`estimator` must be a scikit-learn regressor; got {self.estimator!r}."
            )
        if hasattr(self.estimator, "__sklearn_tags__") and is_classifier(self.estimator):
            raise TypeError(
                f"`estimator` is the classifier {self.estimator!r}. Use `skbps.agents.Classifier`, "
                "which gives its probabilities."
            )
        super()._check_parameters()

    def _new_model(self) -> Any:
        return seeded(type(self)._default() if self.estimator is None else clone(self.estimator))

    def _features(self, X: FloatArray, rows: IntArray) -> Data:
        return X[rows] if self._columns is None else pd.DataFrame(X[rows], columns=self._columns)

    def _usable(self, X: FloatArray) -> BoolArray:
        first = self._new_model()
        while isinstance(first, Pipeline):
            first = first[0]
        takes_nan = hasattr(first, "__sklearn_tags__") and get_tags(first).input_tags.allow_nan
        return np.asarray(~np.isnan(X).any(axis=1) | takes_nan)

    def _training_pairs(self, X: FloatArray, rows: IntArray) -> tuple[Data, FloatArray]:
        return self._features(X, rows), self._revealed(X)[rows + self.horizon_]

    def _fit_model(self, X: FloatArray, rows: IntArray) -> Any:
        return self._new_model().fit(*self._training_pairs(X, rows))
