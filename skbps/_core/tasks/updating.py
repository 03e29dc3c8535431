"""Adding tasks and outcomes to those that a model has stored.

The stored table is kept in a few parts, so that an update does not copy the whole history.
"""

import pickle
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._typing import BoolArray, FloatArray
from ..sorting import look_up
from .index import describe
from .table import TaskTable

NEVER = np.iinfo(np.int64).max


class Change(NamedTuple):
    """How a table differs from the one that a method's state has passed over."""

    first_task: int = NEVER  # The earliest cutoff of a task that is new or revised.
    first_outcome: int = NEVER  # The earliest date of an outcome that is new or revised.
    revised: bool = False  # Whether the forecasts, features or horizons of stored tasks differ.
    asked: BoolArray | None = None  # The rows of the last part that are only being asked about.

    @property
    def first_cutoff(self) -> int:
        """No forecast from an earlier cutoff is affected."""
        return min(self.first_task, self.first_outcome)


def _differ(a: FloatArray, b: FloatArray) -> BoolArray:
    return np.asarray(((a != b) & ~(np.isnan(a) & np.isnan(b))).any(axis=tuple(range(1, a.ndim))))


def _same_inputs(a: TaskTable, b: TaskTable) -> bool:
    """Whether two tables have the same features and, to the bit, the same forecasts."""
    if a.features is not None and b.features is not None and _differ(a.features, b.features).any():
        return False
    return all(
        (p.isna().all() and q.isna().all()) or pickle.dumps(p) == pickle.dumps(q)
        for p, q in zip(a.columns, b.columns, strict=True)
    )


def _in_schema_of(part: TaskTable, batch: TaskTable) -> TaskTable:
    """Stored tasks with a batch's series, calendar and agents. A new agent was absent."""
    if (
        part.calendar is batch.calendar
        and part.labels is batch.labels
        and part.agents == batch.agents
    ):
        return part
    absent = [own.pick(np.full(len(part), -1)) for own in batch.columns[len(part.columns) :]]
    old, new, horizon = part.calendar, batch.calendar, part.horizon
    if old.steps != new.steps or (old.step_of != new.step_of[: len(old.step_of)]).any():
        horizon = new.horizons(*part.keys)
    schema = {"calendar": new, "labels": batch.labels, "agents": batch.agents}
    return replace(part, **schema, horizon=horizon, columns=[*part.columns, *absent])


def _with_arrivals(stored: TaskTable, batch: TaskTable, outcomes: TaskTable | None) -> TaskTable:
    """Stored tasks, with a copy of their outcomes that has taken in those that have arrived."""
    y = stored.y.copy()
    if outcomes:
        arrived = outcomes.outcomes_of(stored)
        np.copyto(y, arrived, where=~np.isnan(arrived))
    stored = replace(stored, y=y)
    return stored if outcomes is None else stored.with_outcomes(batch)


def merge(
    stored: Sequence[TaskTable], batch: TaskTable, outcomes: TaskTable | None, keep: bool
) -> tuple[tuple[TaskTable, ...], Change]:
    """The stored tasks followed by a batch, which replaces any that it repeats; and the change.

    ``outcomes`` are by series and date, and replace the stored ones. Otherwise each task keeps its
    own, and takes a missing one from other tasks. With None, the new tasks are only being asked
    about, and get none. To ``keep`` the result, repeated tasks are checked for revisions.
    """
    earliest = min(own.date.min(initial=NEVER) for own in (batch, outcomes or batch))
    learns, parts, change = outcomes is not None, [], Change()
    # A dated row has the only copy of its outcome, so there a NaN erases the stored one.
    given = batch.has_outcome | (learns and batch.calendar.is_dated)
    y, is_new, lenders = batch.y.copy(), np.ones(len(batch), bool), []
    for old in stored:
        part = _in_schema_of(old, batch)
        if part.horizon is not old.horizon and (part.horizon != old.horizon).any():
            change = change._replace(first_task=-NEVER, revised=True)
        if old.last_date >= earliest:
            near = np.flatnonzero(part.date >= earliest)
            before = part.without_inputs().pick(near)
            after = _with_arrivals(before, batch, outcomes)
            at = look_up(batch.keys, before.keys)
            rows, at = np.flatnonzero(at >= 0), at[at >= 0]
            after.y[at[given[rows]]] = y[rows[given[rows]]]
            y[rows], is_new[rows] = after.y[at], False
            lenders.append(after)
            first = before.date[_differ(before.y, after.y)].min(initial=change.first_outcome)
            change = change._replace(first_outcome=first)
            if len(rows) and not (keep and _same_inputs(part.pick(near[at]), batch.pick(rows))):
                first = batch.cutoff[rows].min(initial=change.first_task)
                change = change._replace(first_task=first, revised=True)
            part, remaining = replace(part, y=part.y.copy()), np.ones(len(part), bool)
            part.y[near], remaining[near[at]] = after.y, False
            part = part.pick(remaining)
        parts += [part] if len(part) else []
    batch = replace(batch, y=y)
    if learns and not given.all():
        batch = batch.with_outcomes(TaskTable.concat([*lenders, batch.without_inputs()]))
    parts += [batch] if len(batch) else []
    while keep and len(parts) > 1 and 2 * len(parts[-1]) >= len(parts[-2]):
        parts[-2:] = [TaskTable.concat(parts[-2:])]
    first = batch.cutoff[is_new].min(initial=change.first_task)
    return tuple(parts), change._replace(first_task=first, asked=None if learns else is_new)


def refuse_repeats(stored: Sequence[TaskTable], batch: TaskTable) -> None:
    """A dated frame may come again whole, or from a row whose outcome was missing."""
    if not batch.calendar.is_dated or batch.date[0] <= 0:
        return
    if any(part.has_outcome[part.date == batch.date[0]].any() for part in stored):
        raise ValueError(
            f"`partial_fit` takes only new rows or the whole table, but {batch.to_index()[0]} is "
            "repeated: it was learned before. Pass the rows after the last, or all of them."
        )


def check_time_order(stored: Sequence[TaskTable], asked: TaskTable, scored: bool) -> None:
    """Object to a test set from the training period, as a splitter that ignores time makes.

    A test set shares no task with the training rows. Unlike the next forecasts of a series that
    has stopped, it is ``scored`` or has dates among its own cutoffs.
    """
    last, first = np.full((2, len(asked.labels)), -NEVER), asked.date.min()
    if asked.calendar.is_dated or all(
        p.last_date < first or p.cutoff.max() < first for p in stored
    ):
        return
    for k, part in [*((0, part) for part in stored), (1, asked)]:
        np.maximum.at(last[k], part.series, part.cutoff)
    early = (asked.date <= last[0].max()) & (scored | (asked.date <= last[1, asked.series]))
    if not early.any() or any((look_up(asked.keys, part.keys) >= 0).any() for part in stored):
        return
    own = early & (asked.date <= last[0, asked.series])
    task = describe(asked.pick(np.flatnonzero(own if own.any() else early)[:1]).to_index(), 0)
    message = (
        f"The model was trained on cutoffs after the task {task}, which it had not seen. A split "
        "by rows mixes up the cutoffs of a task frame: split it with `RollingOriginSplit`."
    )
    if scored and own.any():
        raise ValueError(message)
    warnings.warn(message, stacklevel=2)
