"""What every linear pool does apart from choosing its weights."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.tasks import TaskTable
from .._typing import FloatArray, IntArray
from ..distributions import Distribution, Mixture
from ._base import BaseCombiner, Run
from ._groups import Groups, gather
from ._weights import renormalise


def pool(history: TaskTable, rows: IntArray, log_weights: FloatArray) -> Mixture:
    """The mixture of the agents' forecasts of some rows, by weights over those present."""
    every = np.array_equal(rows, np.arange(len(history.y)))
    columns = history.columns if every else [column.take(rows) for column in history.columns]
    return Mixture.from_log_weights(columns, renormalise(log_weights, history.present[rows]))


def relative_density(history: TaskTable) -> FloatArray:
    """The agents' densities at the outcomes over each row's largest; NaN if it teaches nothing.

    An absent agent gets the mean of those present, which neither rewards nor punishes it.
    """
    log_density = np.maximum(history.log_density(), -1e300)
    absent = np.isnan(log_density)
    peak = np.where(absent, -np.inf, log_density).max(axis=1, keepdims=True)
    density = np.where(absent, 0.0, np.exp(log_density - peak))
    with np.errstate(invalid="ignore"):
        mean = density.sum(axis=1, keepdims=True) / (~absent).sum(axis=1, keepdims=True)
    return np.ascontiguousarray(np.where(absent, mean, density))


class Weighted(BaseCombiner):
    """A combiner with a weight for each agent. By default the weights mix their forecasts."""

    def _combine(self, history: TaskTable, rows: IntArray, log_weights: FloatArray) -> Distribution:
        return pool(history, rows, log_weights)

    def _weighted_run(
        self, history: TaskTable, state: Any, rows: IntArray, log_weights: FloatArray
    ) -> Run:
        path = np.exp(renormalise(log_weights, history.present[rows]))
        return Run(state, self._combine(history, rows, log_weights), path)

    # A method that needs no state takes all the groups of a task frame in one pass.

    @property
    def _in_one_pass(self) -> bool:  # type: ignore[override]
        return not self._learns

    def _log_weights_by_group(self, history: TaskTable, groups: Groups) -> FloatArray:
        """Each group's log weights after 0, 1, ..., all of its outcomes, (n + groups, J)."""
        shape = len(history) + len(groups.horizon), len(history.agents)
        return np.broadcast_to(-np.log(shape[1]), shape)

    def _group_weights(self, groups: Groups) -> tuple[FloatArray, FloatArray]:
        """The log weights of each sorted task, and those of each group's next."""
        table, (known, later) = self._log_weights_by_group(groups.tasks, groups), groups.known()
        firsts = groups.offsets[:-1] + np.arange(len(groups.horizon))
        return table[firsts[groups.owner] + known], table[firsts + later]

    def _learn_at_once(self, groups: Groups) -> None:
        weights = np.exp(self._group_weights(groups)[1])
        table = pd.DataFrame(weights, groups.labels(), self._path_labels())
        self.weights_ = table.stack(future_stack=True).rename("weight")

    def _forecast_at_once(self, groups: Groups, count: int) -> tuple[Distribution, FloatArray]:
        rows = np.arange(len(groups.tasks) - count, len(groups.tasks))
        log_weights = self._group_weights(groups)[0][groups.places[rows]]
        return self._weighted_run(groups.tasks, None, rows, log_weights)[1:3]

    @property
    def weights_path_(self) -> pd.DataFrame:
        check_is_fitted(self)
        if "groups_" in vars(self):
            return gather(self, "weights_path_")
        if "_history" in vars(self):
            return self._label_path(self._online_weights(), self._dates, "on-line")
        groups = Groups.of(TaskTable.concat(self._parts), self._learns)
        tasks, log_weights = groups.tasks, self._group_weights(groups)[0]
        path = np.exp(renormalise(log_weights, tasks.present[groups.order]))
        dates = tasks.calendar.labels_of(tasks.date[groups.order])
        return self._label_path(path, groups.labels(groups.owner, date=dates), "on-line")

    def _online_weights(self) -> FloatArray:
        rows = np.arange(len(self._history))
        return np.asarray(self._run(self._history, None, self._known(rows), rows).path)


class BasePool(Weighted):
    """A weighted mixture of the agents' forecasts. A subclass defines ``_log_weights``.

    Attributes
    ----------
    weights_ : Series
        Each agent's weight in the next forecast.
    weights_path_ : DataFrame
        The on-line weights: those that the forecast of each training date had.
    """

    @abstractmethod
    def _log_weights(self, log_density: FloatArray, known: IntArray) -> FloatArray:
        """The (m, J) log weights after each of m counts of outcomes, from (n, J) log densities."""

    def _run(self, history: TaskTable, state: Any, known: IntArray, rows: IntArray) -> Run:
        wanted = rows >= 0
        if not wanted.any():
            return Run(None)
        log_weights = self._log_weights(history.log_density(), known[wanted])
        return self._weighted_run(history, None, rows[wanted], log_weights)

    def _summarise(self) -> None:
        known = self._known(np.array([len(self._history)]))
        log_weights = self._log_weights(self._history.log_density(), known)
        self.weights_ = pd.Series(np.exp(log_weights[0]), self._path_labels(), name="weight")

    def _online_weights(self) -> FloatArray:
        known = self._known(np.arange(len(self._history)))
        log_weights = self._log_weights(self._history.log_density(), known)
        return np.exp(renormalise(log_weights, self._history.present))


class RecursivePool(Weighted):
    """A linear pool that carries a state from origin to origin. A subclass defines ``_advance``.

    Attributes
    ----------
    weights_ : Series
        Each agent's weight in the next forecast.
    weights_path_ : DataFrame
        The on-line weights. They take a pass over the history, so they are computed when read.
    """

    @abstractmethod
    def _advance(self, history: TaskTable, state: Any, known: IntArray) -> tuple[Any, FloatArray]:
        """The last state, and the (m, J) weights after each of m counts of known outcomes."""

    def _run(self, history: TaskTable, state: Any, known: IntArray, rows: IntArray) -> Run:
        state, weights = self._advance(history, state, known)
        wanted = rows[rows >= 0]
        if not len(wanted):
            return Run(state)
        with np.errstate(divide="ignore"):
            log_weights = np.log(weights[rows >= 0])
        return self._weighted_run(history, state, wanted, log_weights)

    def _summarise(self) -> None:
        known = self._known(np.array([len(self._history)]))
        weights = self._advance(self._history, self._state, known)[1][0]
        self.weights_ = pd.Series(weights, self._path_labels(), name="weight")
