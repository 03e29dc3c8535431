"""Running an agent on the series and horizons of a `TaskTable`."""

import copy
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from .._core.inputs import same
from .._core.parameters import check_memory
from .._core.progress import parallel_map
from .._core.sorting import look_up, run_starts, sort_order
from .._core.tasks import TaskTable, describe
from .._saved import saved_as
from .._typing import FloatArray, IntArray
from ..distributions import Distribution
from ..distributions.interface import concatenate
from ._reveal import NO_TARGET, agree, refuse_unlagged, rescaled_column

#: The series that a batched kernel takes in one call.
_BATCH = 128


@saved_as("agent.Memo")
class Memo(NamedTuple):
    """One series' work at one horizon."""

    agent: Any  # The copy that was prepared for it; None for a dated frame.
    X: FloatArray
    work: Any  # What `_extend` gave.


class Layout(NamedTuple):
    """Every step of each series from its first cutoff to its last, one series after another."""

    tasks: TaskTable
    offsets: IntArray  # Where each series starts.
    first: IntArray  # The calendar's position of that start.
    origin: IntArray  # Where each task's cutoff stands.

    @classmethod
    def of(cls, tasks: TaskTable) -> "Layout":
        """The layout of some tasks."""
        cutoff = tasks.calendar.positions(tasks.series, tasks.cutoff)
        first, last = np.full((2, len(tasks.labels)), [[cutoff.max()], [cutoff.min() - 1]])
        np.minimum.at(first, tasks.series, cutoff)
        np.maximum.at(last, tasks.series, cutoff)
        offsets = np.r_[0, np.cumsum(np.maximum(last - first + 1, 0))]
        check_memory(80 * int(offsets[-1]), "`X` spans too many steps between its cutoffs.")
        return cls(tasks, offsets, first, (offsets[:-1] - first)[tasks.series] + cutoff)

    def check_reach(self) -> None:
        """Refuse a cutoff that no earlier task reaches, since the values before it are unknown."""
        reach, tasks = np.zeros(self.offsets[-1], np.intp), self.tasks
        np.maximum.at(reach, self.origin, self.origin + tasks.horizon)
        ends = np.repeat(self.offsets[1:], np.diff(self.offsets))
        reached = np.r_[0, np.maximum.accumulate(np.minimum(reach, ends))]
        if (lost := reached[self.origin] < self.origin).any() and not any(
            step.open_slots for step in tasks.calendar.steps
        ):
            raise ValueError(
                f"`X` has a gap before the task {describe(tasks.to_index(), lost.argmax())}. "
                "Agents need every cutoff of a series, as `skbps.make_xy` gives and "
                "`RollingOriginSplit` keeps."
            )

    def table(self) -> FloatArray:
        """The columns at each step; NaN where no task has it as its cutoff."""
        features: Any = self.tasks.features
        table = np.full((self.offsets[-1], features.shape[1]), np.nan)
        order = sort_order(self.origin, self.tasks.horizon)
        order = order[run_starts(self.origin[order])[1:] - 1]
        table[self.origin[order]] = features[order]
        return table

    def revealing(self) -> tuple[IntArray, IntArray]:
        """The tasks whose dates are in the table, and where."""
        at = self.origin + self.tasks.horizon
        rows = np.flatnonzero(at < self.offsets[self.tasks.series + 1])
        return rows, at[rows]

    def clock(self, series: IntArray, length: int) -> FloatArray:
        """The first row numbers of some series, moved by any change of the local clock."""
        rows, calendar = np.arange(length)[:, None], self.tasks.calendar
        if getattr(calendar.date_template, "tz", None) is not None:
            positions = self.first[series] + rows
            shifts = calendar.clock_shifts(np.tile(series, length), positions.ravel())
            if shifts is not None:
                return rows + shifts.reshape(positions.shape) - shifts[: len(series)]
        return rows.astype(float)


def find_targets(
    tasks: TaskTable, columns: Any, names: list[Hashable]
) -> tuple[list[int], list[Any]]:
    """The column of ``X`` that holds each column of ``y`` at the cutoffs, and its scale."""
    layout = Layout.of(tasks)
    layout.check_reach()
    own, at = layout.revealing()
    later, found = layout.table()[at], list[tuple[int, Any]]()
    for y, name in zip(tasks.y.T, names, strict=True):
        outcome = y[own, None]
        fits = agree(later, outcome).all(axis=0) & ~np.isnan(later + outcome).all(axis=0)
        refuse_unlagged(np.asarray(tasks.features), columns, y)
        if not fits.any() and (rescaled := rescaled_column(later, y[own])):
            found.append(rescaled)
            continue
        if not fits.any():
            raise ValueError(
                "No column of `X` holds the values of `y` at each cutoff. Either there are too few "
                f"rows, {NO_TARGET}"
            )
        named = columns is not None and name in columns and fits[columns.index(name)]
        found.append((columns.index(name) if named else int(fits.argmax()), None))
    return [j for j, _ in found], [scale for _, scale in found]


def _alone(agent: Any, X: FloatArray, horizon: int, earlier: Any) -> tuple[Distribution, Memo]:
    """One series at one horizon, with a copy of the agent if it has several."""
    one, seen, work = earlier or (None, X[:0], None)
    if earlier is None or not np.array_equal(seen, X[: len(seen)], equal_nan=True):
        one, work = None, None
    if "_tasks" not in vars(agent):
        one, prepared = copy.copy(one or agent), one is not None
        if not prepared:
            one.horizon_ = horizon
            one._prepare(X)
    column, work = (one or agent)._extend(X, work)
    return column, Memo(one, X, work)


def _in_batches(agent: Any, layout: Layout, wanted: IntArray, target: FloatArray) -> Any:
    """Each wanted task's parameters, which are infinite if it was left out; or None."""
    owner, horizon = layout.tasks.series[wanted], layout.tasks.horizon[wanted]
    order, horizons = sort_order(owner), np.flatnonzero(np.bincount(horizon))
    starts = run_starts(owner[order])
    bounds = np.r_[starts[:-1:_BATCH], len(order)]

    def batch(series: IntArray, own: IntArray) -> FloatArray | None:
        first, stop = layout.offsets[series], layout.offsets[series + 1]
        at = first + np.arange((stop - first).max())[:, None]
        check_memory(8 * 6 * at.size * len(horizons), "Use fewer horizons.")
        Y = np.where(at < stop, target[np.minimum(at, len(target) - 1)], np.nan)
        found = agent._forecast_panel(Y, horizons, layout.clock(series, len(Y) + horizons[-1]))
        if found is None:
            return None
        place = np.searchsorted(series, owner[own])
        h, t = np.searchsorted(horizons, horizon[own]), layout.origin[wanted[own]] - first[place]
        flat = np.ravel_multi_index((h, t, place), found[0].shape[1:])
        chosen = np.take(found[0].reshape(len(found[0]), -1), flat, axis=1)
        chosen[:, found[1][place]] = np.inf
        return np.asarray(chosen)

    jobs = [
        (owner[order[starts[:-1][k * _BATCH :][:_BATCH]]], order[bounds[k] : bounds[k + 1]])
        for k in range(len(bounds) - 1)
    ]
    parts: Any = parallel_map(batch, jobs, None)
    if parts[0] is None:
        return None
    result = np.empty((len(parts[0]), len(order)))
    result[:, order] = np.concatenate(parts, axis=1)
    return result


def forecast_tasks(
    agent: Any, tasks: TaskTable, count: int, memos: dict[Any, Memo] | None
) -> tuple[Distribution, dict[Any, Memo]]:
    """Forecasts of the last ``count`` tasks, and the memos with those of the series taken singly.

    Without ``memos`` the agent is being fitted, and is prepared first.
    """
    layout, dated, skip = Layout.of(tasks), tasks.calendar.is_dated, len(tasks) - count
    if not dated and memos is not None:
        layout.check_reach()
    table, (own, at) = layout.table(), layout.revealing()
    unseen = np.ones(len(table), bool)
    unseen[layout.origin] = False
    filling = unseen[at] & tasks.has_outcome[own]
    table[np.ix_(at[filling], agent._targets)] = tasks.y[own[filling]]
    if memos is None:
        agent._prepare(table if dated else table[:1])
    wanted, batched, memos = np.arange(skip, len(tasks)), None, dict(memos or {})
    if agent._always_batched or not dated:
        batched = _in_batches(agent, layout, wanted, table[:, agent._targets[0]])
    left = np.ones(count, bool) if batched is None else np.isinf(batched[1])
    columns = [] if batched is None else [agent._panel_family(*np.where(left, np.nan, batched))]
    if not left.any():
        return columns[0], memos
    rest = wanted[left][sort_order(tasks.series[wanted[left]], tasks.horizon[wanted[left]])]
    groups = np.split(rest, run_starts(tasks.series[rest], tasks.horizon[rest])[1:-1])
    if not dated:
        agent = copy.copy(agent)
        for name in ("_tasks", "_forecasts", "_memos"):
            vars(agent).pop(name, None)
    keys = [(int(tasks.series[group[0]]), int(tasks.horizon[group[0]])) for group in groups]
    jobs, by_series = [], sort_order(tasks.series)
    bounds = np.searchsorted(tasks.series[by_series], np.arange(len(layout.offsets)))
    for group, (series, horizon) in zip(groups, keys, strict=True):
        first = layout.offsets[series]
        X = table[first : layout.origin[group].max() + 1].copy()
        # Columns known in advance differ by horizon.
        alike = by_series[bounds[series] : bounds[series + 1]]
        alike = alike[(tasks.horizon[alike] == horizon) & (layout.origin[alike] < first + len(X))]
        X[layout.origin[alike] - first] = tasks.features[alike]  # type: ignore[index]
        jobs.append((agent, X, horizon, memos.get((series, horizon))))
    results, places = parallel_map(_alone, jobs, None), np.arange(count)
    done = sum(map(len, columns))
    for group, key, (column, memos[key]) in zip(groups, keys, results, strict=True):
        places[group - skip] = done + layout.origin[group] - layout.offsets[key[0]]
        columns.append(column)
        done += len(column)
    return (concatenate(columns) if columns[1:] else columns[0]).pick(places), memos


def cached_forecasts(stored: Any, forecasts: Distribution, batch: Any) -> Distribution | None:
    """The forecasts of a batch, if it repeats, unchanged, some of the last stored tasks."""
    last = stored.pick(slice(len(stored) - len(forecasts), None))
    places = look_up(batch.keys, last.keys)
    unchanged = (places >= 0).all() and same(last.features[places], batch.features).all()
    return forecasts.pick(places) if unchanged else None


def leaves_stale(stored: Any, batch: Any) -> bool:
    """Whether a batch revises stored values, without all the stored tasks that rest on them."""
    at = look_up(stored.keys, batch.keys)
    revised = np.flatnonzero(at >= 0)
    revised = revised[~same(stored.features[revised], batch.features[at[revised]]).all(axis=1)]
    first = np.full(len(batch.labels), np.iinfo(np.int64).max)
    np.minimum.at(first, stored.series[revised], stored.cutoff[revised])
    return bool(((at < 0) & (stored.cutoff > first[stored.series])).any())


def essential_rows(tasks: Any) -> TaskTable:
    """Each cutoff's longest task, any whose known columns differ, and any dated on no cutoff."""
    layout = Layout.of(tasks)
    kept: Any = ~same(layout.table()[layout.origin], tasks.features).all(axis=1)
    order = sort_order(layout.origin, tasks.horizon)
    kept[order[run_starts(layout.origin[order])[1:] - 1]] = True
    seen = np.zeros(layout.offsets[-1], bool)
    seen[layout.origin] = True
    (own, at), unseen = layout.revealing(), np.ones(len(tasks), bool)
    unseen[own] = ~seen[at]
    return tasks.pick(kept | unseen)  # type: ignore[no-any-return]
