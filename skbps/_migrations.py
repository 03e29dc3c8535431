"""Turning estimators that were saved in formats 1 to 3 into today's.

Those held their rows in several types, which stand here only so that they can be unpickled.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ._core.tasks import TaskTable
from ._core.time.calendar import Calendar
from ._saved import saved_as
from .combiners._checkpoints import Dropped
from .combiners._groups import Groups
from .combiners._online import FilterState, OnlineCombiner
from .distributions.interface import categories_of


@saved_as("Tasks")
class Tasks:
    labels: pd.Index
    series: Any
    cutoff: Any
    date: Any
    like: pd.Index
    levels: tuple[Any, ...]


@saved_as("History")
class History(NamedTuple):
    agents: list[Any]
    columns: list[Any]
    y: Any
    covariates: Any = None
    times: Any = None


@saved_as("Ledger")
class Ledger(NamedTuple):
    tasks: Tasks
    history: History


@saved_as("agent.Rows")
class Rows(NamedTuple):
    tasks: Tasks
    X: Any
    y: Any


@saved_as("Clock")
class Clock(NamedTuple):
    step: int
    in_months: bool = False
    by_rank: tuple[int, ...] = ()


@saved_as("Past")
class Past(NamedTuple):
    chain: Any
    n_rows: int
    first_cutoff: int
    first_date: Any
    first_rows: Any


def _of_tasks(old: Tasks, keys: Any = None) -> TaskTable:
    """With a calendar that is found anew."""
    series, cutoff, date = keys or (old.series, old.cutoff, old.date)
    count = len(old.labels)
    calendar = Calendar.empty(old.like).fitted(series, cutoff, date)
    extra = count - len(calendar.step_of)  # Series whose rows were all dropped.
    calendar = replace(
        calendar,
        step_of=np.pad(calendar.step_of, (0, extra)),
        settled=np.pad(calendar.settled, (0, extra)),
    )
    horizon, y = calendar.horizons(series, cutoff, date), np.full(len(series), np.nan)
    return TaskTable(calendar, old.labels, tuple(old.levels), series, cutoff, date, horizon, y)


def _of_dates(dates: pd.Index, horizon: int) -> TaskTable:
    """The rows stay consecutive, whichever holidays they skipped."""
    return TaskTable.of_rows(Calendar.of_rows(dates), np.arange(len(dates)), horizon)


def _filled(tasks: TaskTable, old: History) -> TaskTable:
    return replace(tasks, agents=old.agents, columns=old.columns, y=old.y, features=old.covariates)


def _agent(own: dict[str, Any]) -> None:
    if (rows := own.pop("_task_rows", None)) is not None:
        own["_tasks"] = replace(_of_tasks(rows.tasks), features=rows.X, y=rows.y)
        own["_memos"] = own.pop("_memo")
    elif "_X" in own:
        X, y, horizon = own.pop("_X"), own.pop("_y"), own["horizon_"]
        own["_tasks"] = replace(_of_dates(own.pop("_dates"), horizon), features=X, y=y)
        own["_memos"] = {(0, horizon): (None, X, own.pop("_memo"))}


def _one_series(own: dict[str, Any]) -> None:
    """A combiner of a dated frame, or one of a task frame's groups."""
    seen, dates = own["_history"], own.pop("_dates")
    whole, dates = own.pop("_whole", None) or (seen, dates)
    series = _filled(_of_dates(dates, own["horizon_"]), whole)
    if whole.times is not None:
        calendar, (cutoff, date) = Calendar.empty(dates[:0]), whole.times.T
        tasks = replace(series, calendar=calendar, cutoff=cutoff, date=date)
        series = Groups.of(tasks, fill_gaps=False).as_dated(0)
    own["_parts"], own["_all_rows"] = (series,), series
    own["_history"] = _filled(series.pick(slice(len(series) - len(seen.y), None)), seen)


def _online(own: dict[str, Any]) -> None:
    state, (schema, history), past = own.pop("_flow"), own.pop("_blank"), own.pop("_past")
    waiting = dict(state.waiting)
    if "facts" in waiting:
        waiting["task_features"] = waiting.pop("facts")
    state, tail = state._replace(waiting=waiting), own.pop("_tail", None)
    if past.chain is not None:
        (tasks, history), _, dates, _ = past.chain
        table = _of_tasks(tasks) if tail is None else _of_dates(dates, own["horizon_"])
        own["_parts"] = (_filled(table, history),)
        own["_checkpoints"] = FilterState.start(), state
        return
    # Only the waiting tasks are left. The state has their forecasts, and the table their outcomes.
    keys, y = [waiting[name] for name in ("series", "cutoff", "date")], waiting["y"]
    if tail is None:
        table = _of_tasks(schema, keys)
    else:
        calendar = replace(Calendar.of_rows(tail[0]), first_row=tail[1] - len(tail[0]))
        table = TaskTable.of_rows(calendar, np.arange(keys[2].min(), tail[1]), own["horizon_"])
        y = pd.Series(y, keys[2]).reindex(table.date).to_numpy()
    if any(column.discrete for column in history.columns):
        y = np.round(y) + 0.0
    if categories_of(history.columns):
        y = history.columns[0].support[np.nan_to_num(y).astype(int)] + 0 * y
    absent = [column.pick(np.full(len(table), -1)) for column in history.columns]
    own["_parts"] = (_filled(table, History(history.agents, absent, y)),)
    own["_checkpoints"], own["_dropped"] = (state,), Dropped(past.first_cutoff, past.first_rows, 0)


def migrate(estimator: Any) -> None:
    """Replace the attributes that a fitted estimator of an earlier format has."""
    own = vars(estimator)
    own.pop("_clock", None)
    if isinstance(estimator, OnlineCombiner):
        own["_saved_by_0_2"] = True
    if "_flow" in own:
        _online(own)
    elif "_ledger" in own:
        tasks, history = own.pop("_ledger")
        own["_parts"] = (_filled(_of_tasks(tasks), history),)
    elif "_history" in own:
        _one_series(own)
    else:
        _agent(own)
