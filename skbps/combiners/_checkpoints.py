"""Resuming an online combiner's pass from a saved state, and dropping the rows before one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.estimator import warn
from .._core.sorting import look_up, run_starts, sort_order
from .._core.streaming import FilterState
from .._core.tasks import NEVER, Change, TaskTable, describe
from .._core.time.dated import recent
from .._saved import saved_as
from .._typing import FloatArray
from ..distributions import Distribution


class CompactError(ValueError, AttributeError):
    """What was asked for needs rows that a compact model has dropped."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "This model is compact: it was saved without its training rows, to keep it small. "
            "Pass only new rows; or pass all the rows from the first, with `y`."
        )


def signatures(columns: Sequence[Distribution], count: int | None = None) -> FloatArray:
    """Numbers that tell the first rows apart, (count, J)."""
    return np.column_stack([column[:count].signature() for column in columns])


def checksum(tasks: TaskTable) -> int:
    """A sum over the tasks and their outcomes, which any revision would change."""
    rows = pd.DataFrame(dict(enumerate([*tasks.keys, tasks.y + 0.0])), copy=False)
    return int(pd.util.hash_pandas_object(rows, index=False).to_numpy().sum())


@saved_as("Dropped")
class Dropped(NamedTuple):
    """What a compact model remembers of the rows that it dropped, to know them again."""

    first_cutoff: int
    first_rows: FloatArray
    checksum: int

    def find_start(self, columns: Sequence[Distribution]) -> int | None:
        """For rows without dates: 0 if they begin as the training rows did."""
        old = self.first_rows
        given = signatures(columns[: old.shape[1]], len(old))
        constant = np.array_equal(old, np.broadcast_to(old[0], old.shape), equal_nan=True)
        if not constant and np.array_equal(given, old, equal_nan=True):
            return 0
        warn(
            "A compact model cannot recognise its training rows without dates, so `X` is taken to "
            "follow them. Index the rows by date or by number."
        )
        return None


def resume(
    model: Any, parts: Sequence[TaskTable], change: Change, since: int = NEVER, until: int = NEVER
) -> tuple[FilterState, TaskTable]:
    """The latest state that a change leaves valid, and the tasks that come after it.

    Those include all from the cutoff ``since``, and none after ``until``. The state's waiting
    tasks get their outcomes as they now stand.
    """
    since, (first, *later) = min(since, change.first_task), model._checkpoints
    valid = (
        s for s in later[::-1] if s.cutoff <= min(since, until) and s.cutoff < change.first_outcome
    )
    state = next(valid, first)
    # Forecasting changes no state, so the last cutoff's tasks can be forecast again.
    start = state.cutoff + (since > state.cutoff)
    oldest = state.waiting["date"].min(initial=start)
    parts = [part for part in parts[:-1] if len(part) and part.last_date >= oldest] + [parts[-1]]
    chosen = [(part.cutoff >= start) & (part.cutoff <= until) for part in parts]
    after = TaskTable.concat([part.pick(rows) for part, rows in zip(parts, chosen, strict=True)])
    if not len(state.waiting["y"]):
        return state, after
    keys = [state.waiting[name] for name in ("series", "cutoff", "date")]
    y, again = state.waiting["y"].copy(), np.zeros(len(keys[0]), bool)
    for part, rows in zip(parts, chosen, strict=True):
        near = np.flatnonzero((part.date >= keys[2].min()) & (part.cutoff <= state.cutoff))
        tasks = replace(part.without_inputs().pick(near), columns=part.columns)
        at = look_up(keys, tasks.keys)
        y[at >= 0] = model._kernel_outcomes(tasks)[at[at >= 0]]
        if (repeated := near[at[at >= 0]])[rows[repeated]].size:
            again[at >= 0] = rows[repeated] & (
                part.pick(repeated).has_forecast | (model._dropped is None)
            )
    state = state._replace(waiting=state.waiting | {"y": y})
    return state.keeping(~again) if again.any() else state, after


def last_droppable(tasks: TaskTable, patience: int) -> int:
    """The latest cutoff that neither an awaited outcome nor the rest of a path can change."""
    calendar, last = tasks.calendar, tasks.cutoff.max()
    limit = last - (tasks.date - tasks.cutoff).max()
    missing = tasks.pick(~tasks.has_outcome & (tasks.date <= last) & tasks.has_forecast)
    if len(missing):
        order = sort_order(tasks.series, tasks.cutoff)
        order = order[run_starts(tasks.series[order], tasks.cutoff[order])[:-1]]
        series = tasks.series[order]
        gaps = pd.Series(calendar.positions(series, tasks.cutoff[order])).groupby(series).diff()
        spacing = gaps.groupby(series).median().fillna(1)[missing.series].to_numpy()
        waited = calendar.positions(missing.series, np.full(len(missing), last))
        overdue = waited - calendar.positions(missing.series, missing.date) >= patience * spacing
        limit = min(limit, missing.date[~overdue].min(initial=NEVER) - 1)
        if lost := missing.pick(missing.date <= limit):
            warn(
                f"The compact model stops waiting for the outcomes of {len(lost)} tasks, such as "
                f"{describe(lost.to_index(), 0)}. To wait longer, raise `patience={patience}`."
            )
    return int(tasks.cutoff[tasks.cutoff <= limit].max(initial=-NEVER))


def rows_after(tasks: TaskTable, cutoff: int) -> TaskTable:
    """A copy of the tasks dated after a cutoff. A dated frame's calendar drops its older labels."""
    kept, calendar = tasks.pick(np.flatnonzero(tasks.date > cutoff)), tasks.calendar
    if (labels := calendar.row_labels) is not None:
        count = min(cutoff + 1 - calendar.first_row, len(labels) - len(recent(labels)))
        labels = labels[count:].copy(deep=True)
        calendar = replace(calendar, row_labels=labels, first_row=calendar.first_row + count)
    return replace(kept, calendar=calendar)


def without_dropped(
    model: Any, batch: TaskTable, outcomes: TaskTable
) -> tuple[TaskTable, TaskTable]:
    """A batch without the tasks that precede a compact model's state; their outcomes stay."""
    first = model._checkpoints[0].cutoff
    early = batch.without_inputs().pick(batch.cutoff < first)
    gone, waiting = early.pick(early.date <= first), early.pick(early.date > first)
    stored = TaskTable.concat([part.without_inputs() for part in model._parts])
    unknown = (look_up(waiting.keys, stored.keys) < 0).any()
    too_late = len(outcomes) and not len(batch) and outcomes.date.max() < stored.date.min()
    if unknown or too_late or (len(gone) and checksum(gone) != model._dropped.checksum):
        warn(
            "This model is compact, so it cannot take rows or outcomes from before "
            f"{stored.to_index()[stored.date.argmin()]}. If any is new or revised, refit it."
        )
    return batch.pick(batch.cutoff >= first), TaskTable.concat([early, outcomes.without_inputs()])
