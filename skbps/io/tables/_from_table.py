"""From the tables that other libraries and hubs write, to a task frame."""

import os
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core.inputs import refuse_infinity
from ..._core.sorting import joint_codes, ranks_of
from ..._core.tasks import read_index as read_task_index
from ..._core.time.calendar import Calendar
from ..._core.time.labels import to_ticks
from ..._typing import Data, FloatArray, IntArray
from ...distributions import Quantiles, as_counts
from .._files import check_size
from .._folders import model_of
from .._mapped import build
from .._source import Source, key
from ..hubs import as_table, as_tasks, is_hub_header, read_hubverse, read_outputs
from ._columns import in_memory, narrowed, read_index, read_level, read_numbers, repeated
from ._outcomes import outcomes_of
from ._roles import Roles, find_roles, header_of, read_columns


def _cutoffs(series: IntArray, dates: pd.Index, step: Any) -> pd.Index:
    """The step before each series' first date."""
    firsts = pd.Series(dates).groupby(series).transform("min")
    own = dates[series == np.bincount(series).argmax()].unique().sort_values()
    if not isinstance(own, pd.DatetimeIndex):
        return pd.Index(firsts) - (own[1] - own[0] if len(own) > 1 else step or 1)
    if step is None and len(own) > 1:
        (ticks, template), first = to_ticks(dates, "dates"), to_ticks(pd.Index(firsts), "dates")[0]
        calendar = Calendar.empty(template).fitted(series, ticks, ticks)
        return calendar.labels_of(calendar.ticks_at(series, calendar.positions(series, first) - 1))
    codes, distinct = pd.factorize(firsts)
    # A lone date says nothing of the step, but all that came before it is known.
    offset = (
        step
        if isinstance(step, pd.offsets.BaseOffset)
        else pd.tseries.frequencies.to_offset(step or "1s")
    )
    return pd.DatetimeIndex([first - offset for first in distinct])[codes]


def _column(levels: list[float], values: FloatArray, place: str, labels: pd.Index) -> Any:
    """Quantiles; or points, if no row has more than its median."""
    spread = [level != 0.5 for level in levels]
    if 0.5 in levels and np.isnan(values[:, spread]).all():
        refuse_infinity(values[:, levels.index(0.5)], place, labels)
        return values[:, levels.index(0.5)].copy()
    return build(lambda own: Quantiles(levels, own), values, place, labels)


def _wide(table: pd.DataFrame, roles: Roles, index: pd.Index, place: str) -> dict[Hashable, Any]:
    """A row for each task, and columns for each model."""
    numeric = [name for name in roles.others if table[name].dtype.kind in "fiu"]
    numeric += (
        [roles.named["value"]] if "value" in roles.named and None not in roles.quantiles else []
    )
    models = {name: {0.5: name} for name in numeric}
    for model, own in roles.quantiles.items():
        point = {0.5: roles.named["value"]} if model is None and "value" in roles.named else {}
        models["forecast" if model is None else model] = point | models.get(model, {}) | own
    columns = {}
    for model, own in models.items():
        values = read_numbers(table, [own[level] for level in sorted(own)])
        columns[model] = _column(sorted(own), values, f"{place}, model {model!r}", index)
    return columns


def _long(
    table: pd.DataFrame, roles: Roles, task: IntArray, index: pd.Index, place: str
) -> dict[Hashable, Any]:
    """A row for each task and model, and perhaps for each level."""
    named, columns = roles.named, {}
    given = ({0.5: named["value"]} if "value" in named else {}) | roles.quantiles.get(None, {})
    levels, slot = sorted(given), np.zeros(len(table), np.intp)
    if "level" in named and "value" in named:
        slot, distinct = pd.factorize(
            table[named["level"]].astype(float).fillna(0.5).round(12), sort=True
        )
        levels, given = list(distinct), {0.5: named["value"]}
    if not given:
        return {}
    owner, models = (
        read_level(table, named["model"], place, False)
        if "model" in named
        else (slot * 0, ["forecast"])
    )
    check_size(place, n_cells=len(index) * len(models) * len(levels) / 2)
    for j in pd.unique(owner):
        rows, values = np.flatnonzero(owner == j), np.full((len(index), len(levels)), np.nan)
        cells = task[rows] * len(levels) + slot[rows]
        if (counts := np.bincount(cells)).max() > 1:
            raise repeated(index, counts.argmax() // len(levels), f"{place}, model {models[j]!r},")
        own = read_numbers(table, [given[level] for level in sorted(given)], rows)
        values.ravel()[cells[:, None] + np.arange(own.shape[1])] = own
        columns[models[j]] = _column(levels, values, f"{place}, model {models[j]!r}", index)
    return columns


def _from_columns(table: pd.DataFrame, columns: Any, step: Any, place: str) -> tuple[Any, Any]:
    roles = find_roles(list(table.columns), columns, place)
    times: dict[str, Any] = {
        role: roles.named[role] for role in ("cutoff", "date") if role in roles.named
    }
    rows = read_index(table, roles.series, times, place)
    if "cutoff" not in times:
        series = ranks_of(joint_codes([0 * rows.codes[-1], *rows.codes[:-1]]))[0]
        cutoffs = pd.factorize(_cutoffs(series, rows.get_level_values("date"), step), sort=True)
        rows = pd.MultiIndex(
            [*rows.levels[:-1], cutoffs[1], rows.levels[-1]],
            [*rows.codes[:-1], cutoffs[0], rows.codes[-1]],
            names=[*rows.names[:-1], "cutoff", "date"],
        )
    task, distinct = pd.factorize(joint_codes(rows.codes))
    first = np.empty(len(distinct), np.intp)
    first[task[::-1]] = np.arange(len(task))[::-1]
    index = rows[first]
    read_task_index(index, "table")
    if "model" in roles.named or {"level", "value"} <= set(roles.named):
        forecasts = _long(table, roles, task, index, place)
    elif len(index) < len(rows):
        raise repeated(index, np.bincount(task).argmax(), place)
    else:
        forecasts = _wide(table, roles, index, place)
    if not forecasts:
        raise ValueError(
            f"{place} has no forecasts among {list(table.columns)[:12]}. Name their column, as in "
            "`columns={'model': 'team', 'level': 'quantile', 'value': 'forecast'}`."
        )
    X = pd.DataFrame(forecasts, index, copy=False)
    if "y" not in roles.named:
        return X, None
    given, y = read_numbers(table, [roles.named["y"]])[:, 0], np.full(len(index), np.nan)
    y[task[~np.isnan(given)]] = given[~np.isnan(given)]
    refuse_infinity(y, "y", index)
    return X, pd.Series(y, index, name="y")


def from_table(
    table: Data,
    outcomes: Data = None,
    *,
    columns: Mapping[str, Any] | None = None,
    where: Mapping[str, Any] | None = None,
    horizon_offset: int = 1,
    step: Any = None,
    output_type: str | None = None,
    discrete: bool = False,
    sheet: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[pd.DataFrame, pd.Series | None]:
    """Read forecasts of many series and horizons as a task frame, with their outcomes.

    It recognises the tables of statsforecast and its sister libraries, of AutoGluon and of a
    forecast hub; and any table with the columns ``series``, ``cutoff``, ``date`` and ``model``,
    and then ``value`` or a column for each level (``q0.1``, ...).

    Parameters
    ----------
    table : pandas or polars frame, path, or dict of frames by model
        A path may be a hub's ``model-output`` folder. If there is a column ``member``, only the
        rows where it is true are read, unless ``where`` names it.
    outcomes : frame or path, optional
        Outcomes that are not in ``table``, such as a hub's target data. See `read_outcomes`.
    columns : dict, optional
        The columns that have other names, by role: "series" (one or a list), "cutoff", "date",
        "y", "model", "level" and "value". Without a model's column, each further column of numbers
        is a model's point forecasts.
    where : dict, optional
        Read only the rows with these values in these columns.
    horizon_offset : int, default=1
        For a hub, how many steps its horizon 0 lies after the last date observed. It is 1 for the
        CDC's FluSight and COVID-19 hubs, and 0 where horizon 1 is the first step unobserved.
    step : str or offset, optional
        The time from one date to the next, such as "7D", where the table does not show it. A
        table without cutoffs has them one step before each series' first date.
    discrete : bool, default=False
        The forecasts are of counts. See `skbps.distributions.as_counts`.
    output_type, sheet, dayfirst, decimal, encoding
        See `read_hubverse` and `read_series`.

    Returns
    -------
    X : DataFrame
        A row for each series, cutoff and date. A model with intervals or quantiles is a column of
        `Quantiles`, whose median is its point forecast. Any other is a column of numbers.
    y : Series, or None if there are no outcomes

    Examples
    --------
    >>> import pandas as pd
    >>> from skbps.io import from_table
    >>> table = pd.DataFrame({"unique_id": "a", "ds": [4, 5], "ETS": [1.0, 2.0]})
    >>> from_table(table.assign(**{"ETS-lo-80": 0.0, "ETS-hi-80": 3.0}))[0].dist.ppf(0.5)
                        ETS
    series cutoff date
    a      3      4     1.0
                  5     2.0
    """
    options: dict[str, Any] = {"dayfirst": dayfirst, "decimal": decimal, "encoding": encoding}
    on_disk = isinstance(table, str | os.PathLike | list | tuple)
    place, y = str(table) if on_disk else "The table", None
    if on_disk and (isinstance(table, list | tuple) or Path(table).is_dir()):
        X = read_hubverse(table, where=where, output_type=output_type, discrete=discrete, **options)
        X = as_tasks(X, horizon_offset, step, place)
    else:
        source = Source(table, encoding, sheet) if on_disk else Source.of_frame(in_memory(table))
        if is_hub_header(source.head[header_of(source, columns)]) and (
            "cutoff" not in (columns or ()) or "output_type" in map(key, source.head[0])
        ):
            tables = [(as_table(source, decimal, dayfirst), model_of(source.name))]
            X = read_outputs(tables, place, where, output_type, discrete)
            X = as_tasks(X, horizon_offset, step, place)
        else:
            cells = narrowed(read_columns(source, columns, decimal, dayfirst), where, place)
            X, y = _from_columns(cells, columns, step, place)
            X = as_counts(X) if discrete else X
    if outcomes is not None:
        y = outcomes_of(X.index, outcomes, columns, options)
    return X, y
