"""One table of forecasts in memory, as a task frame."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.inputs import refuse_infinity
from ..._core.sorting import joint_codes, ranks_of
from ..._core.tasks import describe
from ..._core.tasks import read_index as read_task_index
from ..._typing import FloatArray, IntArray
from .._files import check_size
from ._columns import read_index, read_level, read_numbers, repeated
from ._cutoffs import find_cutoffs, is_one_path
from ._models import Model, as_column, find_models
from ._roles import Roles

_ROLE_TEXTS = {
    "y": "the outcome",
    "model": "the model's name",
    "level": "the quantile level",
    "value": "the forecast",
}


class Reading(NamedTuple):
    """Forecasts and outcomes, and how the table was read."""

    X: pd.DataFrame
    y: pd.Series | None
    roles: dict[Hashable, str]
    remarks: dict[Hashable, str]  # On the columns that were left out or guessed at.
    cutoffs: str


def _level_codes(
    table: pd.DataFrame, name: Hashable, owner: IntArray, task: IntArray, place: str
) -> Any:
    """Each row's place among the levels, and those. A model's points may have blank levels."""
    levels = read_numbers(table, [name])[:, 0].round(12)
    if (blank := np.isnan(levels)).any():
        rows = pd.DataFrame({"blank": blank, "median": levels == 0.5})
        each = rows.groupby([owner, task]).transform("sum")
        points = ((each["blank"] == 1) & (each["median"] == 0)).groupby(owner).transform("all")
        if (wrong := blank & ~points.to_numpy()).any():
            raise ValueError(
                f"{place}, row {table.index[wrong][0]}, column {name!r}: the level is blank. Fill "
                f"it in."
            )
    return pd.factorize(np.where(blank, 0.5, levels), sort=True)


def _long(
    table: pd.DataFrame,
    roles: Roles,
    models: list[Model],
    task: IntArray,
    index: pd.Index,
    place: str,
) -> dict[Hashable, Any]:
    """A row for each task and model, and perhaps for each level."""
    named, columns, slot, levels = roles.named, {}, 0 * task, [0.5]
    owner, names = (
        read_level(table, named["model"], place, False)
        if "model" in named
        else (slot, ["forecast"])
    )
    if by_level := {"level", "value"} <= set(named):
        slot, levels = _level_codes(table, named["level"], owner, task, place)
    check_size(place, n_cells=len(index) * len(names) * len(levels) / 2)
    for j, rows in pd.Series(owner).groupby(owner, sort=False).indices.items():
        cells, where = task[rows] * len(levels) + slot[rows], f"{place}, model {names[j]!r}"
        if (counts := np.bincount(cells)).max() > 1:
            raise repeated(index, counts.argmax() // len(levels), f"{where},")
        at = np.full(len(index) * len(levels), -1)
        at[cells] = rows
        if by_level:
            values = np.where(at < 0, np.nan, read_numbers(table, [named["value"]], at)[:, 0])
            columns[names[j]] = as_column(
                list(levels), values.reshape(len(index), -1), where, index
            )
        else:
            columns[names[j]] = models[0].forecasts(table, at, where, index)
    return {names[j]: columns[names[j]] for j in pd.unique(owner)}


def one_outcome_each(given: FloatArray, task: IntArray, index: pd.Index, place: str) -> pd.Series:
    """The outcome of each task, from some rows that must agree."""
    y, seen = np.full(len(index), np.nan), ~np.isnan(given)
    y[task[seen]] = given[seen]
    if (wrong := seen & (y[task] != given)).any():
        first = wrong.argmax()
        raise ValueError(
            f"{place} gives the task {describe(index, task[first])} two outcomes, "
            f"{given[first]:g} and "
            f"{y[task[first]]:g}. Keep one."
        )
    refuse_infinity(y, "y", index)
    return pd.Series(y, index, name="y")


def _with_cutoffs(
    table: pd.DataFrame, roles: Roles, rows: pd.MultiIndex, horizon: Any, step: Any
) -> Any:
    named, zero = roles.named, 0 * rows.codes[-1]
    series = ranks_of(joint_codes([zero, *rows.codes[:-1]]))[0]
    kinds = [pd.factorize(table[named[k]])[0] + 1 for k in ("model", "level") if k in named]
    given: dict[str, Any] = {k: table[named[k]] for k in ("horizon", "fold") if k in named}
    found, how = find_cutoffs(
        series, rows.get_level_values("date"), joint_codes([zero, *kinds]), given, horizon, step
    )
    codes, cutoffs = pd.factorize(found, sort=True)
    levels, names = (
        [*rows.levels[:-1], cutoffs, rows.levels[-1]],
        [*rows.names[:-1], "cutoff", "date"],
    )
    return pd.MultiIndex(levels, [*rows.codes[:-1], codes, rows.codes[-1]], names=names), how


def _may_be_business_days(rows: pd.MultiIndex) -> bool:
    """Whether a cutoff skips a weekend, though the dates are of too few days to show one."""
    cutoffs, dates = rows.levels[-2:]
    if not isinstance(dates, pd.DatetimeIndex) or (dates[-1] - dates[0]).days != len(dates) - 1:
        return False
    return bool((dates[0] - cutoffs[0]).days == 3)


def _ask_for_cutoffs(place: str) -> ValueError:
    return ValueError(
        f"{place} has no cutoffs, and may be several backtest windows, one under another. Give "
        "the number of dates in each window as `horizon=`; or add a column 'cutoff', 'fold' or 'h'."
    )


def read_one(
    table: pd.DataFrame, place: str, columns: Any, level: Any, horizon: Any, step: Any
) -> Reading:
    """See `from_table`."""
    roles = Roles(list(table.columns), columns, place).settled_by(table)
    named, (models, remarks) = roles.named, find_models(table, roles, level, place)
    times: dict[str, Any] = {role: named[role] for role in ("cutoff", "date") if role in named}
    rows, how = read_index(table, roles.series, times, place), "given"
    if "cutoff" not in times:
        rows, how = _with_cutoffs(table, roles, rows, horizon, step)
    assumed = horizon is None and not {"cutoff", "horizon", "fold"} & set(named)
    if "cutoff" not in times and step is None and _may_be_business_days(rows):
        remarks[named["date"]] = "was taken for business days, unless you pass `step='D'`"
    task, distinct = pd.factorize(joint_codes(rows.codes))
    first = np.empty(len(distinct), np.intp)
    first[task[::-1]] = np.arange(len(task))[::-1]
    read_task_index(index := rows[first], "table")
    if "model" in named or {"level", "value"} <= set(named):
        wanted = next((m for m in models if m.name in ("forecast", named.get("value"))), None)
        wanted = models[0] if wanted is None and len(models) == 1 else wanted
        for model in (own for own in models if own is not wanted):
            remarks |= dict.fromkeys(
                model.roles(), "has no place in a long table, and was left out"
            )
        models = [wanted] if wanted else []
        forecasts = _long(table, roles, models, task, index, place) if models else {}
    elif len(index) < len(rows):
        raise (
            _ask_for_cutoffs(place)
            if assumed and "y" in named
            else repeated(index, np.bincount(task).argmax(), place)
        )
    else:
        forecasts = {
            m.name: m.forecasts(table, slice(None), f"{place}, model {m.name!r}", index)
            for m in models
        }
    if not forecasts:
        raise ValueError(
            f"{place} has no forecasts among {list(table.columns)[:12]}. Name their column, as in "
            "`columns={'model': 'team', 'level': 'quantile', 'value': 'forecast'}`."
        )
    X, y = pd.DataFrame(forecasts, index, copy=False), None
    if "y" in named:
        y = one_outcome_each(read_numbers(table, [named["y"]])[:, 0], task, index, place)
        if assumed and y.notna().any() and not is_one_path(X):
            raise _ask_for_cutoffs(place)
    if "level" in named and "value" not in named:
        remarks[named["level"]] = "has no column 'value' to go with it, and was left out"
    found = dict.fromkeys(table.columns, "left out") | dict.fromkeys(roles.series, "the series")
    found |= {name: role for model in models for name, role in model.roles().items()}
    found |= {
        name: _ROLE_TEXTS.get(role, f"the {role}")
        for role, name in named.items()
        if role != "value" or "level" in named
    }
    return Reading(X, y, found, remarks, how)
