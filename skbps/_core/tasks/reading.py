"""The door: an index of any kind becomes a `TaskTable`, and time is resolved here, once."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._typing import IntArray
from ..sorting import is_sorted, run_starts, sort_order
from ..time.calendar import Calendar
from ..time.dated import fill_dates, following, locate_dates, misplaced
from ..time.labels import as_dates, is_default_index, kind_of
from .index import date_level, describe, is_task_index, read_series_codes, read_times, series_levels
from .table import TaskTable


def _table(index: pd.Index, cutoff: IntArray, date: IntArray, template: pd.Index) -> TaskTable:
    levels = series_levels(index)
    series, labels = read_series_codes(index, levels)
    unknown = np.zeros(len(index), np.int64), np.full(len(index), np.nan)
    return TaskTable(
        Calendar.empty(template), labels, tuple(levels), series, cutoff, date, *unknown
    )


def read_index(index: pd.Index | None, name: str = "X") -> TaskTable:
    """The checked series, cutoffs and dates of a task frame, without their horizons."""
    if index is None or not is_task_index(index):
        raise ValueError(
            f"`{name}` must be a task frame, with the index levels 'cutoff' and 'date', but has "
            f"{[] if index is None else list(index.names)}. Build it with `skbps.io.from_table` or "
            "`skbps.make_xy(series=...)`."
        )
    cutoff, origin = read_times(index, "cutoff", name)
    date, template = read_times(index, date_level(index), name)
    if kind_of(origin) != kind_of(template):
        raise ValueError(
            f"The cutoffs of `{name}` are {kind_of(origin)}, but its dates are "
            f"{kind_of(template)}. Use one kind for both."
        )
    if (early := date <= cutoff).any():
        raise ValueError(
            f"The task {describe(index, early.argmax())} of `{name}` has its date at or before its "
            "cutoff, so its outcome was known. Drop it, or correct the cutoff."
        )
    tasks = _table(index, cutoff, date, template)
    if is_sorted(*tasks.keys, strictly=True):
        return tasks
    order = sort_order(*tasks.keys)
    starts = run_starts(*(own[order] for own in tasks.keys))
    if len(starts) <= len(order):
        row = order[starts[np.argmax(np.diff(starts) > 1)]]
        raise ValueError(f"The task {describe(index, row)} is repeated in `{name}`. Keep one.")
    return tasks


def _numbered_as(tasks: TaskTable, earlier: TaskTable, name: str) -> TaskTable:
    """The same tasks, with the series numbered as in earlier ones and new series after them."""
    kinds = [kind_of(own.calendar.date_template) for own in (tasks, earlier)]
    if kinds[0] != kinds[1] or len(tasks.levels) != len(earlier.levels):
        raise ValueError(
            f"`{name}` is labelled by {kinds[0]} and the series levels {list(tasks.levels)}, but "
            f"the other tasks by {kinds[1]} and {list(earlier.levels)}. Use the same kind of index."
        )
    own, series, labels = tasks.labels, tasks.series, earlier.labels
    if own.nlevels > 1 and set(tasks.levels) == set(earlier.levels):
        own = own.reorder_levels(list(earlier.levels))
    if not own.equals(labels):
        places = labels.get_indexer(own)
        new = places < 0
        places[new] = len(labels) + np.arange(new.sum())
        series, labels = places[series], labels.append(own[new]) if new.any() else labels
    return replace(
        tasks, calendar=earlier.calendar, labels=labels, levels=earlier.levels, series=series
    )


def read_tasks(
    index: pd.Index | None, stored: Sequence[TaskTable] = (), name: str = "X"
) -> TaskTable:
    """A task frame's rows with their horizons, on the calendar of any stored tasks."""
    tasks = read_index(index, name)
    if stored:
        tasks = _numbered_as(tasks, stored[-1], name)
    calendar = tasks.calendar
    if (doubt := calendar.in_doubt(tasks.series, tasks.date)).any():
        keys = [
            np.concatenate(own) for own in zip(*(t.keys for t in (*stored, tasks)), strict=True)
        ]
        rows = slice(None) if doubt.all() else doubt[keys[0]]
        calendar = calendar.fitted(keys[0][rows], keys[1][rows], keys[2][rows])
    return replace(tasks, calendar=calendar, horizon=calendar.horizons(*tasks.keys))


def tasks_of(forecast: pd.Series) -> TaskTable:
    """The tasks of some forecasts. Rows that are no task frame's are taken as consecutive."""
    if is_task_index(forecast.index):
        return read_index(forecast.index, "forecast")
    rows = np.arange(len(forecast))
    return TaskTable.of_rows(Calendar.of_rows(forecast.index), rows, forecast.array.horizon)


def horizons_of(index: pd.Index, name: str = "forecast") -> IntArray:
    """The horizon of each row of a task frame."""
    return read_tasks(index, name=name).horizon


def read_outcome_index(index: pd.Index, tasks: TaskTable) -> TaskTable:
    """The series and dates of labelled outcomes, numbered as some tasks are."""
    if is_task_index(index):
        return _numbered_as(read_index(index, "y"), tasks, "y")
    if index.nlevels != len(tasks.levels) + 1:
        raise ValueError(
            f"`y` has the index levels {list(index.names)}. Give it the index of `X`, or the "
            f"levels {[*tasks.levels, 'date']}."
        )
    if index.has_duplicates:
        raise ValueError(f"{index[index.duplicated()][0]} is repeated in `y`. Keep one outcome.")
    if index.nlevels == 1:
        index = pd.MultiIndex.from_arrays([index], names=["date"])
    elif date_level(index) is None:
        index = index.set_names([*tasks.levels, "date"])
    date, template = read_times(index, date_level(index), "y")
    return _numbered_as(_table(index, date, date, template), tasks, "y")


def read_rows(
    index: pd.Index | None,
    count: int,
    horizon: int,
    stored: Sequence[TaskTable] = (),
    find_start: Callable[[], int | None] = lambda: None,
    updating: bool = False,
) -> TaskTable:
    """The rows of a dated frame, or of one without dates, placed among any stored rows.

    For rows without dates, ``find_start`` gives the stored row that the first repeats, if any.
    ``updating`` says that the rows will be kept, so that none may be skipped.
    """
    if not stored:
        labels = pd.RangeIndex(count) if index is None else fill_dates(index)
        rows = np.arange(count) if len(labels) == count else labels.get_indexer(as_dates(index))
        return TaskTable.of_rows(Calendar.of_rows(labels), rows, horizon)
    calendar = stored[-1].calendar
    known: pd.Index = calendar.row_labels
    end = calendar.first_row + len(known)
    if is_default_index(index):
        start = find_start()
        rows = np.arange(count) + (end if start is None else start)
        if updating and rows[-1] >= end:
            later = following(known, rows[-1] + 1 - end)
            calendar = replace(calendar, row_labels=known.append(later))
        return TaskTable.of_rows(calendar, rows, horizon)
    calendar, rows = locate_dates(calendar, index, not updating)
    if rows[0] < end and calendar.labels_of(np.array([end - 1]))[0] == known[-1]:
        kept = np.concatenate([part.date for part in stored])
        given = rows[(rows >= kept.min()) & (rows < end)]
        if not np.array_equal(np.sort(kept[(kept >= rows[0]) & (kept <= rows[-1])]), given):
            raise misplaced(known, index)
    return TaskTable.of_rows(calendar, rows, horizon)
