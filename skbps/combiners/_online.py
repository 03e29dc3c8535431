"""The base of the methods that stream over all the series at once."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.estimator import warn
from .._core.frames import Columns, read_frame
from .._core.streaming import BatchWorkspace, FilterState
from .._core.tasks import NEVER, Change, TaskTable, describe
from .._kernels.stream import FLOOR
from .._typing import BoolArray, Data, FloatArray, IntArray
from ..distributions import Distribution, SmoothQuantiles
from ..distributions.interface import HUB_LEVELS, Names, categories_of, of_chances, rounded_like
from . import _checkpoints as checkpoints
from ._base import BaseCombiner, Run
from ._combiner import Record
from ._origins import known_counts
from ._passes import advance

_MOST_KEPT = 2**19


class OnlineCombiner(BaseCombiner):
    """A combiner that costs the same for every row, and shares what it learns across series.

    It uses no random numbers, and takes plain columns of numbers as point forecasts. It keeps its
    training rows, so that late or revised data gives what one `fit` would; `compact` drops them.

    With a ``window`` it is refitted like any other combiner, for each series and horizon apart.

    Attributes
    ----------
    weights_ : Series
        Each agent's mean weight in the latest tasks, were they forecast now with all present.
    weights_path_ : DataFrame
        The weights that each training row had. They take a pass, so they are computed when read.
    """

    _takes_history = True
    #: Whether the method has `_category_stages` of its own.
    _on_log_odds = False
    #: How many of `_stages`' arrays are kept for each row, if not all. `_latest` gets them all.
    _n_row_results: int | None = None
    #: States to resume from: that before the stored rows, perhaps a recent one, and the current.
    #: There are none with a ``window``.
    _checkpoints: tuple[FilterState, ...] = ()
    #: A model keeps the recipe of the release that fitted it.
    _saved_by_0_2 = False
    #: What `fit`'s pass gave for each row, if they are few enough. It spares `summary` a pass.
    _fitted_results: list[FloatArray] | None = None
    #: Set in a compact model.
    _dropped: checkpoints.Dropped | None = None

    @abstractmethod
    def _stages(self, work: BatchWorkspace) -> Sequence[FloatArray]:
        """Run the method's kernels on a batch of n tasks, whose ``work.Q`` is (n, J, levels).

        Gives the (n, 23) quantiles and the (n, J) weights. Any further (n, ...) arrays follow
        those into `_build` and `_latest`.
        """

    def _first_stages(self, work: BatchWorkspace, is_point: BoolArray) -> None:
        """The kernels that need nothing from `_stages`, and so can run a batch ahead of them."""
        if not self._categories:
            work.describe_crowd(is_point, not self._saved_by_0_2)

    def _category_stages(self, work: BatchWorkspace) -> Sequence[FloatArray]:
        """Like `_stages`, with (n, categories) probabilities in place of quantiles."""
        return self._stages(work)

    def _levels(self) -> FloatArray:
        """The levels of the agents' quantiles that the stages read."""
        return HUB_LEVELS

    def _batch(self) -> int | None:
        """How many tasks the stages take at once, if not as many as suit the CPU's cache."""
        return None

    def _build(self, found: list[FloatArray]) -> Distribution:
        """The forecasts, from the (n,) least possible outcomes and then what `_stages` gave."""
        return SmoothQuantiles.unchecked(found[1], found[0])

    @property
    def _categories(self) -> Names:
        return categories_of(self._schema.columns) if self._on_log_odds else None

    def _read_frame(self, forecasts: Data) -> Columns:
        columns = read_frame(forecasts, points=True)
        for column in columns.values():
            column.require_scalar(type(self).__name__)
        return columns

    def _kernel_outcomes(self, tasks: TaskTable) -> FloatArray:
        """The outcomes; a count is moved within its cell, by a hash of its series and date."""
        if not tasks.discrete:
            return tasks.y
        keys = pd.util.hash_pandas_object(tasks.labels, index=False).to_numpy().view(np.int64)
        return tasks.unrounded_outcomes(
            None if self._categories else keys[tasks.series] ^ tasks.date
        )

    def _advance(
        self, state: FilterState, tasks: TaskTable, keep: bool, kept: BoolArray | None = None
    ) -> tuple[FilterState, list[FloatArray]]:
        """See `advance`."""
        run = self._category_stages if self._categories else self._stages
        return advance(
            state,
            replace(tasks, y=self._kernel_outcomes(tasks)),
            self._levels(),
            self._first_stages,
            lambda work: [work.task_features[:, FLOOR], *run(work)[: self._n_row_results]],
            *(keep, self.n_jobs, self.verbose, self._categories, self._batch(), kept),
        )

    def _results(self, found: list[FloatArray], count: int) -> tuple[Distribution, FloatArray]:
        """The forecasts and the path of the last tasks of a pass."""
        if not found:
            nothing = SmoothQuantiles(np.full((count, len(HUB_LEVELS)), np.nan))
            return nothing, np.full((count, len(self._path_labels())), np.nan)
        found, categories = [own[len(own) - count :] for own in found], self._categories
        return of_chances(found[1], categories) if categories else self._build(found), found[2]

    def _state_after(self, change: Change, until: int = NEVER) -> FilterState:
        """The state after the stored tasks up to a cutoff."""
        return self._advance(*checkpoints.resume(self, self._parts, change, until=until), False)[0]

    def _learn(self, change: Change | None) -> None:
        if change is None:
            self._dropped, self._checkpoints, self._saved_by_0_2 = None, (), False
        self._fitted_results = None
        if not (self.window is None if change is None else self._checkpoints):
            return super()._learn(change)
        self._checkpoints, change = self._checkpoints or (FilterState.start(),), change or Change()
        first, last = self._checkpoints[0], self._checkpoints[-1]
        if len(self._checkpoints) == 1 and self._dropped is None:
            state, found = self._advance(first, self._schema, len(self._schema) <= _MOST_KEPT)
            self._checkpoints, self._fitted_results = (first, state), found or None
        elif change.first_task < last.cutoff or change.first_outcome <= last.cutoff:
            # The next update is likely to reach as far back, so keep a state from just before.
            self._checkpoints = first, self._state_after(change, change.first_cutoff - 1)
            self._checkpoints += (self._state_after(change),)
        else:
            self._checkpoints = (first, *self._checkpoints[1:-1], self._state_after(change))
        if len(self._parts) == 1:  # Set the settled rows apart, so that updates need not read them.
            count = int(np.argmax(self._schema.date >= self._checkpoints[-1].cutoff))
            if count > len(self._schema) / 2:
                self._parts = self._schema.pick(slice(count)), self._schema.pick(slice(count, None))

    def _absorb(self, batch: TaskTable, outcomes: Any, report: bool = False) -> Record | None:
        if self._dropped is not None:
            batch, outcomes = checkpoints.without_dropped(self, batch, outcomes)
        return super()._absorb(batch, outcomes, report)

    def _forecast_last(
        self, parts: tuple[TaskTable, ...], change: Change
    ) -> tuple[Distribution, FloatArray]:
        if not self._checkpoints:
            return super()._forecast_last(parts, change)
        asked, first = parts[-1], self._checkpoints[0].cutoff
        if self._dropped is not None and (early := asked.cutoff < first).any():
            if asked.cutoff.min() <= self._dropped.first_cutoff and change.asked is None:
                return self._results(self._advance(FilterState.start(), asked, True)[1], len(asked))
            if early.all() or asked.calendar.is_dated:
                raise checkpoints.CompactError
            warn(
                f"This model is compact, so {early.sum()} tasks from dropped cutoffs have no "
                f"forecast, such as {describe(asked.to_index(), early.argmax())}."
            )
        since = asked.cutoff.min(initial=NEVER, where=asked.cutoff >= first)
        state, tasks = checkpoints.resume(self, parts, change, since, asked.cutoff.max())
        chosen, kept = asked.cutoff >= first, None
        count = int(chosen.sum())
        if change.asked is not None:
            kept = np.r_[np.ones(len(tasks) - count, bool), ~change.asked[chosen]]
            now = self._checkpoints[-1]
            lead = (now.waiting["date"] - now.waiting["cutoff"]).min(initial=NEVER)
            if len(now.cutoffs) > 1 and np.diff(now.cutoffs)[-1] < 1.2 * lead:
                state = state._replace(rounds_after=now.cutoff)  # Every date has been a cutoff.
        forecast, path = self._results(self._advance(state, tasks, True, kept)[1], count)
        if count == len(asked):
            return forecast, path
        places = np.where(chosen, np.cumsum(chosen) - 1, -1)
        return forecast.pick(places), np.where(chosen[:, None], path[places], np.nan)

    def _replay(self) -> Record:
        if self._dropped is not None:
            raise checkpoints.CompactError
        if self._fitted_results is None:
            return super()._replay()
        tasks = TaskTable.concat(self._parts)
        forecast = self._results(self._fitted_results, len(tasks))[0]
        return Record(tasks, rounded_like(forecast, tasks.columns))

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_fitted_results": None}

    def compact(self, patience: int = 16) -> Self:
        twin = super().compact(patience)
        if "groups_" in vars(self) or not self._checkpoints:
            return twin
        tasks = TaskTable.concat(self._parts)
        state = self._state_after(Change(), checkpoints.last_droppable(tasks, patience))
        if state.cutoff > self._checkpoints[0].cutoff:
            first = int(tasks.cutoff.min()), checkpoints.signatures(tasks.columns, 32)
            dropped = self._dropped or checkpoints.Dropped(*first, 0)
            total = dropped.checksum + checkpoints.checksum(tasks.pick(tasks.date <= state.cutoff))
            twin._dropped = dropped._replace(checksum=total % 2**64)
            twin._parts = (checkpoints.rows_after(tasks, state.cutoff),)
            twin._checkpoints = state, self._checkpoints[-1]
        return twin

    def _run(self, history: TaskTable, state: Any, known: IntArray, rows: IntArray) -> Run:
        """For a window: a pass from its first row."""
        if not len(wanted := rows[rows >= 0]):
            return Run(None)
        found = self._advance(FilterState.start(), _from_zero(history), True)[1]
        forecast, path = self._results(found, len(history))
        return Run(None, forecast.pick(wanted), path[wanted])

    def _summarise(self) -> None:
        """The attributes are computed when read."""

    def _online_path(self) -> pd.DataFrame:
        check_is_fitted(self)
        if self._dropped is not None:
            raise checkpoints.CompactError
        tasks = TaskTable.concat(self._parts) if self._checkpoints else self._history
        rows = tasks if self._checkpoints else _from_zero(tasks)
        path = self._results(self._advance(FilterState.start(), rows, True)[1], len(rows))[1]
        return self._label_path(path, tasks.to_index(), "on-line")

    def _latest(self) -> list[FloatArray]:
        """The mean of each result for the last cutoff's tasks, were they forecast a step later."""
        check_is_fitted(self)
        if self._checkpoints:
            state = checkpoints.resume(self, self._parts, Change())[0]
        else:
            state = self._advance(FilterState.start(), _from_zero(self._history), False)[0]
        last = state.keeping(state.waiting["cutoff"] == state.cutoff).waiting
        step = (
            np.diff(state.cutoffs)[-1]
            if state.cutoffs[1:].size
            else last["date"].min() - state.cutoff
        )
        Q = np.full((len(last["y"]), len(self._schema.agents), last["Q"].shape[2]), np.nan)
        Q[:, : last["Q"].shape[1]] = last["Q"]
        crowd = np.nanmean(Q, axis=1) if self._categories else last["crowd.median"]
        Q = np.where(np.isnan(Q), crowd[:, None], Q)
        new = last | {"cutoff": last["cutoff"] + step, "date": last["date"] + step, "Q": Q}
        new |= {"y": np.full(len(Q), np.nan), "least": -np.inf}
        n_series, n_slots = state.states["odds.own" if self._categories else "crowd.cells"].shape[
            :2
        ]
        work = BatchWorkspace(state, new, self._levels(), np.arange(n_series), n_slots)
        self._first_stages(work, np.zeros(Q.shape[1], bool))
        run = self._category_stages if self._categories else self._stages
        return [own[work.first :].mean(axis=0) for own in run(work)]

    @property
    def weights_(self) -> pd.Series:
        check_is_fitted(self)
        agents = pd.Index(self._schema.agents, tupleize_cols=False)
        return pd.Series(self._latest()[1][-len(agents) :], agents, name="weight")

    @property
    def weights_path_(self) -> pd.DataFrame:
        return self._online_path()


def _from_zero(window: TaskTable) -> TaskTable:
    """A window's rows, as if nothing had come before them."""
    return replace(window, cutoff=known_counts(window)[:-1] - 1, date=np.arange(len(window)))
