"""What every combiner offers its user: agents, fitting, updating, forecasting and a summary."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .._core.agent_lists import Agents, HasAgents, raw_columns
from .._core.estimator import atomic, mean_log_density, point_or_distribution
from .._core.frames import comparable, of_targets, outcomes_of, read_frame
from .._core.inputs import dates_of
from .._core.parameters import check_count, draw_seed
from .._core.tasks import NEVER, TaskTable, tasks_of
from .._typing import Data, Seed
from ..distributions import Distribution
from ._summary import report, summarise


class Record(NamedTuple):
    """Stored tasks, and the combined forecast that each had at the time."""

    tasks: TaskTable
    forecast: Distribution
    since: int = -NEVER  # Tasks with earlier cutoffs were not forecast again, and have NA.


class Combiner(RegressorMixin, HasAgents, ABC):
    """The public methods of every combiner. `BaseCombiner` describes its arguments.

    In each hook, ``X`` is what the user gave, and ``forecasts`` is the forecast frame: the same
    thing, or the agents' output.
    """

    __metadata_request__score: ClassVar = {"sample_weight": True}
    horizon_: int
    #: Whether it learns well enough from a few cutoffs for `skbps.forecast` to choose them.
    _takes_history = False

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        horizon: int | None = None,
        window: int | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.agents = agents
        self.horizon = horizon
        self.window = window
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @abstractmethod
    def _fit(self, X: Data, forecasts: Data, y: Data) -> None:
        """Learn from scratch, and set ``horizon_``."""

    @abstractmethod
    def _update(self, X: Data, forecasts: Data, y: Data, report: bool = False) -> Record | None:
        """Take in rows, or with ``X=None`` outcomes. To ``report`` gives the tasks affected."""

    @abstractmethod
    def _predict(self, X: Data, forecasts: Data, y: Data) -> tuple[pd.Series, Any, pd.DataFrame]:
        """For each row: the combined forecast, the on-line path, and the agents' forecasts."""

    @abstractmethod
    def _replay(self) -> Record:
        """Every training row, forecast as it could have been at the time."""

    def _check_parameters(self) -> None:
        """Raise for a bad argument."""

    def _lent(self) -> dict[str, Any]:
        """The shared arguments that are set, for a combiner inside this one."""
        shared = {k: getattr(self, k) for k in ("horizon", "window", "random_state", "n_jobs")}
        shared["verbose"] = self.verbose or None
        return {name: value for name, value in shared.items() if value is not None}

    @atomic
    def fit(self, X: Data, y: Data) -> Self:
        """Learn from the rows that have forecasts.

        Parameters
        ----------
        X : DataFrame or array
            A forecast frame; or, if the combiner has ``agents``, raw data from `skbps.make_xy`.
        y : Series, DataFrame or array
            The outcome of each row; for a task frame, also one for each series and date. A
            missing one teaches nothing.

        Returns
        -------
        self
        """
        self._check_parameters()
        self._forget()
        self._seed = draw_seed(self.random_state)
        self._record_columns(*raw_columns(X))
        self._fit(X, X if self.agents is None else self._fit_agents(X, y), y)
        return self

    @atomic
    def partial_fit(self, X: Data, y: Data) -> Self:
        """Take in new rows and outcomes, with the result of one `fit` on everything so far.

        Parameters
        ----------
        X : DataFrame, array or None
            New rows, or the whole table again, in which revised values replace the old. A new
            column is an agent who joins, and one left out is absent. None brings outcomes alone.
        y : Series, DataFrame or array
            As in `fit`. It may also hold outcomes of earlier rows, however late they are.

        Returns
        -------
        self
        """
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y)
        self._check_parameters()
        self._update(X, self._update_agents(X, y) if "agents_" in vars(self) else X, y)
        if (
            "agents_" not in vars(self)
            and self._columns is not None
            and isinstance(X, pd.DataFrame)
        ):
            names = list(dict.fromkeys([*self._columns, *X.columns]))
            self._record_columns(names, len(names))
        return self

    def compact(self, patience: int = 16) -> Self:
        """A copy without the training rows that the method can do without.

        An online combiner keeps only its latest rows. It forecasts and learns new rows as before,
        but has no `summary` or paths, and cannot take revisions of what it dropped. Any other
        method reads its whole history, and keeps it. Agents keep their series, but not their tasks.

        Parameters
        ----------
        patience : int, default=16
            Stop waiting for an outcome that is overdue by this many of its series' cutoffs, with a
            warning. The rows since the oldest outcome that is still awaited are kept.

        Returns
        -------
        combiner
        """
        check_count("patience", patience, 0)
        return self._compact_copy()

    def _details(self, X: Data, y: Data) -> tuple[pd.Series, pd.DataFrame, pd.DataFrame]:
        """`_predict`, from the user's ``X``."""
        return self._predict(X, self._agent_forecasts(X), y)

    def _agent_forecasts(self, X: Data) -> Data:
        check_is_fitted(self)
        return self._run_agents(X) if "agents_" in vars(self) else X

    def predict_dist(self, X: Data, y: Data = None) -> pd.Series:
        """A combined distribution for each row. The estimator itself does not change.

        Parameters
        ----------
        X : DataFrame or array
            Training rows, which are forecast as they could have been at the time, or later rows.
        y : Series, DataFrame or array, optional
            If given, each outcome is learned once it would be known, as in a backtest.

        Returns
        -------
        Series of distributions
        """
        return self._details(X, y)[0]

    def predict(self, X: Data, return_dist: bool = False) -> Data:
        """The mean of each of ``predict_dist(X)``, or those distributions."""
        return point_or_distribution(self.predict_dist(X), return_dist)

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """The mean log density of ``predict_dist(X, y)``; higher is better."""
        return mean_log_density(self.predict_dist(X, y), y, dates_of(X), sample_weight, self)

    def summary(self, X: Data = None, y: Data = None) -> pd.DataFrame:
        """How each agent, the combination and the equal pool fared, out of sample.

        By default it covers the training rows, each forecast as it could have been at the time.

        Parameters
        ----------
        X, y : DataFrame and Series, optional
            Other rows to judge on, with their outcomes.

        Returns
        -------
        DataFrame
            A row for each agent, then "combination", "equal pool" and "best agent". All are judged
            on the tasks that they all forecast, if that is at least half of them. Otherwise every
            task counts, and an agent's scores are estimated from its record against the equal pool
            on its own tasks. The columns:

            - ``available``: the share of the tasks that it forecast.
            - ``score``: the weighted interval score, or a point's absolute error.
            - ``relative``: its ratio to the equal pool's; below 1 is better.
            - ``p_value``: of that gain or loss. Below 0.05 it is beyond noise. It is left out
              where there are too few cutoffs to tell.
            - ``log_score``: the mean log density.
            - ``left_out``: how many tasks it was not judged on.
            - ``weight``: the agent's mean weight or coefficient now.
        """
        check_is_fitted(self)
        if X is None:
            tasks, forecast, _ = self._replay()
        else:
            combined, _, agents = self._details(X, y)
            forecast = combined.array
            columns = comparable(of_targets(read_frame(agents, points=True), forecast.names))
            outcomes = outcomes_of(list(columns.values()), y, len(forecast), dates_of(X))
            tasks = replace(
                tasks_of(combined), agents=list(columns), columns=list(columns.values()), y=outcomes
            )
        return summarise(tasks, forecast, self._agent_weights())

    def _agent_weights(self) -> pd.Series | None:
        for name in ("weights_", "coef_"):
            if isinstance(found := getattr(self, name, None), pd.Series):
                return found.groupby(level=-1).mean() if found.index.nlevels > 1 else found
            if isinstance(found, pd.DataFrame):
                return found.mean()
        return None

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        """In a notebook: scikit-learn's diagram, and under it how the fitted model has fared."""
        shown: dict[str, str] = super()._repr_mimebundle_(**options)
        if "text/html" in shown and self.__sklearn_is_fitted__():
            shown["text/html"] += report(self)
        return shown

    @property
    def _repr_html_(self) -> Any:
        super()._repr_html_  # noqa: B018  It raises unless diagrams are wanted.
        return lambda: self._repr_mimebundle_()["text/html"]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # `score` is a log density, not R squared.
        return tags
