"""From the tables that other libraries and hubs write, to a task frame."""

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core.estimator import warn
from ..._core.tasks import read_tasks
from ..._typing import Data
from ...distributions import as_counts
from .._folders import model_of
from .._panels import is_path
from .._source import Source, key
from ..hubs import HubConfig, as_table, as_tasks, is_hub_header, read_hubverse, read_outputs
from ._columns import in_memory, narrowed
from ._one_table import Reading, one_outcome_each, read_one
from ._outcomes import outcomes_of, target_data_in
from ._roles import header_of, read_columns


def _side_by_side(readings: list[tuple[Hashable, Reading]]) -> Reading:
    """Several tables as one. A model's tables are stacked, if they are of different tasks."""
    frames = [own.X for _, own in readings]
    names = max((X.index.names for X in frames), key=len)
    like = next(X.index for X in frames if X.index.names == names)
    labels = []
    for X in frames:
        own = X.index.to_frame(index=False)
        for name in (name for name in names if name not in own):
            if len(like.unique(name)) > 1:
                raise ValueError(
                    f"One of the tables has no {name}, and another has several. Add the column."
                )
            own[name] = like.unique(name)[0]
        labels.append(own)
    for name in names[:-2]:  # One library may keep as text an id that another reads as a number.
        if len({own[name].dtype.kind in "iuf" for own in labels}) > 1:
            labels = [own.astype({name: str}) for own in labels]
    task, index = pd.MultiIndex.from_frame(pd.concat(labels)[names]).factorize()
    index, places = index.set_names(names), np.split(task, np.cumsum(list(map(len, frames)))[:-1])
    parts: dict[Hashable, list[pd.Series]] = {}
    for k, ((label, _), X, rows) in enumerate(zip(readings, frames, places, strict=True)):
        for name, column in X.items():
            name = label if label is not None and X.shape[1] == 1 else name
            if any(np.isin(rows, own.index).any() for own in parts.get(name, ())):
                name = f"{name} ({k + 1 if label is None else label})"
            parts.setdefault(name, []).append(column.set_axis(rows))
    columns = {name: pd.concat(own).reindex(range(len(index))).array for name, own in parts.items()}
    X, y = pd.DataFrame(columns, index), None
    if any(own.y is not None for _, own in readings):
        given = [np.full(len(own.X), np.nan) if own.y is None else own.y for _, own in readings]
        y = one_outcome_each(np.concatenate(given), task, index, "The tables")
    roles = {name: role for _, own in readings for name, role in own.roles.items()}
    remarks = {name: text for _, own in readings for name, text in own.remarks.items()}
    return Reading(X, y, roles, remarks, readings[0][1].cutoffs)


def _tables_in(table: Data) -> list[tuple[Hashable, Data]]:
    """Each table, and its name in a dict."""
    if isinstance(table, Mapping):
        return [(name, one) for name, own in table.items() for _, one in _tables_in(own)]
    if isinstance(table, list | tuple):
        return [pair for own in table for pair in _tables_in(own)]
    return [(None, table)]


def _is_hub(source: Source, columns: Any) -> bool:
    return is_hub_header(source.head[header_of(source, columns)]) and (
        "cutoff" not in (columns or ()) or "output_type" in map(key, source.head[0])
    )


def _are_hub_files(table: Data, columns: Any, encoding: str | None) -> bool:
    """Whether it is a folder, or a list of folders or of a hub's files."""
    if not isinstance(table, list | tuple):
        return is_path(table) and Path(table).is_dir()
    if not table or not all(map(is_path, table)):
        return False
    return Path(table[0]).is_dir() or _is_hub(Source(table[0], encoding), columns)


def _explanation(reading: Reading) -> str:
    X, tasks = reading.X, read_tasks(reading.X.index, name="table")
    cutoffs, step = X.index.unique("cutoff").sort_values().astype(str), tasks.calendar.usual_step
    length = f"{step.size} {step.unit}" if step.unit in ("day", "month") else step.size
    if X.index.levels[-1].dtype.kind == "M" and step.unit not in ("day", "month"):
        length = str(pd.Timedelta(microseconds=step.size))
    lines = [f"  {name}: {reading.remarks.get(name, role)}" for name, role in reading.roles.items()]
    return "\n".join(
        [
            *["Columns", *lines[:60]] * bool(lines),
            *[f"  and {len(lines) - 60} more"] * (len(lines) > 60),
            f"Models: {', '.join(map(str, X.columns[:60]))}",
            f"Series: {len(tasks.labels)}",
            f"Step: {length}; horizons {tasks.horizon.min()} to {tasks.horizon.max()}",
            f"Cutoffs: {len(cutoffs)}, from {cutoffs[0]} to {cutoffs[-1]} ({reading.cutoffs})",
        ]
    )


def _warn_of_guesses(remarks: dict[Hashable, str], place: str) -> None:
    if remarks:
        shown = "; ".join(f"{name!r} {text}" for name, text in list(remarks.items())[:6])
        more = f"; and {len(remarks) - 6} more" * (len(remarks) > 6)
        warn(
            f"{place}: the column {shown}{more}. To settle that, list them in `columns`, under "
            "'models', 'series' or 'ignore'."
        )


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
    level: float | None = None,
    horizon: int | None = None,
    explain: bool = False,
) -> tuple[pd.DataFrame, pd.Series | None]:
    """Read forecasts of many series and horizons as a task frame, with their outcomes.

    It recognises the tables of statsforecast and its sister libraries, AutoGluon, Chronos, Prophet,
    skforecast, darts, statsmodels and forecast hubs; and any table with the columns ``series``,
    ``cutoff``, ``date`` and ``model``, and then ``value`` or a column for each level (``q0.1``,
    ...). One warning names the columns that were left out or guessed at.

    Parameters
    ----------
    table : pandas or polars frame, path, or list or dict of those
        A list holds several libraries' tables, or one's backtest windows. A dict names each
        table's model. A path may be a hub's folder, or its ``model-output``. If there is a column
        ``member``, only the rows where it is true are read, unless ``where`` names it.
    outcomes : frame or path, optional
        Outcomes that are not in ``table``; by default, for a hub's folder, its target data. See
        `read_outcomes`.
    columns : dict, optional
        The columns that have other names, by role: "series" (one or a list), "cutoff", "date",
        "y", "model", "level", "value", "horizon" and "fold". Without a model's column, each further
        column of numbers is a model's. "models" lists columns that are point forecasts whatever
        their names, and "ignore" some to leave out.
    where : dict, optional
        Read only the rows with these values in these columns.
    horizon_offset : int, default=1
        For a hub, how many steps its horizon 0 lies after the last date observed. It is 1 for the
        CDC's FluSight and COVID-19 hubs, and 0 where horizon 1 is the first step unobserved.
    step : str or offset, optional
        The time from one date to the next, such as "7D" or "MS", where the table does not show it.
    discrete : bool, default=False
        The forecasts are of counts. See `skbps.distributions.as_counts`.
    output_type, sheet, dayfirst, decimal, encoding
        See `read_hubverse` and `read_series`.
    level : float, optional
        The coverage, in percent, of bounds whose names do not state it, such as ``yhat_lower``.
    horizon : int, optional
        For stacked backtest windows without cutoffs, the dates in each. A column ``fold`` or ``h``
        also gives the cutoffs. Failing those, each series is one path from a step before its first
        date; with outcomes, only if its intervals show that.
    explain : bool, default=False
        Print each column's role, the models, the step and the cutoffs.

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
    place, horizons = str(table) if is_path(table) else "The table", None
    hub = HubConfig.near(table[0] if isinstance(table, list | tuple) and table else table)
    if is_path(table) and (Path(table) / "model-output").is_dir():
        outcomes = target_data_in(Path(table)) if outcomes is None else outcomes
    own = dict(columns or {})
    of_hub: dict[str, Any] = {"where": where, "output_type": output_type, "discrete": discrete}

    def from_hub(frame: pd.DataFrame) -> Reading:
        nonlocal horizons
        X, horizons = as_tasks(frame, horizon_offset, step, place, hub)
        return Reading(X, None, {}, {}, "each date less its horizon and `horizon_offset`")

    def read(one: Data) -> Reading:
        source = (
            Source(one, encoding, sheet)
            if is_path(one)
            else Source.of_frame(in_memory(one, own.values()))
        )
        if _is_hub(source, columns):
            tables = [(as_table(source, decimal, dayfirst), model_of(source.name))]
            return from_hub(read_outputs(tables, source.name, where, output_type, discrete, hub))
        # The outcomes' column may be in their own table alone.
        apart = outcomes is not None and not any(
            key(own.get("y")) in map(key, row) for row in source.head
        )
        wanted = {role: name for role, name in own.items() if role != "y" or not apart}
        cells = narrowed(read_columns(source, wanted, decimal, dayfirst), where, source.name)
        found = read_one(cells, source.name, wanted, level, horizon, step)
        return found._replace(X=as_counts(found.X)) if discrete else found

    if _are_hub_files(table, columns, encoding):
        reading = from_hub(read_hubverse(table, **of_hub, **options))
    elif not (tables := _tables_in(table)):
        raise ValueError("`table` is empty. Give at least one table.")
    elif tables[1:] or tables[0][0] is not None:
        reading, horizons = _side_by_side([(name, read(one)) for name, one in tables]), None
    else:
        reading = read(tables[0][1])
    _warn_of_guesses(reading.remarks, place)
    if explain:
        print(_explanation(reading))
    if outcomes is None:
        return reading.X, reading.y
    return reading.X, outcomes_of(reading.X.index, horizons, outcomes, columns, where, options)
