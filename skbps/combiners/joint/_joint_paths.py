"""Any model's forecasts as sample paths."""

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..._core.agent_lists import Agents
from ..._core.frames import Columns, read_frame
from ..._core.inputs import labels_of
from ..._core.interop.reach import final_step, predict_dist
from ..._core.parameters import check_count
from ..._core.tasks import Change, TaskTable, merge
from ..._saved import saved_as
from ..._typing import Data, IntArray, Seed
from ...distributions import Distribution, DistributionDtype, Paths
from .._base import BaseCombiner, Run
from .._combiner import Combiner, Record
from .._inputs import read_batch
from ..auto import AutoCombiner
from ._dependence import tie_together


@saved_as("joint.Archive")
class Archive(BaseCombiner):
    """Keeps one column of forecasts and their outcomes, and learns nothing."""

    def _read_frame(self, forecasts: Data) -> Columns:
        columns = read_frame(forecasts)
        for column in columns.values():
            column.require_scalar("JointPaths")
        return columns

    def _learn(self, change: Change | None) -> None:
        pass

    def _run(self, history: TaskTable, state: Any, known: IntArray, rows: IntArray) -> Run:
        return Run(None)

    def _summarise(self) -> None:
        pass

    def with_rows(self, frame: pd.DataFrame, y: Data) -> TaskTable:
        """The stored tasks, followed by some that are being asked about."""
        return TaskTable.concat(
            merge(self._parts, *read_batch(self, frame, frame, y), keep=False)[0]
        )


def _as_frame(forecast: Data) -> pd.DataFrame:
    frame = pd.DataFrame(forecast)
    if frame.shape[1] != 1:
        raise ValueError(f"`combiner` gives {frame.shape[1]} columns. Wrap a model that gives one.")
    return frame.set_axis(["forecast"], axis=1)


@BaseCombiner.register  # It stands wherever one does.
class JointPaths(Combiner):
    """Any model's forecasts, with draws that are sample paths over the dates and across the series.

    Each task keeps exactly the distribution that the model gave it. The tasks of one cutoff are
    tied by a Gaussian copula, which is learned from the errors known at that cutoff: one
    correlation between the horizons, and a few factors across the series. The result has
    ``.dist.sum``, ``.dist.cumsum`` and ``.dist.max``.

    Parameters
    ----------
    combiner : estimator, optional
        A combiner, an agent, `AutoForecaster` or a `Pipeline`. By default, a forecast frame with
        one column of distributions is taken as it is, and any other goes to `AutoCombiner`.
    n_factors : int, default=12
        The factors that the series' errors share.
    n_cutoffs : int, default=60
        The dependence is learned from this many of the latest cutoffs.
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner`. A combiner takes those that are set here.

    Attributes
    ----------
    combiner_ : estimator or None
        The fitted model.

    Examples
    --------
    >>> import skbps
    >>> from skbps.agents import Seasonal
    >>> from skbps.combiners import JointPaths
    >>> path = skbps.forecast(JointPaths(Seasonal(12)), skbps.datasets.make_sales(3), horizon=6)
    >>> path.dist.sum("date").dist.ppf(0.95).shape
    (3,)
    """

    _takes_history = True

    def __init__(
        self,
        combiner: Any = None,
        *,
        n_factors: int = 12,
        n_cutoffs: int = 60,
        agents: Agents | None = None,
        horizon: int | None = None,
        window: int | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        shared: Any = {"horizon": horizon, "window": window, "random_state": random_state}
        super().__init__(agents, **shared, n_jobs=n_jobs, verbose=verbose)
        self.combiner, self.n_factors, self.n_cutoffs = combiner, n_factors, n_cutoffs

    def _check_parameters(self) -> None:
        check_count("n_factors", self.n_factors, 0)
        check_count("n_cutoffs", self.n_cutoffs)
        if self.combiner is not None and not hasattr(self.combiner, "fit"):
            raise TypeError(f"`combiner` must be a combiner or an agent; got {self.combiner!r}.")

    def _new_model(self, forecasts: Data) -> Any:
        kinds = pd.DataFrame(forecasts).dtypes.tolist() if self.combiner is None else []
        if len(kinds) == 1 and isinstance(kinds[0], DistributionDtype):
            return None
        model = AutoCombiner() if self.combiner is None else clone(self.combiner)
        lent = self._lent() if isinstance(model, Combiner) else {}
        return model.set_params(**{k: v for k, v in lent.items() if k in model.get_params()})

    def _fit(self, X: Data, forecasts: Data, y: Data) -> None:
        model = self.combiner_ = self._new_model(forecasts)
        if model is None:
            past = forecasts
        elif isinstance(model, Combiner):
            tasks, column, _ = model.fit(forecasts, y)._replay()
            column.horizon = tasks.calendar.column_horizon(model.horizon_)
            past = pd.Series(column, labels_of(X, y) if len(tasks) == len(X) else tasks.to_index())
        elif hasattr(model, "partial_fit_transform"):
            past = model.fit_transform(forecasts, y)
        else:
            past = predict_dist(model.fit(forecasts, y), forecasts, y)
        self._archive = Archive(horizon=self.horizon).fit(_as_frame(past), y)
        self.horizon_ = self._archive.horizon_

    def _update(self, X: Data, forecasts: Data, y: Data, report: bool = False) -> Record | None:
        model = self.combiner_ = copy.copy(self.combiner_)
        archive = self._archive = copy.copy(self._archive)
        if isinstance(model, Combiner):
            inputs = model._update_agents(forecasts, y) if "agents_" in vars(model) else forecasts
            new: Any = model._update(forecasts, inputs, y, report=True)
            tasks = replace(new.tasks, agents=["forecast"], columns=[new.forecast], features=None)
            archive._absorb(tasks.pick(tasks.cutoff >= new.since), tasks.without_inputs())
        elif model is None or hasattr(model, "partial_fit_transform"):
            past = (
                forecasts
                if model is None or X is None
                else model.partial_fit_transform(forecasts, y)
            )
            archive.partial_fit(None if X is None else _as_frame(past), y)
        else:
            raise TypeError(
                f"{type(model).__name__} has no `partial_fit`. Call `fit` on all the rows."
            )
        return self._replay() if report else None

    def _joint(self, table: TaskTable, count: int, X: Data) -> Paths:
        """The forecasts of a table's last tasks, which are the rows of ``X``."""
        return tie_together(table, count, self.n_factors, self.n_cutoffs)

    def _predict(self, X: Data, forecasts: Data, y: Data) -> tuple[pd.Series, Any, pd.DataFrame]:
        last, inputs = (
            (None, None) if self.combiner_ is None else final_step(self.combiner_, forecasts, y)
        )
        if isinstance(last, Combiner):
            inner, path, agents = last._details(inputs, y)
        else:
            agents = _as_frame(forecasts if last is None else last.predict_dist(inputs, y))
            inner, path = (
                agents["forecast"],
                pd.DataFrame(np.ones(len(agents)), agents.index, agents.columns),
            )
        inner = inner if (index := labels_of(X, y)) is None else inner.set_axis(index)
        column: Distribution = self._joint(
            self._archive.with_rows(_as_frame(inner), y), len(inner), X
        )
        column.horizon = inner.array.horizon
        return pd.Series(column, inner.index, name=inner.name, copy=False), path, agents

    def _replay(self) -> Record:
        if isinstance(self.combiner_, Combiner):
            return self.combiner_._replay()
        table = TaskTable.concat(self._archive._parts)
        return Record(table, table.columns[0])

    def _agent_weights(self) -> pd.Series | None:
        return self.combiner_._agent_weights() if isinstance(self.combiner_, Combiner) else None

    def compact(self, patience: int = 16) -> Self:
        twin = super().compact(patience)
        if isinstance(self.combiner_, Combiner):
            twin.combiner_ = self.combiner_.compact(patience)
        return twin
