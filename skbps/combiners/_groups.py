"""Giving a method of one series each series and horizon of a table in turn.

A dated frame is one such group, whose state the model holds itself. Each group of a task frame
gets a copy of the model, fitted as if to a dated frame, unless the method takes them all at once.
"""

import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.parameters import check_memory
from .._core.sorting import run_starts, sort_order
from .._core.tasks import Change, TaskTable
from .._core.threads import parallel_map
from .._core.time.calendar import Calendar
from .._typing import FloatArray, IntArray
from ..distributions import Distribution
from ..distributions.interface import concatenate
from ._origins import forecast_series, known_counts, known_outcomes, learn_series, rows_seen


class Groups(NamedTuple):
    """Tasks sorted by series, horizon and cutoff. Each group starts at its offset in ``order``."""

    tasks: TaskTable
    order: IntArray
    offsets: IntArray
    horizon: IntArray

    @classmethod
    def of(cls, tasks: TaskTable, fill_gaps: bool = True) -> "Groups":
        """The groups of some tasks. Empty rows for absent cutoffs are put before the tasks."""
        order = sort_order(tasks.series, tasks.horizon, tasks.cutoff)
        offsets = run_starts(tasks.series[order], tasks.horizon[order])
        groups = cls(tasks, order, offsets, tasks.horizon[order[offsets[:-1]]])
        absent = groups._absent() if fill_gaps else None
        return groups if absent is None else cls.of(TaskTable.concat([absent, tasks]), False)

    def _absent(self) -> TaskTable | None:
        """The cutoffs that a group skips at its usual spacing, during which time still passes."""
        tasks, calendar = self.tasks, self.tasks.calendar
        positions = calendar.positions(tasks.series, tasks.cutoff)[self.order]
        gaps = np.diff(positions)
        gaps[self.offsets[1:-1] - 1] = 0
        if gaps.max(initial=0) <= gaps.min(initial=2**62, where=gaps > 0) and not (
            calendar.is_dated and gaps.max(initial=0) > 1
        ):
            return None
        by_group = pd.Series(np.where(gaps > 0, gaps, np.nan)).groupby(self.owner[:-1])
        usual = by_group.quantile(0.5, "lower").fillna(1).to_numpy(np.int64)[self.owner[:-1]]
        usual = np.ones_like(gaps) if calendar.is_dated else usual
        counts = np.maximum((gaps + usual // 2) // usual - 1, 0)
        check_memory(1e3 * counts.sum(), "Cut the frame at its longest gap.")
        before = np.repeat(np.arange(len(gaps)), counts)
        nth = 1 + np.arange(len(before)) - np.repeat(np.cumsum(counts) - counts, counts)
        at, rows = positions[before] + nth * usual[before], self.order[before]
        series, horizon = tasks.series[rows], tasks.horizon[rows]
        cutoff, date = (calendar.ticks_at(series, own) for own in (at, at + horizon))
        empty = tasks.pick(np.full(len(rows), -1))
        return replace(empty, series=series, cutoff=cutoff, date=date, horizon=horizon)

    @property
    def owner(self) -> IntArray:
        """The group of each sorted row."""
        return np.repeat(np.arange(len(self.horizon)), np.diff(self.offsets))

    @property
    def places(self) -> IntArray:
        """Where each task stands once sorted."""
        places = np.empty_like(self.order)
        places[self.order] = np.arange(len(places))
        return places

    def known(self) -> tuple[IntArray, IntArray]:
        """See `known_outcomes`."""
        cutoff, date = self.tasks.cutoff[self.order], self.tasks.date[self.order]
        return known_outcomes(cutoff, date, self.offsets, self.horizon)

    def labels(self, chosen: IntArray | None = None, **others: Any) -> pd.Index:
        """The series and horizon of some groups, or of all, and further levels."""
        at: Any = slice(None) if chosen is None else chosen
        series = self.tasks.series[self.order[self.offsets[:-1]]]
        return self.tasks.index_of(series[at], horizon=self.horizon[at], **others)

    def rows(self, group: int) -> IntArray:
        """A group's tasks, in order of cutoff."""
        return self.order[self.offsets[group] : self.offsets[group + 1]]

    def as_dated(self, group: int) -> TaskTable:
        """A group as a dated frame, whose times are row numbers."""
        rows = self.rows(group)
        in_order = len(rows) == len(self.tasks) and (np.diff(rows) == 1).all()
        own = self.tasks if in_order else self.tasks.pick(rows)
        if own.calendar.is_dated:
            return own
        calendar = Calendar.of_rows(own.calendar.labels_of(own.date).rename("date"))
        dated = TaskTable.of_rows(calendar, np.arange(len(own)), int(own.horizon[0]))
        known = known_counts(own)[:-1]
        cutoff = np.where(known > 0, known - 1, np.minimum(dated.cutoff, -1))
        inputs = {name: getattr(own, name) for name in ("y", "agents", "columns", "features")}
        return replace(dated, cutoff=cutoff, **inputs)


def _unfitted_copy(model: Any, series: TaskTable) -> Any:
    """A copy of the combiner for one group, which has learned nothing."""
    one = copy.copy(model)
    for name in ("agents_", "groups_", "_all_rows"):
        vars(one).pop(name, None)
    one.agents, one.n_jobs, one.verbose, one.horizon_ = None, None, -1, int(series.horizon[0])
    one._parts, one._history, one._state = (series,), series, None
    one._record_columns(series.agents if model._named else None, len(series.agents))
    return one


def _learn_group(fresh: Any, fitted: Any, series: TaskTable) -> Any:
    seen = None if fitted is None else rows_seen(fitted, series)
    if seen == len(series) and np.array_equal(fitted._all_rows.y, series.y, equal_nan=True):
        return fitted
    if not series.informative.any():
        return None
    one = fresh if seen is None else copy.copy(fitted)
    one._parts = (series,)
    learn_series(one, series, seen)
    return one


def learn_groups(model: Any, tasks: TaskTable, change: Change | None) -> None:
    """Fit each group that has an outcome, carrying its state on where that still holds."""
    groups, carry_on = Groups.of(tasks, model._learns), change is not None and not change.revised
    if tasks.calendar.is_dated:
        series = groups.as_dated(0)
        return learn_series(model, series, rows_seen(model, series) if carry_on else None)
    if model._in_one_pass:
        return model._learn_at_once(groups)
    fitted, labels, jobs = model.groups_ if carry_on else {}, list(groups.labels()), []
    for group, label in enumerate(labels):
        series = groups.as_dated(group)
        jobs.append((_unfitted_copy(model, series), fitted.get(label), series))
    found = parallel_map(_learn_group, jobs, model.n_jobs, model.verbose)
    model.groups_ = {k: one for k, one in zip(labels, found, strict=True) if one is not None}


def _forecast_group(fresh: Any, fitted: Any, series: TaskTable, wanted: IntArray) -> list[Any]:
    """The runs that forecast a group's rows from the first wanted to the last."""
    seen = None if fitted is None else rows_seen(fitted, series)
    return forecast_series(
        fresh if seen is None else fitted, series, seen, wanted[0], wanted[-1] + 1
    )


def forecast_groups(
    model: Any, tasks: TaskTable, count: int, change: Change
) -> tuple[Distribution, FloatArray]:
    """The forecasts and the on-line path of a table's last ``count`` tasks."""
    groups, dated = Groups.of(tasks, model._learns), tasks.calendar.is_dated
    if model._in_one_pass and not dated:
        return model._forecast_at_once(groups, count)
    first = len(groups.tasks) - count
    needed = (groups.order >= first) & (dated | groups.tasks.has_forecast[groups.order])
    chosen, jobs = np.unique(groups.owner[needed]), []
    for group, label in zip(chosen, groups.labels(chosen), strict=True):
        series = groups.as_dated(group)
        wanted = np.flatnonzero(needed[groups.offsets[group] : groups.offsets[group + 1]])
        fitted = model if dated else model.groups_.get(label)
        stale = change.revised and change.first_task < tasks.cutoff[-count:].min()
        fresh = model if dated else _unfitted_copy(model, series)
        jobs.append((fresh, None if stale else fitted, series, wanted))
    results = parallel_map(_forecast_group, jobs, model.n_jobs, model.verbose)
    runs = [run for found in results for _, run in found]
    if not runs:
        nothing = tasks.columns[0].pick(np.full(count, -1))
        return nothing, np.full((count, len(model._path_labels())), np.nan)
    pairs = zip(chosen, results, strict=True)
    done = np.concatenate([groups.rows(g)[rows] for g, found in pairs for rows, _ in found])
    places = np.full(len(groups.tasks), -1)
    places[done] = np.arange(len(done))
    if len(runs) == 1 and np.array_equal(places[first:], np.arange(len(done))):
        return runs[0].forecast, runs[0].path
    path = np.vstack([*(run.path for run in runs), np.full_like(runs[0].path[:1], np.nan)])
    return concatenate([run.forecast for run in runs]).pick(places[first:]), path[places[first:]]


def gather(model: Any, name: str) -> Any:
    """A fitted attribute of every group, under levels for the series and the horizon."""
    found = {label: getattr(one, name) for label, one in model.groups_.items()}
    example, levels = next(iter(found.values())), [*model._schema.levels, "horizon"]
    if isinstance(example, pd.Series | pd.DataFrame):
        return pd.concat(found, names=[*levels, *example.index.names])
    if np.isscalar(example):
        return pd.Series(found, name=name).rename_axis(levels)
    return found
