"""Running an agent of one series on every series and horizon of a `Layout`."""

import copy
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from .._core.parameters import check_memory
from .._core.progress import progress
from .._core.sorting import ranks_of, run_starts, sort_order
from .._core.threads import parallel_map, threads_for
from .._saved import saved_as
from .._typing import FloatArray, IntArray
from ..distributions import Distribution
from ..distributions.interface import Points, concatenate
from ._layout import Layout

#: The series that a batched kernel takes in one call.
_BATCH = 128


@saved_as("agent.Memo")
class Memo(NamedTuple):
    """One series' work at one horizon."""

    agent: Any  # The copy that was prepared for it; None for a dated frame.
    X: FloatArray
    work: Any  # What `_extend` gave.


class Batch(NamedTuple):
    """N series of up to n steps, for an agent with a batched form, and the m origins asked for."""

    Y: FloatArray  # (n, N)
    horizons: IntArray
    #: (n + longest horizon, N), or one column for all: each row's number, moved by any change of
    #: the local clock.
    clock: FloatArray
    exog: FloatArray  # (n + longest horizon, N, k): the regressors of each row's outcome.
    rows: IntArray
    series: IntArray

    @property
    def slots(self) -> IntArray:
        """(N, n): the place of each origin among the m, or -1."""
        slots = np.full(self.Y.shape[::-1], -1)
        slots[self.series, self.rows] = np.arange(len(self.rows))
        return slots

    def at_origins(self, values: Any) -> Any:
        """(..., n, N) to (..., m)."""
        return values[..., self.rows, self.series]

    def of_origins(self, origins: IntArray) -> tuple["Batch", IntArray]:
        """With only some of the m origins and their series; and those series' places here."""
        owner, series = ranks_of(self.series[origins])
        clock = self.clock if self.clock.shape[1] == 1 else self.clock[:, series]
        given = self.Y[:, series], self.horizons, clock, self.exog[:, series]
        return Batch(*given, self.rows[origins], owner), series


class Path(NamedTuple):
    """What the horizons of one series share during one call."""

    longest: int
    rows: IntArray | None  # The only rows that need forecasts, if not all do.
    results: dict[Any, Any]


def _without_rows(agent: Any) -> Any:
    """A copy that has only what the model itself needs."""
    agent = copy.copy(agent)
    for name in ("_tasks", "_forecasts", "_memos"):
        vars(agent).pop(name, None)
    return agent


def _run(agent: Any, batch: Batch, horizon: IntArray, slot: IntArray) -> FloatArray | None:
    """The parameters of some tasks, by their places among the batch's horizons and origins."""
    if (found := agent._forecast_panel(batch)) is None:
        return None
    values = found[0][:, horizon, slot]
    values[:, found[1][batch.series[slot]]] = np.inf
    return np.asarray(values)


def _in_batches(agent: Any, layout: Layout, chosen: IntArray, columns: list[int]) -> Any:
    """Some tasks' parameters, which are infinite for those left out; None without such a form."""
    order = chosen[sort_order(layout.owner[chosen])]
    horizons = np.flatnonzero(np.bincount(layout.horizon[chosen]))
    starts, target = run_starts(layout.owner[order]), layout.table[:, agent._targets[0]]

    def batch_of(series: IntArray, own: IntArray) -> tuple[Batch, IntArray, IntArray]:
        first, stop, last = layout.offsets[series], layout.ends[series], len(target) - 1
        n = int((stop - first).max())
        at = first + np.arange(n + horizons[-1])[:, None]
        check_memory(8 * 6 * at.size * len(horizons), "Use fewer horizons.")
        Y, exog = np.where(at[:n] < stop, target[np.minimum(at[:n], last)], np.nan), []
        for j in columns:  # A column that is not known in advance acts a horizon later.
            then = at - horizons[0] * (not layout.known[j])
            inside = (then >= first) & (then < layout.offsets[series + 1])
            exog.append(np.where(inside, layout.table[np.clip(then, 0, last), j], np.nan))
        slot, origins = ranks_of(layout.origin[own])
        place = np.searchsorted(first, origins, "right") - 1
        regressors = np.stack(exog, axis=2) if exog else np.empty((*at.shape, 0))
        batch = Batch(
            Y, horizons, layout.clock(series, len(at)), regressors, origins - first[place], place
        )
        return batch, np.searchsorted(horizons, layout.horizon[own]), slot

    # Each call gets its own series alone, so that on a cluster no worker is sent the whole table.
    edges = [starts[k : k + _BATCH + 1] for k in range(0, len(starts) - 1, _BATCH)]
    jobs = (batch_of(layout.owner[order[own[:-1]]], order[own[0] : own[-1]]) for own in edges)
    bare, count = _without_rows(agent), threads_for(None) if edges[1:] else 1
    found = Parallel(count, prefer="threads", return_as="generator")(
        delayed(_run)(bare, *job) for job in jobs
    )
    parts = list(progress(found, type(agent).__name__, "batch", total=len(edges)))
    return None if parts[0] is None else (order, np.concatenate(parts, axis=1))


def _batched(agent: Any, layout: Layout) -> FloatArray | None:
    """`_in_batches` for every task; horizon by horizon if the regressors differ by horizon."""
    columns, every = agent._batch_columns(), np.arange(len(layout.owner))
    apart = () if layout.known[columns].all() else np.unique(layout.horizon)
    result = None
    for chosen in [every[layout.horizon == h] for h in apart] or [every]:
        if (found := _in_batches(agent, layout, chosen, columns)) is None:
            return None
        result = np.empty((len(found[1]), len(every))) if result is None else result
        result[:, found[0]] = found[1]
    return result


def _alone(agent: Any, X: FloatArray, horizon: int, earlier: Any, path: Path) -> tuple[Any, Memo]:
    """One series at one horizon, with a copy of the agent if it has several."""
    one, seen, work = earlier or (None, X[:0], None)
    if earlier is None or not np.array_equal(seen, X[: len(seen)], equal_nan=True):
        one, work = None, None
    if "_tasks" in vars(agent):
        column, work = agent._extend(X, work)
    else:
        one, prepared = copy.copy(one or agent), one is not None
        if not prepared:
            one.horizon_ = horizon
            one._prepare(X)
        one._path = path
        column, work = one._extend(X, work)
        del one._path
    return column if isinstance(column, Distribution) else Points(column), Memo(one, X, work)


def forecast_by_series(
    agent: Any, layout: Layout, count: int, memos: dict[Any, Memo]
) -> tuple[Distribution, dict[Any, Memo]]:
    """Forecasts of the last ``count`` tasks, and the memos, with any new ones."""
    asked, dated, memos = layout.last(count), layout.calendar.is_dated, dict(memos)
    batched = _batched(agent, asked) if agent._always_batched or not dated else None
    left = np.ones(count, bool) if batched is None else np.isinf(batched[1])
    columns = [] if batched is None else [agent._panel_family(*np.where(left, np.nan, batched))]
    if not left.any():
        return columns[0], memos
    rest = np.flatnonzero(left)[sort_order(asked.owner[left], asked.horizon[left])]
    groups = np.split(rest, run_starts(asked.owner[rest], asked.horizon[rest])[1:-1])
    agent = agent if dated else _without_rows(agent)
    keys = [(int(asked.owner[group[0]]), int(asked.horizon[group[0]])) for group in groups]
    jobs, by_series, shared = [], sort_order(layout.owner), dict[int, Any]()
    bounds = np.searchsorted(layout.owner[by_series], np.arange(len(layout.offsets)))
    for group, (series, horizon) in zip(groups, keys, strict=True):
        first, stop = layout.offsets[series], asked.origin[group].max() + 1
        X = layout.table[first:stop].copy()
        X[:, layout.known] = layout.table[first + horizon : stop + horizon, layout.known]
        alike = by_series[bounds[series] : bounds[series + 1]]
        alike = alike[(layout.horizon[alike] == horizon) & (layout.origin[alike] < stop)]
        X[layout.origin[alike] - first] = layout.features[alike]
        rows = asked.origin[group] - first if agent._reads_history else None
        path = Path(int(asked.horizon.max()), rows, shared.setdefault(series, {}))
        jobs.append((agent, X, horizon, memos.get((series, horizon)), path))
    results, places = parallel_map(_alone, jobs, None), np.arange(count)
    done = sum(map(len, columns))
    for group, key, (column, memo) in zip(groups, keys, results, strict=True):
        places[group] = done + asked.origin[group] - layout.offsets[key[0]]
        columns.append(column)
        done += len(column)
        if not agent._reads_history:  # Then the next table may number its series otherwise.
            memos[key] = memo
    return (concatenate(columns) if columns[1:] else columns[0]).pick(places), memos
