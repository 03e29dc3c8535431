"""What every combiner does apart from its method."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from .._core import timeline
from .._core.estimator import atomic, mean_log_density, point_or_distribution
from .._core.frames import Frame, read_forecasts
from .._core.inputs import dates_of, match_columns, same, training_dates
from .._core.panel import Agents, HasAgents, raw_columns
from .._core.parameters import draw_seed
from .._typing import Data, FloatArray, IntArray, Seed
from ..distributions import Distribution
from ..distributions._array import check_horizon
from ._history import History


class Run(NamedTuple):
    """The result of passing through some origins."""

    state: Any  # What the next origin starts from.
    forecast: Any = None  # A `Distribution` with one row for each row asked for.
    path: Any = None  # The weights or coefficients behind each of those forecasts.
    draws: Any = None  # For a sampler, the arrays that both were built from.


class BaseCombiner(RegressorMixin, HasAgents):
    """The contract of every combiner: agents, time order, the horizon's delay and labels.

    A subclass defines ``_run`` and ``_summarise``. Its arguments include these.

    Parameters
    ----------
    agents : list of (str, agent), optional
        With None, ``X`` is a forecast frame. Otherwise ``X`` is raw data for these agents.
    horizon : int, optional
        An outcome is learned this many rows after its own. By default the forecasts' own
        horizon, which is also the least allowed.
    random_state : int or generator, optional
        Fixes the results, whatever ``n_jobs`` is.
    n_jobs : int, optional
        The number of threads; None is one, and -1 is every core.
    verbose : int, default=0
        If positive, samplers show a progress bar.

    Attributes
    ----------
    horizon_ : int
        The horizon in use.
    agents_ : list of (str, agent)
        The fitted agents, if ``agents`` was given.
    """

    #: What the columns of the on-line path are.
    _path_kind = "weight"

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        horizon: int | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.agents = agents
        self.horizon = horizon
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    # The method.

    def _check_parameters(self) -> None:
        """Raise for a bad argument."""

    def _run(self, history: History, state: Any, known: IntArray, rows: IntArray) -> Run:
        """Pass through origins in order, from ``state`` or, if that is None, from the prior.

        At the i-th origin the first ``known[i]`` outcomes are known, and row ``rows[i]`` is to be
        forecast, unless that is -1. The state given must be left unchanged.
        """
        raise NotImplementedError

    def _summarise(self) -> None:
        """Set the public attributes from ``_history`` and ``_state``."""
        raise NotImplementedError

    def _progress(self, counts: IntArray) -> Any:
        return tqdm(counts.tolist(), unit="origin", disable=self.verbose <= 0, leave=False)

    def _path_labels(self) -> pd.Index:
        return pd.Index(self._history.agents, tupleize_cols=False)

    def _label_path(self, values: FloatArray, dates: pd.Index | None, view: str) -> pd.DataFrame:
        """``view`` is "on-line" or "retrospective", and heads the columns so that it shows."""
        labels = self._path_labels()
        names = [*labels.names[:-1], f"{view} {self._path_kind}"]
        return pd.DataFrame(values, dates, labels.set_names(names))

    # Learning.

    @atomic
    def fit(self, X: Data, y: Data) -> Self:
        """Learn from the rows that have forecasts. A missing ``y`` teaches nothing."""
        self._check_parameters()
        self._seed = draw_seed(self.random_state)
        self.__dict__.pop("agents_", None)
        frame = read_forecasts(X if self.agents is None else self._fit_agents(X, y))
        frame = frame.of_series(frame.series_for(y))
        n = len(frame.columns[0])
        self._record_columns(*raw_columns(X))
        self._named = frame.names is not None
        self.horizon_ = self._choose_horizon(frame)
        outcomes = frame.outcomes(y, dates_of(X))
        self._dates = training_dates(dates_of(X), y, n)
        self._history = History(frame.labels, [c.copy() for c in frame.columns], outcomes)
        if not self._history.informative.any():
            raise ValueError(
                f"Too few rows: none of the {n} has both a forecast and an outcome to learn from."
            )
        self._learn(None, np.array([n]))
        return self

    @atomic
    def partial_fit(self, X: Data, y: Data) -> Self:
        """Continue with the rows that follow, exactly as ``predict_dist(X, y)`` would."""
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y)
        self._check_parameters()
        frame, start = self._read(X, continuing=True)
        timeline.check_continues(self._dates, start)
        count = len(frame.columns[0])
        outcomes = frame.outcomes(y, frame.dates)
        if hasattr(self, "agents_"):
            self._update_agents(X, y)
        dates = dates_of(y) if frame.dates is None else frame.dates
        self._dates = timeline.continued(self._dates, dates, count)
        self._history = self._history.then(frame.columns, outcomes)
        self._learn(self._state, start + 1 + np.arange(count))
        return self

    def _known(self, rows: IntArray) -> IntArray:
        """How many outcomes are known when each row is forecast."""
        return np.maximum(rows + 1 - self.horizon_, 0)

    def _learn(self, state: Any, rows: IntArray) -> None:
        self._state = self._run(
            self._history, state, self._known(rows), np.full(len(rows), -1)
        ).state
        self._summarise()

    def _choose_horizon(self, frame: Frame) -> int:
        own = max(column.horizon for column in frame.columns)
        if self.horizon is not None and check_horizon(self.horizon) < own:
            raise ValueError(
                f"`horizon={self.horizon}`, but the forecasts were made {own} rows ahead, so the "
                "combiner would learn outcomes before they were known. Leave `horizon=None`."
            )
        return own if self.horizon is None else int(self.horizon)

    # Forecasting.

    def _match(self, X: Data) -> Frame:
        """A forecast frame's agents and series in the training order."""
        frame, agents = read_forecasts(X), self._history.agents
        shape = len(agents), len(frame.columns)
        order = match_columns(agents if self._named else None, frame.names, shape, self)
        return Frame([frame.columns[j] for j in order], frame.dates, agents).of_series(
            self._history.names
        )

    def _agent_forecasts(self, X: Data) -> Data:
        return self._run_agents(X) if hasattr(self, "agents_") else X

    def _read(self, X: Data, continuing: bool = False) -> tuple[Frame, int]:
        """The forecasts, and the position of their first row."""
        check_is_fitted(self)
        frame = self._match(self._agent_forecasts(X))
        frame = frame._replace(dates=dates_of(X))
        for name, column in zip(frame.labels, frame.columns, strict=True):
            if column.horizon > self.horizon_:
                raise ValueError(
                    f"`X[{name!r}]` has horizon {column.horizon}, but the combiner was fitted at "
                    f"horizon {self.horizon_}. Fit it on forecasts of the same horizon."
                )
        if frame.dates is not None and not timeline.is_default_index(frame.dates):
            return frame, timeline.locate(self._dates, frame.dates)
        return frame, self._locate_by_content(frame, continuing)

    def _locate_by_content(self, frame: Frame, continuing: bool) -> int:
        """Rows without dates continue the training rows, unless they repeat some of them."""
        old = np.column_stack([column._signature() for column in self._history.columns])
        new = np.column_stack([column._signature() for column in frame.columns])
        n = len(old)
        # Constant forecasts repeat by nature, which says nothing of their place.
        varied = len(np.unique(np.nan_to_num(old), axis=0)) > 0.9 * self._history.anybody.sum()
        alike = np.flatnonzero(same(old, new[0]).all(axis=1) & varied)
        if 0 in alike and self._history.anybody[0] | (len(new) >= n):  # Later rows may be revised.
            return 0
        for start in [*([] if continuing else [0]), *alike]:
            if same(old[start : start + len(new)], new[: n - start]).all():
                return int(start)
        return n

    def _pass(self, X: Data, y: Data) -> tuple[Frame, History, list[tuple[IntArray, Run]]]:
        """Forecast the rows of ``X``: gives them, the history, and each stretch's rows and run."""
        frame, start = self._read(X)
        fitted, n, count = self._history, len(self._dates), len(frame.columns[0])
        if y is None:
            unknown = np.full((count, *fitted.y.shape[1:]), np.nan)
            outcomes = np.concatenate([fitted.y[start:], unknown])[:count]
        else:
            outcomes = frame.outcomes(y, frame.dates)
        history = fitted.head(start).then(frame.columns, outcomes)

        runs = []
        if start < n:  # The fitted state has seen these outcomes, so replay from the prior.
            rows = np.arange(min(start + count, n))
            wanted = np.where(rows < start, -1, rows)
            runs.append((rows[start:], self._run(history, None, self._known(rows), wanted)))
        if start + count > n:
            rows = np.arange(n, start + count)
            runs.append((rows, self._run(history, self._state, self._known(rows), rows)))
        return frame, history, runs

    def _forecast(self, X: Data, y: Data) -> tuple[pd.Series, pd.DataFrame, pd.DataFrame]:
        """The combined forecast, the on-line path behind it, and the agents' forecasts."""
        frame, _, stretches = self._pass(X, y)
        runs = [run for _, run in stretches]
        forecast: Distribution = runs[0].forecast
        if len(runs) > 1:
            forecast = forecast._stack([run.forecast for run in runs])
        forecast.horizon = self.horizon_
        dates = dates_of(y) if frame.dates is None else frame.dates
        return (
            pd.Series(forecast, dates, name=type(self).__name__, copy=False),
            self._label_path(np.vstack([run.path for run in runs]), dates, "on-line"),
            pd.DataFrame(dict(zip(frame.labels, frame.columns, strict=True)), dates, copy=False),
        )

    def predict_dist(self, X: Data, y: Data = None) -> pd.Series:
        """A combined distribution for each row.

        ``X`` holds training rows, which are forecast as they could have been at the time, or
        rows that continue them. With ``y``, each outcome is learned once it would be known.
        The estimator itself does not change.
        """
        return self._forecast(X, y)[0]

    def predict(self, X: Data, return_dist: bool = False) -> Data:
        """The mean of each of ``predict_dist(X)``, or those distributions."""
        return point_or_distribution(self.predict_dist(X), return_dist)

    def score(self, X: Data, y: Data) -> float:
        """The mean log density of ``predict_dist(X, y)``; higher is better."""
        return mean_log_density(self.predict_dist(X, y), y, dates_of(X))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # `score` is a log density, not R squared.
        return tags
