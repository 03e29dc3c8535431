"""What every agent does apart from its model."""

import copy
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .._core.estimator import (
    Estimator,
    Forecasting,
    atomic,
    mean_log_density,
    point_or_distribution,
    warn,
)
from .._core.histories import histories_of
from .._core.inputs import dates_of, series_of
from .._core.tasks import TaskTable, check_time_order, merge
from .._typing import BoolArray, Data, FloatArray
from ..distributions import Distribution, StudentT
from ._by_series import Batch, Memo, Path, forecast_by_series
from ._inputs import agree_with_last, read_batch, read_training
from ._layout import Layout
from ._rescaling import Rescaling
from ._tasks import (
    cached_forecasts,
    essential_rows,
    forecast_histories,
    forecast_tasks,
    leaves_stale,
)


def lagged(values: FloatArray, rows: int) -> FloatArray:
    """``values`` moved down by some rows, with NaN above."""
    result = np.full(values.shape, np.nan)
    result[rows:] = values[: max(len(values) - rows, 0)]
    return result


class BaseAgent(Forecasting, RegressorMixin, Estimator, ABC):
    """A model that forecasts each row from the rows of ``X`` up to it.

    ``X`` reveals ``y`` a horizon later, so an agent keeps learning in `transform` without ``y``
    and without look-ahead. A subclass defines ``_forecast``, or ``_extend`` if it has work worth
    carrying over from `fit`. On a task frame it runs for each series and horizon.

    Attributes
    ----------
    horizon_ : int
        The number of rows by which ``X`` lags ``y``; for a task frame, the longest horizon.
    """

    #: Whether `skbps.forecast` may give it chosen cutoffs, and whether it should.
    _takes_history, _wants_history = True, False
    #: Whether ``y`` may have several columns.
    _takes_vectors = False
    #: The family whose parameters `_forecast_panel` gives.
    _panel_family: Any = StudentT
    #: Whether `_forecast_panel` serves for a dated frame too.
    _always_batched = False
    #: The training rows; the forecasts of those that came last; and the work that can be carried
    #: on, by series and horizon.
    _tasks: TaskTable
    _forecasts: Distribution
    _memos: dict[tuple[int, int], Memo]
    _is_compact = False
    #: Whether ``X`` has the column ``history``; and if not, which columns are known in advance.
    _reads_history = False
    _known: BoolArray | None = None
    #: What the horizons of a series share, while one of a task frame's is being forecast.
    _path: Path | None = None
    #: The columns of ``X`` that reveal ``y``, and the names of y's if it has several.
    _targets: list[int]
    _names: Any
    #: For each target, how to undo an earlier step's rescaling of its column; if there was any.
    _scales: list[Rescaling | None] | None = None
    __metadata_request__score: ClassVar = {"sample_weight": True}

    def _prepare(self, X: FloatArray) -> None:
        """Settle, in `fit`, anything that must not change afterwards."""

    def _check_parameters(self) -> None:
        """Raise for a bad argument."""

    def _check_values(self, name: str, values: FloatArray, dates: pd.Index | None) -> None:
        """Raise for values of the target, in ``X`` or ``y``, that the model cannot take."""

    def __init_subclass__(cls, **options: Any) -> None:
        # A class that defines `_extend` has thereby defined `_forecast`.
        if "_extend" in vars(cls) and cls._forecast is BaseAgent._forecast:
            cls._forecast = lambda self, X: self._extend(X, None)[0]  # type: ignore[method-assign]
        super().__init_subclass__(**options)

    @abstractmethod
    def _forecast(self, X: FloatArray) -> Distribution:
        """The n forecasts, ``horizon_`` rows ahead, from the (n, k) history of one series.

        Row t may use ``X[: t + 1]``. The rows are consecutive, with NaN where a value is missing.
        """

    def _extend(self, X: FloatArray, memo: Any) -> tuple[Distribution, Any]:
        """Like ``_forecast``; ``memo`` is None, or what this returned for X's first rows."""
        return self._forecast(X), None

    def _forecast_panel(self, batch: Batch) -> tuple[FloatArray, BoolArray] | None:
        """For a model with a batched form: the (parameters, horizons, m) of `_panel_family` at the
        batch's m origins, and which of its N series were left out.
        """
        return None

    def _batch_columns(self) -> list[int]:
        """The columns that `_forecast_panel` gets as regressors."""
        return []

    def _columns_used(self) -> list[int] | None:
        """The columns beside the target that the agent reads; None if it may read any."""
        return self._other_columns(self.exog) if hasattr(self, "exog") else None

    def _forecast_layout(self, layout: Layout, count: int, memos: Any) -> tuple[Any, Any]:
        """The forecasts of the layout's last ``count`` tasks, and the memos to keep."""
        return forecast_by_series(self, layout, count, memos)

    @property
    def _memo(self) -> Memo:
        """The history and the work of the only series, for a fitted attribute that describes it."""
        check_is_fitted(self)
        if not self._tasks.calendar.is_dated:
            raise AttributeError("This describes one series. Fit the agent to that series alone.")
        return Memo(*self._memos[0, self.horizon_])

    def _revealed(self, X: FloatArray) -> FloatArray:
        """The (n,) outcomes that become known in each row: those of ``horizon_`` rows before."""
        return X[:, self._targets[0]]

    def _positions(self, columns: Any, argument: str) -> list[int]:
        """Where the columns that an argument names stand in ``X``."""
        known = list(range(self.n_features_in_) if self._columns is None else self._columns)
        position = {name: j for j, name in enumerate(known)}
        names = [columns] if isinstance(columns, str | int) else list(columns)
        for name in names:
            if name not in position:
                raise ValueError(f"`{argument}` names {name!r}, but `X` has only {known}.")
        return [position[name] for name in names]

    def _other_columns(self, exog: Any, argument: str = "exog") -> list[int]:
        """The positions of the regressors that ``exog`` names."""
        if isinstance(exog, str) and exog == "all":
            return [j for j in range(self.n_features_in_) if j not in self._targets]
        return [] if exog is None else self._positions(exog, argument)

    def _continues(self, rows: FloatArray) -> bool:
        """Whether rows begin by revealing the last training outcomes."""
        return bool(agree_with_last(self, rows[: self.horizon_, self._targets]).all())

    def _check_input(self, X: Data, y: Data) -> None:
        """The part of `fit` that reads the arguments and the rows, and compiles nothing."""
        self._check_parameters()
        self._names = series_of(y) if self._takes_vectors else None
        self._tasks, self._is_compact = read_training(self, X, y), False

    @atomic
    def fit(self, X: Data, y: Data = None) -> Self:
        """Learn from the past of each series.

        Parameters
        ----------
        X, y : DataFrame and Series, or arrays
            As `skbps.make_xy` builds them.

        Returns
        -------
        self
        """
        self._check_input(X, y)
        self.horizon_ = int(self._tasks.horizon.max())
        if self._reads_history:
            return self._take_histories(self._tasks, X, None)
        self._forecasts, self._memos = forecast_tasks(self, self._tasks, len(self._tasks), None)
        if self._forecasts.isna().all():
            raise ValueError(
                f"{type(self).__name__} has too few rows (n_samples={len(self._tasks)}) to make "
                "any forecast. Give it more, or lower its `min_history` or lags."
            )
        return self

    @atomic
    def partial_fit(self, X: Data, y: Data) -> Self:
        """Take in new rows, with the result of one `fit` on everything so far.

        Parameters
        ----------
        X, y : DataFrame and Series, or arrays
            New rows, or the whole table again, in which revised values replace the old.

        Returns
        -------
        self
        """
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y)
        batch = read_batch(self, X, y, updating=True)
        if self._reads_history:
            return self._take_histories(batch, X, self._memos)
        self._tasks = TaskTable.concat(merge([self._tasks], batch, batch.pick(slice(0)), False)[0])
        self._forecasts, self._memos = forecast_tasks(self, self._tasks, len(batch), self._memos)
        return self

    def _take_histories(self, tasks: TaskTable, X: Data, memos: Any) -> Self:
        """Each row brings all that it needs, so only the last cutoff's tasks are kept."""
        self._forecasts, self._memos = forecast_histories(
            self, tasks, cast(Any, histories_of(X)), memos
        )
        self._tasks, self._is_compact = tasks.pick(tasks.cutoff == tasks.cutoff.max()), True
        return self

    def compact(self) -> Self:
        """A copy that keeps each series' history once, and not once for each horizon.

        Returns
        -------
        agent
        """
        check_is_fitted(self)
        twin = copy.copy(self)
        if not self._reads_history:
            twin._tasks, twin._is_compact = essential_rows(self._tasks), True
        twin._forecasts = self._forecasts.pick(np.empty(0, np.intp))
        return twin

    def _labelled(self, column: Any, X: Data) -> pd.Series:
        column = column.with_horizon(self._tasks.calendar.column_horizon(self.horizon_))
        return pd.Series(column, dates_of(X), name=type(self).__name__.lower(), copy=False)

    def _to_frame(self, forecast: pd.Series) -> pd.DataFrame:
        return forecast.to_frame()

    def predict_dist(self, X: Data, y: Data = None) -> pd.Series:
        """A distribution for each row; NA until there is enough history.

        Parameters
        ----------
        X : DataFrame or array
            Training rows, or later ones.
        y : Series or array, optional
            It is not needed, since ``X`` reveals it in time.

        Returns
        -------
        Series of distributions
        """
        check_is_fitted(self)
        batch = read_batch(self, X)
        column: Distribution | None
        if self._reads_history:
            column = forecast_histories(self, batch, cast(Any, histories_of(X)), self._memos)[0]
        elif (column := cached_forecasts(self._tasks, self._forecasts, batch)) is None:
            if not self._is_compact:
                check_time_order([self._tasks], batch, scored=y is not None)
            tasks = TaskTable.concat(merge([self._tasks], batch, None, keep=False)[0])
            column = forecast_tasks(self, tasks, len(batch), self._memos)[0]
        return self._labelled(column, X)

    def transform(self, X: Data) -> pd.DataFrame:
        """`predict_dist` as a forecast frame."""
        return self._to_frame(self.predict_dist(X))

    def _hand_over(self, X: Data) -> pd.DataFrame:
        """The forecasts that were just made. Those from histories are never looked up again."""
        frame = self._to_frame(self._labelled(self._forecasts, X))
        if self._reads_history:
            self._forecasts = self._forecasts.pick(np.empty(0, np.intp))
        return frame

    def fit_transform(self, X: Data, y: Data = None) -> pd.DataFrame:  # type: ignore[override]
        """Fit, and give the out-of-sample forecasts of the training rows as a forecast frame."""
        return self.fit(X, y)._hand_over(X)

    def partial_fit_transform(self, X: Data, y: Data) -> pd.DataFrame:
        """`partial_fit`, and the out-of-sample forecasts of its rows as a forecast frame."""
        before = vars(self).get("_tasks")
        self.partial_fit(X, y)
        if (
            before
            and not self._reads_history
            and leaves_stale(before, self._tasks.pick(slice(-len(X), None)))
        ):
            warn(
                "`X` revises earlier values, but lacks the later rows, whose forecasts a combiner "
                "has already learned from. Pass the whole table, or refit with `fit`."
            )
        return self._hand_over(X)

    def predict(self, X: Data, return_dist: bool = False) -> Data:
        """The mean of each forecast, or the distributions."""
        return point_or_distribution(self.predict_dist(X), return_dist)

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """The mean log predictive density; higher is better."""
        return mean_log_density(self.predict_dist(X, y), y, dates_of(X), sample_weight, self)

    def get_feature_names_out(self, input_features: Data = None) -> np.ndarray:
        """The name of the forecast column."""
        check_is_fitted(self)
        return np.array([type(self).__name__.lower()], dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self._takes_vectors
        tags.regressor_tags.poor_score = True  # `score` is a log density, not R squared.
        return tags
