"""Reading a combiner's forecast frame and outcomes into a `TaskTable`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.frames import Columns, comparable, of_targets, outcomes_of, targets_for, warn_of_counts
from .._core.inputs import column_names, dates_of, labels_of, match_columns
from .._core.tasks import (
    TaskTable,
    is_task_index,
    read_outcome_index,
    read_rows,
    read_tasks,
    refuse_other_levels,
    refuse_repeats,
)
from .._core.time.dated import locate_values
from .._core.time.labels import as_dates, kind_of
from .._typing import Data
from ..distributions.interface import categories_of, check_horizon
from ._checkpoints import signatures


def _read_arrivals(y: Data, tasks: TaskTable) -> TaskTable:
    """Outcomes that are labelled in their own right."""
    if (labels := dates_of(y)) is None:
        raise ValueError("Without `X`, `y` must be a Series indexed by series and date.")
    if (known := tasks.calendar.row_labels) is not None:
        places = known.get_indexer(as_dates(labels))
        rows = np.where(places < 0, -1, places + tasks.calendar.first_row)
        keys = TaskTable.of_rows(tasks.calendar, rows, 0)
    else:
        keys = read_outcome_index(labels, tasks)
    return replace(keys, y=outcomes_of(tasks.columns, y, len(y), labels))


def _with_outcomes(tasks: TaskTable, y: Data, index: Any) -> tuple[TaskTable, TaskTable | None]:
    """The tasks with their outcomes; and the outcomes that may be of other tasks too."""
    if y is None:
        return replace(tasks, y=np.full((len(tasks), *tasks.columns[0].event_shape), np.nan)), None
    if is_task_index(index) and dates_of(y) is not None and not y.index.equals(index):
        arrivals = _read_arrivals(y, tasks)
        return replace(tasks, y=arrivals.outcomes_of(tasks)), arrivals
    tasks = replace(tasks, y=outcomes_of(tasks.columns, y, len(tasks), index))
    return tasks, tasks.without_inputs().pick(slice(0))


def read_training(model: Any, X: Data, forecasts: Data, y: Data) -> TaskTable:
    """The rows given to `fit`. They are copied, so that later edits cannot reach the model."""
    forecasts, features = model._split(X, forecasts)
    found, index = model._read_frame(forecasts), labels_of(X, y)
    found = comparable(of_targets(found, targets_for(found, y)))
    model._named, columns = dates_of(forecasts) is not None, [c.copy() for c in found.values()]
    delay = None if model.horizon is None else check_horizon(model.horizon)
    if is_task_index(index):
        tasks = read_tasks(index)
        if (delay or 0) > tasks.horizon.max():
            raise ValueError(
                f"`horizon={delay}` cannot delay the outcomes of a task frame, whose cutoffs "
                "decide what is known. Move the cutoffs back, and leave `horizon=None`."
            )
    else:
        if model._learns:
            refuse_other_levels(index)
        own = max(column.horizon for column in columns)
        if (delay or own) < own:
            raise ValueError(
                f"`horizon={delay}`, but the forecasts were made {own} rows ahead, so the "
                "combiner would learn outcomes before they were known. Leave `horizon=None`."
            )
        outcomes_of(columns, y, len(columns[0]), dates_of(X))
        tasks = read_rows(index, len(columns[0]), delay or own)
    tasks = replace(tasks, agents=list(found), columns=columns, features=features)
    tasks = _with_outcomes(tasks, y, index)[0]
    tasks = tasks.with_outcomes(tasks)
    if (model._learns or tasks.calendar.is_dated) and not tasks.informative.any():
        raise ValueError(
            f"Too few rows: none of the {len(tasks)} has both a forecast and an outcome to learn "
            "from."
        )
    warn_of_counts(tasks.agents, tasks.columns, tasks.y)
    return tasks


def match_agents(model: Any, forecasts: Data, may_join: bool = False) -> Columns:
    """A frame's forecasts in the training order and kinds, followed by any agents who join."""
    found, schema = model._read_frame(forecasts), model._schema
    names = column_names(forecasts) if model._named else None
    if names is None:
        match_columns(None, None, (len(schema.agents), len(found)), model)
        found = dict(zip(schema.agents, found.values(), strict=True))
    elif (new := set(names) - set(schema.agents)) and not may_join:
        raise ValueError(
            f"`X` has an unknown column {next(k for k in names if k in new)!r}. Drop it, or let "
            "that agent join through `partial_fit`."
        )
    found = comparable(of_targets(found, schema.names), schema.columns if schema.discrete else ())
    columns = list(found.values())
    if not schema.discrete and any(c.discrete and not c.isna().all() for c in columns):
        raise ValueError("`X` has discrete forecasts, but those in `fit` were not. Fit again.")
    known = categories_of(schema.columns)
    if known and (new := set(categories_of(columns) or ()) - set(known)):
        raise ValueError(
            f"`X` has the category {new.pop()!r}, which no forecast in `fit` had. Give the "
            "forecasts, or `Classifier`, all their `categories` from the start."
        )
    return {
        name: found[name] if name in found else stored.pick(np.full(len(columns[0]), -1))
        for name, stored in zip(schema.agents, schema.columns, strict=True)
    } | found


def _place_rows(model: Any, found: Columns, index: Any, updating: bool) -> TaskTable:
    """Rows that are not tasks, numbered among the training rows."""
    for name, column in found.items():
        if column.horizon > model.horizon_:
            raise ValueError(
                f"`X[{name!r}]` has horizon {column.horizon}, but the combiner was fitted at "
                f"horizon {model.horizon_}. Fit it on forecasts of the same horizon."
            )
    columns = list(found.values())

    def find_start() -> int | None:
        if (dropped := vars(model).get("_dropped")) is not None:
            return dropped.find_start(columns)
        stored = TaskTable.concat(model._parts)
        order = np.argsort(stored.date)
        new = signatures(columns[: len(stored.columns)], len(stored) + 1)
        start = locate_values(signatures(stored.columns)[order], new, updating, None)
        return None if start is None else int(stored.date[order[start]])

    return read_rows(index, len(columns[0]), model.horizon_, model._parts, find_start, updating)


def read_batch(
    model: Any, X: Data, forecasts: Data, y: Data, updating: bool = False
) -> tuple[TaskTable, TaskTable | None]:
    """Rows given to a fitted combiner; and outcomes of any rows, as `merge` takes them."""
    schema = model._schema
    if X is None and updating:
        return schema.pick(slice(0)), _read_arrivals(y, schema)
    forecasts, features = model._split(X, forecasts)
    found, index = match_agents(model, forecasts, updating), labels_of(X, y)
    if updating:
        found = {name: column.copy() for name, column in found.items()}
    if not schema.calendar.is_dated:
        tasks = read_tasks(index, model._parts)
    else:
        template = schema.calendar.date_template
        if not (updating and isinstance(index, pd.Index) and kind_of(index) == kind_of(template)):
            index = dates_of(X)
        tasks = _place_rows(model, found, index, updating)
        if updating:
            outcomes_of(schema.columns, y, len(tasks), index)
            refuse_repeats(model._parts, tasks)
    tasks = replace(tasks, agents=list(found), columns=list(found.values()), features=features)
    tasks, arrivals = _with_outcomes(tasks, y, index)
    return tasks, tasks.pick(slice(0)) if updating and arrivals is None else arrivals
