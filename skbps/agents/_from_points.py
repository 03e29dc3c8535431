"""Distributions from point forecasts."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.estimator import Estimator, Forecasting, atomic
from .._core.frames import Columns, read_frame, to_frame
from .._core.inputs import column_names, dates_of, match_columns
from .._core.parameters import check_count
from .._core.streaming import BatchWorkspace, from_errors
from .._kernels.stream import ERROR, N_ERRORS
from .._saved import saved_as
from .._typing import Data, FloatArray
from ..combiners import OnlineCombiner
from ..distributions import Distribution
from ..distributions.interface import Points


@saved_as("Errors")
class Errors(OnlineCombiner):
    """Follows the errors of one column of points."""

    least: int

    def _levels(self) -> FloatArray:
        return np.array([0.5])

    def _stages(self, work: BatchWorkspace) -> Sequence[FloatArray]:
        centre = np.where(work.task_features[:, N_ERRORS] >= self.least, work.median[:, 0], np.nan)
        return centre, work.scratch(1) + 1, work.task_features[:, ERROR]

    def _build(self, found: list[FloatArray]) -> Distribution:
        return from_errors(found[1], found[3])


class FromPoints(Forecasting, Estimator):
    """Turn columns of point forecasts into distributions, from their own past errors.

    Each point becomes the centre of a Student-t, scaled by its column's discounted absolute error
    in that series, and by how errors grow with the horizon. Columns of distributions pass through.
    The online combiners take points as they are; put this step before any other.

    Parameters
    ----------
    min_history : int, default=3
        A forecast is NA until this many of its column's errors in that series are known.
    horizon : int, optional
        For a dated frame, how many rows ahead the points were made; by default 1.

    Examples
    --------
    >>> import pandas as pd
    >>> from skbps.agents import FromPoints
    >>> points = pd.DataFrame({"a": [1.0, 2.0, 3.0, 4.0]})
    >>> FromPoints().fit_transform(points, [2, 1, 4, 3])["a"].iloc[-1]
    StudentT(df=5, loc=4, scale=1.062)
    """

    def __init__(self, min_history: int = 3, horizon: int | None = None) -> None:
        self.min_history, self.horizon = min_history, horizon

    def _started(self, points: Any, y: Data) -> Errors:
        errors = Errors(horizon=self.horizon)
        errors.least = check_count("min_history", self.min_history)
        return errors.fit(points, y)

    @atomic
    def fit(self, X: Data, y: Data) -> Self:
        """Learn each column's errors."""
        self._errors: dict[Any, Any] = {}
        self._record_columns(column_names(X), len(read_frame(X, points=True)))
        return self._learn(X, y)

    @atomic
    def partial_fit(self, X: Data, y: Data) -> Self:
        """Continue with the rows that follow. For a task frame, ``X`` may be None."""
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y)
        if X is None:
            self._errors = {j: copy.copy(e).partial_fit(None, y) for j, e in self._errors.items()}
            return self
        if isinstance(X, pd.DataFrame) and self._columns is not None:  # Newcomers join.
            names = [*self._columns, *(name for name in X if name not in self._columns)]
            self._record_columns(names, len(names))
        return self._learn(X, y)

    def _learn(self, X: Data, y: Data) -> Self:
        errors = dict(self._errors)
        for j, (name, column) in enumerate(self._matched(X).items()):
            alone = to_frame({name: column}, dates_of(X))
            if j in errors:
                errors[j] = copy.copy(errors[j]).partial_fit(alone, y)
            elif isinstance(column, Points) and not column.isna().all():
                errors[j] = self._started(alone, y)
        self._errors = errors
        return self

    def _matched(self, X: Data) -> Columns:
        """The columns in the training order. One that is left out has no forecasts."""
        if isinstance(X, pd.DataFrame) and self._columns is not None:
            X = X.reindex(columns=[*X, *(name for name in self._columns if name not in X)])
        columns = list(read_frame(X, points=True).values())
        shape = self.n_features_in_, len(columns)
        order = match_columns(self._columns, column_names(X), shape, self)
        return dict(zip(self._columns or order.tolist(), (columns[j] for j in order), strict=True))

    def compact(self, patience: int = 16) -> Self:
        """A small copy, without the older rows. See `AutoCombiner.compact`."""
        check_is_fitted(self)
        twin = copy.copy(self)
        twin._errors = {j: errors.compact(patience) for j, errors in self._errors.items()}
        return twin

    def transform(self, X: Data) -> pd.DataFrame:
        """A forecast frame, of training rows as they stood at the time or of rows that follow."""
        return self.transform_online(X, None)

    def transform_online(self, X: Data, y: Data) -> pd.DataFrame:
        """Like `transform`, but each outcome is learned once it would be known."""
        check_is_fitted(self)
        columns = self._matched(X)
        for j, (name, column) in enumerate(columns.items()):
            if j in self._errors:
                alone = to_frame({name: column}, dates_of(X))
                columns[name] = self._errors[j].predict_dist(alone, y).array
            elif isinstance(column, Points):  # It has no errors yet.
                columns[name] = from_errors(column.loc * np.nan, column.loc * np.nan)
        return to_frame(columns, dates_of(X))

    def get_feature_names_out(self, input_features: Data = None) -> np.ndarray:
        """The names of the columns, which do not change."""
        check_is_fitted(self)
        return np.fromiter(self._columns or range(self.n_features_in_), object)
