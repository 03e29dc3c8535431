"""The state of the online kernels, and the batch of tasks that they work on.

A task waits, with whatever its forecast rested on, until a cutoff reaches its date. Then it is
learned and dropped, so the state does not grow with the history.
"""

from typing import Any, NamedTuple

import numpy as np

from .._kernels import evidence
from .._kernels.crowd import N_SERIES_STATES, describe, follow_errors
from .._kernels.simd.lanes import N_LANES, lane_zeros
from .._kernels.stream import (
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
from .._saved import saved_as
from .._typing import BoolArray, FloatArray, IntArray
from ..distributions import StudentT
from .parameters import check_memory
from .sorting import run_starts, sort_order

#: The share of a series' usual error that each new error replaces.
ERROR_RATE = 0.05
_OWN_SLOTS = 48
_ERRORS = StudentT(5, 0, 0.85)


@saved_as("Flow")
class FilterState(NamedTuple):
    """The kernels' states, the tasks that wait for their dates, and the last two cutoffs."""

    states: dict[str, FloatArray]
    waiting: dict[str, Any]
    cutoffs: IntArray
    #: Whether the next outcomes start a round, which is when the kernels discount the past.
    new_round: bool = True
    #: Each later date starts a round too. It is set to forecast tasks that are only asked about.
    rounds_after: int = np.iinfo(np.int64).max

    @property
    def cutoff(self) -> int:
        """The last cutoff. Every outcome up to it has been learned, if it was known."""
        return int(self.cutoffs[-1]) if len(self.cutoffs) else -np.iinfo(np.int64).max

    @classmethod
    def start(cls) -> "FilterState":
        """Before any task."""
        waiting = dict.fromkeys(("series", "cutoff", "date", "slot"), np.empty(0, np.int64))
        return cls({}, waiting | {"y": np.empty(0)}, np.empty(0, np.int64))

    def keeping(self, rows: Any) -> "FilterState":
        """With only some of the tasks that wait."""
        return self._replace(waiting={name: own[rows] for name, own in self.waiting.items()})


def slots_of(horizon: IntArray) -> IntArray:
    """Each short horizon has a slot of its own; after that there are four to a doubling."""
    slots, long = horizon - 1, horizon > _OWN_SLOTS
    slots[long] = _OWN_SLOTS + (4 * np.log2(horizon[long] / _OWN_SLOTS)).astype(np.int64)
    return slots


def slot_horizons(count: int) -> FloatArray:
    """The horizon that each slot stands for."""
    slots = np.arange(count)
    return np.where(
        slots < _OWN_SLOTS, slots + 1, _OWN_SLOTS * 2 ** ((slots - _OWN_SLOTS + 0.5) / 4)
    )


def _grown(old: FloatArray | None, shape: tuple[int, ...], fill: float = 0.0) -> FloatArray:
    if fill:
        new = np.full(shape, fill)
    else:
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
    ) -> None:
        """If the state is ``owned``, nothing else reads its arrays, and they change in place."""
        self._owned = owned
        self.levels, self.decile = levels, int(np.abs(levels - 0.1).argmin())
        self.n_series, self.n_slots, self.first = len(rank), n_slots, len(state.waiting["y"])
        self.states, self._waiting = dict(state.states), state.waiting
        self.table = {
            k: np.concatenate([state.waiting[k], new[k]]) for k in FilterState.start().waiting
        }
        self.Q = self.table["Q"] = new["Q"]
        if self.first:
            waiting = state.waiting["Q"]
            if waiting.shape[1:] != new["Q"].shape[1:]:  # An agent has joined.
                waiting = _grown(waiting, (self.first, *new["Q"].shape[1:]), np.nan)
            self.Q = self.table["Q"] = np.concatenate([waiting, new["Q"]])
        self.task_features = self.column("task_features", N_FEATURES)
        self.task_features[self.first :, FLOOR] = new["least"]
        self._plan(state, rank, new.get("kept"))
        waits = self.table["date"] > self._cutoffs[-1]
        waits[self.first :] &= new.get("kept", True)  # Nothing is learned from the others.
        self._waits = np.flatnonzero(waits)

    def _plan(self, state: FilterState, rank: IntArray, kept: BoolArray | None) -> None:
        """Before each cutoff's forecasts come the outcomes that it knows, date by date."""
        table = self.table
        cutoffs = table["cutoff"][self.first :]
        due = np.flatnonzero((table["date"] <= cutoffs[-1]) & ~np.isnan(table["y"]))
        due = due[sort_order(table["date"][due], rank[table["series"][due]], table["cutoff"][due])]
        dates = table["date"][due]
        date_runs, cutoff_runs = run_starts(dates), run_starts(cutoffs)
        steps = np.empty((len(date_runs) + len(cutoff_runs) - 2, 3), np.intp)
        plan(dates, date_runs, cutoffs, cutoff_runs, steps)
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

    def column(self, name: str, *shape: int, fill: float = 0.0) -> FloatArray:
        """An array with a row for each task, in which those that wait keep their values."""
        self.table[name] = _grown(self._waiting.get(name), (len(self.table["y"]), *shape), fill)
        return self.table[name]

    def scratch(self, *shape: int) -> FloatArray:
        """Like `column`, for values that nothing needs once a task is forecast."""
        return np.zeros((len(self.table["y"]), *shape))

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
