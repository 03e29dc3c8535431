"""Reading an agent's ``X`` and ``y`` into a `TaskTable`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.estimator import warn
from .._core.histories import HistoryArray, histories_of
from .._core.inputs import (
    column_names,
    dates_of,
    is_text,
    labels_of,
    match_columns,
    read_numbers,
    read_outcomes,
)
from .._core.tasks import (
    TaskTable,
    is_task_index,
    read_rows,
    read_tasks,
    refuse_other_levels,
    refuse_repeats,
)
from .._core.time.calendar import Calendar
from .._core.time.dated import locate_values
from .._core.time.labels import is_default_index
from .._typing import BoolArray, Data, FloatArray
from ._layout import find_known
from ._reveal import agree, find_shift
from ._tasks import find_targets


def _hint(X: Data) -> Any:
    """The horizon that `make_xy` or `make_future` noted."""
    return getattr(X, "attrs", {}).get("skbps_horizon")


def _outcomes(agent: Any, y: Data, count: int, index: pd.Index | None) -> FloatArray:
    outcomes = read_outcomes(y, count, index, agent._names).reshape(count, -1)
    agent._check_values("y", outcomes, index)
    return outcomes


def _in_units_of_y(agent: Any, values: FloatArray, index: pd.Index | None) -> FloatArray:
    """Undo, in place, any earlier step's rescaling of the targets' columns; and check those."""
    for j, scale in zip(agent._targets, agent._scales or (), strict=False):
        values[:, j] = values[:, j] if scale is None else scale.undo(values[:, j])
    agent._check_values("X", values[:, agent._targets], index)
    return values


def _find_horizon(agent: Any, X: Data, tasks: TaskTable, names: list[Any]) -> TaskTable:
    """A dated frame at the horizon by which its ``X`` lags its ``y``."""
    rows, calendar, given = tasks.date, tasks.calendar, (column_names(X), names, _hint(X))
    try:
        *found, horizon = find_shift(tasks.features, tasks.y, *given)
        if rows[-1] >= len(rows):
            warn(
                "Some dates are absent, but `X` lags `y` by rows, so the rows are taken as "
                "consecutive steps. Build both with `skbps.make_xy` to keep seasons on their dates."
            )
            rows, calendar = np.arange(len(rows)), Calendar.of_rows(tasks.to_index(), True)
    except ValueError:
        if rows[-1] < len(rows):
            raise
        filled = tasks.pick(pd.Index(rows).get_indexer(np.arange(rows[-1] + 1)))
        *found, horizon = find_shift(filled.features, filled.y, *given)
    agent._targets, agent._scales = found
    return replace(TaskTable.of_rows(calendar, rows, horizon), y=tasks.y, features=tasks.features)


def _numeric_part(X: Data) -> Data:
    """A task frame without its history, and without its text, which no agent of one series uses."""
    if not isinstance(X, pd.DataFrame) or not is_task_index(X.index):
        return X
    return X.drop(columns=[name for name, own in X.items() if is_text(own)])


def _targets_in_history(
    X: Data, tasks: TaskTable, histories: HistoryArray, names: list[Any]
) -> list[int]:
    """The targets' columns, once ``y`` is seen to be what the table holds at the tasks' dates."""
    source, own = histories.sources[histories.source[0]], histories.source == histories.source[0]
    targets = names if set(names) <= set(X.columns) else source.targets
    if len(targets) == tasks.y.shape[1] and set(targets) <= set(source.panel.values):
        rows = np.minimum((histories.rows + tasks.horizon)[own], len(source.panel.ticks) - 1)
        if agree(
            source.panel.values[targets].iloc[rows].to_numpy(float, na_value=np.nan), tasks.y[own]
        ).all():
            return [X.columns.get_loc(name) for name in targets]
    raise ValueError(
        "`y` is not what the column 'history' holds at the tasks' dates. To forecast another "
        "scale, change the table before `skbps.make_xy`."
    )


def read_training(agent: Any, X: Data, y: Data) -> TaskTable:
    """The rows given to `fit`. It sets which columns of ``X`` reveal the targets."""
    histories, ahead = histories_of(X), getattr(X, "attrs", {}).get("skbps_known", ())
    values, index = read_numbers(X := _numeric_part(X)), dates_of(X)
    agent._reads_history, agent._scales, agent._known = histories is not None, None, None
    outcomes = _outcomes(agent, y, len(values), index)
    agent._record_columns(column_names(X), values.shape[1])
    names = list(agent._names or [getattr(y, "name", None)])
    if is_task_index(index):
        tasks = replace(read_tasks(index), y=outcomes, features=values)
        if histories is not None:
            agent._targets = _targets_in_history(X, tasks, histories, names)
            return tasks
        agent._targets, agent._scales = find_targets(tasks, column_names(X), names)
    else:
        refuse_other_levels(index)
        tasks = replace(read_rows(labels_of(X, y), len(values), 1), y=outcomes, features=values)
        tasks = _find_horizon(agent, X, tasks, names)
    _in_units_of_y(agent, values, index)
    named = [name in ahead for name in column_names(X) or range(values.shape[1])]
    agent._known = find_known(tasks, np.array(named))
    return tasks


def agree_with_last(agent: Any, revealed: FloatArray) -> BoolArray:
    """Which of (..., m, q) values are the training outcomes that the next m rows should reveal."""
    tasks, count = agent._tasks, revealed.shape[-2]
    dates = tasks.date.max() + 1 - agent.horizon_ + np.arange(count)
    due = tasks.outcomes_for(np.zeros(count, np.intp), dates)
    slack = [0.0 if own is None else own.slack for own in agent._scales or [None]]
    return np.asarray(agree(revealed, due) | (np.abs(revealed - due) <= slack))


def _place_rows(agent: Any, X: Data, values: FloatArray, updating: bool) -> TaskTable:
    """Rows that are not tasks, numbered among the training rows, whose values they must follow."""
    stored, index, horizon = agent._tasks, dates_of(X), agent.horizon_

    def find_start() -> int | None:
        order = np.argsort(stored.date)
        start = locate_values(stored.features[order], values, updating, agent._continues(values))
        return None if start is None else int(stored.date[order[start]])

    tasks = read_rows(index, len(values), horizon, [stored], find_start, updating)
    next_rows = values[tasks.date - np.arange(len(values)) == stored.date.max() + 1]
    if not len(next_rows) or agent._continues(next_rows):
        return tasks
    if _hint(X) not in (None, horizon):
        raise ValueError(
            f"`X` was built for horizon {_hint(X)}, but the agent was fitted at horizon {horizon}. "
            "Use one horizon for both; or `skbps.forecast`, which gives the whole path in one call."
        )
    # `permutation_importance` moves the values to other rows, and keeps the dates.
    anywhere = np.repeat(values[:, None, agent._targets], horizon, axis=1)
    if not (updating or is_default_index(index)) and agree_with_last(agent, anywhere).any(0).all():
        return tasks
    raise ValueError(
        "`X` is neither the training rows nor the rows that continue them: it should begin by "
        f"revealing the outcome {stored.y[-horizon]}, but has {values[0, agent._targets]}. There "
        "is a gap or a shuffle; or, if past values were revised, call `fit` again. To skip rows, "
        "keep their dates: an earlier step needs `.set_output(transform='pandas')`."
    )


def _check_horizons(agent: Any, tasks: TaskTable) -> None:
    """A task across a holiday is a step longer, so only other calendars are held to this."""
    fitted = np.flatnonzero(np.bincount(agent._tasks.horizon))
    new = np.setdiff1d(np.flatnonzero(np.bincount(tasks.horizon)), fitted)
    if len(new) and not agent._is_compact and not any(s.open_slots for s in tasks.calendar.steps):
        raise ValueError(
            f"`X` has tasks at horizon {new[0]}, but the agent was fitted at the horizons "
            f"{fitted.tolist()}. Fit it at every horizon, as `skbps.forecast` does."
        )


def read_batch(agent: Any, X: Data, y: Data = None, updating: bool = False) -> TaskTable:
    """Rows given to a fitted agent, with their columns in the training order."""
    if agent._reads_history != (histories_of(X) is not None):
        raise ValueError(
            f"The agent was fitted {'with' if agent._reads_history else 'without'} the column "
            "'history', and `X` must be alike. Give `make_xy` and `make_future` the same `cutoffs`."
        )
    values, index, stored = read_numbers(X := _numeric_part(X)), dates_of(X), agent._tasks
    shape = agent.n_features_in_, values.shape[1]
    values = values[:, match_columns(agent._columns, column_names(X), shape, agent)]
    _in_units_of_y(agent, values, index)
    if stored.calendar.is_dated:
        tasks = _place_rows(agent, X, values, updating)
        if updating:
            refuse_repeats([stored], tasks)
    elif index is None:
        raise ValueError(
            "`X` has lost the index of its tasks. Give the steps before the agents "
            "`.set_output(transform='pandas')`."
        )
    else:
        tasks = read_tasks(index, [stored])
        _check_horizons(agent, tasks)
    outcomes = np.full((len(values), stored.y.shape[1]), np.nan)
    if y is not None or (updating and stored.calendar.is_dated):
        outcomes = _outcomes(agent, y, len(values), index)
    return replace(tasks, y=outcomes, features=values)
