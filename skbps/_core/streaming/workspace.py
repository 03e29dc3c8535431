"""The batch of tasks that the online kernels work on."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._kernels import evidence
from ..._kernels.crowd import N_SERIES_STATES, describe, follow_errors
from ..._kernels.simd.lanes import N_LANES, lane_zeros
from ..._kernels.stream import (
    FIRST_LEARN,
    FLOOR,
    FORECAST,
    INFLUENCE,
    LEARN,
    N_FEATURES,
    N_INDEPENDENT,
    N_ROUNDS,
    Events,
    for_kernel,
    plan,
)
from ..._typing import BoolArray, FloatArray, IntArray
from ...distributions import StudentT
from ..parameters import check_memory
from ..sorting import as_slice, run_starts, sort_order
from ..threads import Threads
from .buffers import Buffers
from .state import FilterState

#: The share of a series' usual error that each new error replaces.
ERROR_RATE = 0.05
_ERRORS = StudentT(5, 0, 0.85)


def _grown(old: FloatArray | None, shape: tuple[int, ...]) -> FloatArray:
    new = lane_zeros(*shape[:-1]) if shape[-1] == N_LANES else np.zeros(shape)
    if old is not None:
        new[tuple(map(slice, old.shape))] = old
    return new


class BatchWorkspace:
    """What the stages of a combiner see: the waiting tasks, and after them some new ones."""

    def __init__(
        self,
        state: FilterState,
        new: dict[str, Any],
        levels: FloatArray,
        rank: IntArray,
        n_slots: int,
        owned: bool = False,
        buffers: Buffers | None = None,
        threads: Threads | None = None,
    ) -> None:
        """If the state is ``owned``, nothing else reads its arrays, and they change in place.

        The ``buffers`` may be those of the batch before last, from which nothing is needed now.
        """
        self._owned, self._buffers, self._n_scratch = owned, buffers or Buffers(), 0
        #: Those that a stage may use. Its results must not depend on their number.
        self.threads = threads or Threads()
        #: What the first stages leave for the others, beside the crowd.
        self.first_results: Sequence[FloatArray] = ()
        self.levels, self.decile = levels, int(np.abs(levels - 0.1).argmin())
        self.n_series, self.n_slots, self.first = len(rank), n_slots, len(state.waiting["y"])
        self.states, self._waiting = dict(state.states), state.waiting
        self.table = {
            k: np.concatenate([state.waiting[k], new[k]]) for k in FilterState.start().waiting
        }
        self.Q = self._with_waiting("Q", new["Q"].shape[1:], np.nan)
        self.Q[self.first :] = new["Q"]
        self.task_features = self.column("task_features", N_FEATURES)
        self.task_features[self.first :, FLOOR] = new["least"]
        self._plan(state, rank, new.get("kept"))
        waits = self.table["date"] > self._cutoffs[-1]
        waits[self.first :] &= new.get("kept", True)  # Nothing is learned from the others.
        # A slice saves a copy, but keeps the whole batch in memory: so only if much of it waits.
        rows = np.flatnonzero(waits)
        self._waits = as_slice(rows) if 3 * len(rows) > len(waits) else rows

    def _plan(self, state: FilterState, rank: IntArray, kept: BoolArray | None) -> None:
        """Before each cutoff's forecasts come the outcomes that it knows, date by date."""
        table = self.table
        cutoffs = table["cutoff"][self.first :]
        due = np.flatnonzero((table["date"] <= cutoffs[-1]) & ~np.isnan(table["y"]))
        due = due[sort_order(table["date"][due], rank[table["series"][due]], table["cutoff"][due])]
        dates = table["date"][due]
        date_runs, cutoff_runs = run_starts(dates), run_starts(cutoffs)
        steps = plan(dates, date_runs, cutoffs, cutoff_runs)
        rows = np.concatenate([due, np.arange(self.first, len(table["y"]))])
        self.events = Events(steps, rows, table["series"], table["slot"], table["y"])
        self._cutoffs = np.union1d(state.cutoffs, cutoffs[cutoff_runs[-3:-1]])[-2:]
        self._new_round, self._rounds_after = True, state.rounds_after
        if kept is not None:
            # A cutoff whose tasks are only asked about must not move the others' forecasts.
            learns, ends = steps[:, 0] != FORECAST, np.zeros(len(steps), bool)
            ends[~learns] = np.logical_or.reduceat(kept, cutoff_runs[:-1])
            rounds = state.new_round + np.cumsum(ends)
            starts = np.diff(np.r_[0, rounds[learns], rounds[-1]]) > 0
            first = starts[:-1] | (dates[date_runs[:-1]] > state.rounds_after)
            steps[learns, 0], self._new_round = np.where(first, FIRST_LEARN, LEARN), starts[-1]

    def _with_waiting(self, name: str, shape: tuple[int, ...], fill: float) -> FloatArray:
        """A new column of the table, of which only the rows of the waiting tasks are set."""
        column = self.table[name] = self._buffers.empty(name, len(self.table["y"]), *shape)
        old = self._waiting.get(name)
        if old is None or old.shape[1:] != shape:  # An agent has joined.
            column[: self.first] = fill
        if old is not None:
            column[tuple(map(slice, old.shape))] = old
        return column

    def column(self, name: str, *shape: int) -> FloatArray:
        """Zeros with a row for each task, in which those that wait keep their values."""
        column = self._with_waiting(name, shape, 0.0)
        column[self.first :] = 0.0
        return column

    def scratch(self, *shape: int) -> FloatArray:
        """Like `column`, for values that nothing needs once a task is forecast."""
        self._n_scratch += 1
        found = self._buffers.empty(self._n_scratch, len(self.table["y"]), *shape)
        found.fill(0.0)
        return found

    def state(self, name: str, *shape: int) -> FloatArray:
        """A copy of a kernel's state, with zeros for any new series, horizon or agent."""
        if self._owned:
            return self.states[name]
        check_memory(3 * 8 * np.prod(shape, dtype=float), "Combine fewer series or agents at once.")
        self.states[name] = _grown(self.states.get(name), shape)
        return self.states[name]

    def describe_crowd(self, is_point: Any, weigh_evidence: bool = True) -> None:
        """The first stage: it sets ``median`` and ``task_features``, cleans ``Q``."""
        self.median = self.column("crowd.median", len(self.levels))
        states = (
            self.state("crowd.series", self.n_series, N_SERIES_STATES),
            self.state("crowd.cells", self.n_series, self.n_slots, 3),
            self.state("crowd.horizons", self.n_slots, 2),
            self.state("crowd.common", 5),
        )
        given = is_point, for_kernel(_ERRORS.quick_ppf(self.levels)[0]), self.decile, ERROR_RATE
        room = np.empty(self.Q.shape[1] + 1)
        describe(self.events, self.Q, *given, self.median, self.task_features, *states, room)
        self.is_point = is_point
        if not weigh_evidence:
            self.task_features[:, INFLUENCE] = 1.0
            return
        own = self.state("evidence.own", self.n_series, evidence.N_OWN)
        common = self.state("evidence", evidence.N_COMMON)
        evidence.weigh_evidence(self.events, self.task_features, own, common, self.scratch())

    @property
    def evidence(self) -> FloatArray:
        """For each task, how many independent rounds of one series the known outcomes are worth."""
        return self.task_features[:, N_ROUNDS] * self.task_features[:, N_INDEPENDENT]

    def usual_errors(self, points: FloatArray) -> FloatArray:
        """The spread of some points, from their own errors or at first from the crowd's."""
        kept, found = self.column("errors.kept", 3), self.scratch()
        states = (
            self.state("errors.series", self.n_series, 2),
            self.state("errors.horizons", self.n_slots, 2),
        )
        follow_errors(self.events, points, self.task_features, ERROR_RATE, kept, found, *states)
        return found

    def next_state(self) -> FilterState:
        """What the next tasks start from."""
        waiting = {name: own[self._waits] for name, own in self.table.items()}
        return FilterState(
            dict(self.states), waiting, self._cutoffs, self._new_round, self._rounds_after
        )

    def follow(self, before: "BatchWorkspace") -> None:
        """Take over what the stages left in the batch before, if this was made while they ran."""
        later = {k: own[before._waits] for k, own in before.table.items() if k not in self.table}
        self._waiting, self.states = self._waiting | later, self.states | before.states


def from_errors(centre: FloatArray, usual: FloatArray) -> StudentT:
    """The forecasts that `describe_crowd` makes of points with these usual errors."""
    return StudentT(_ERRORS.df[0], centre, _ERRORS.scale[0] * usual)
