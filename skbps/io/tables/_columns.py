"""The rows, labels and numbers of a table in memory."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._core.interop.tables import to_pandas
from ..._core.tasks import DATE_NAMES, describe
from ..._core.time.labels import as_dates
from ..._typing import Data, FloatArray, IntArray
from ...distributions.interface import as_floats
from .._panels import warn_of_spellings
from .._source import key
from .._table import plain_value


def in_memory(table: Data, named: Iterable[Any] = ()) -> pd.DataFrame:
    """A pandas frame, with any named levels of its index among the columns.

    An index of dates is called "date", unless the caller has ``named`` it.
    """
    table = table.to_dataframe() if hasattr(table, "to_dataframe") else table  # A series of darts.
    table = to_pandas(table)
    if not isinstance(table, pd.DataFrame | pd.Series):
        raise TypeError(f"`table` must be a pandas or polars frame, or a path; got {type(table)}.")
    table = pd.DataFrame(table)
    undated = not set(DATE_NAMES) & set(map(key, [*table.columns, *table.index.names]))
    if undated and isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex):
        table = table if key(table.index.name) in map(key, named) else table.rename_axis("date")
    levels = [name for name in table.index.names if name and name not in table.columns]
    return table.reset_index(levels) if levels else table


def narrowed(table: pd.DataFrame, where: Mapping[str, Any] | None, place: str) -> pd.DataFrame:
    """The rows that ``where`` asks for, and that are members."""
    names = {key(name): name for name in table.columns}
    wanted = {"member": ["true", "1", "1.0"]} if "member" in names else {}
    for name, values in (wanted | {key(k): v for k, v in dict(where or {}).items()}).items():
        if name not in names:
            raise ValueError(f"`where` names {name!r}, but {place} has {list(table.columns)[:12]}.")
        keys = {
            plain_value(str(v)) for v in (values if pd.api.types.is_list_like(values) else [values])
        }
        codes, distinct = pd.factorize(table[names[name]], use_na_sentinel=False)
        table = table[np.array([plain_value(str(v)) in keys for v in distinct], bool)[codes]]
    if table.empty:
        raise ValueError(f"{place} has no rows{f' where {where}' if where else ''}.")
    return table.drop(columns=names.get("member", []))


def read_level(
    table: pd.DataFrame, name: Hashable, place: str, timed: bool
) -> tuple[IntArray, Any]:
    """Each row's place among a column's distinct labels, and those in order."""
    codes, labels = pd.factorize(table[name])
    if codes.min() < 0:
        raise ValueError(f"{place} has no {name} in row {table.index[codes.argmin()]}. Fill it in.")
    labels = pd.Index(np.asarray(labels)) if labels.dtype == "category" else labels
    if timed and labels.inferred_type == "string":
        try:
            labels = pd.to_datetime(labels, format="ISO8601")
        except ValueError:
            raise ValueError(
                f"{place} has text such as {labels[0]!r} in {name!r}. Use `pd.to_datetime` on it."
            ) from None
    merged, labels = pd.factorize(as_dates(labels) if timed else labels, sort=True)
    return merged[codes], labels


def read_index(
    table: pd.DataFrame, series: list[Hashable], times: dict[str, Any], place: str
) -> Any:
    """A level for each of the series' columns and the times, with a row for each of the table's."""
    parts = [read_level(table, n, place, n not in series) for n in [*series, *times.values()]]
    for name, (_, labels) in zip(series, parts, strict=False):
        warn_of_spellings(labels, name, place)
    names = [*["series", *series[1:]][: len(series)], *times]
    return pd.MultiIndex([p[1] for p in parts], [p[0] for p in parts], names=names)


def read_numbers(table: pd.DataFrame, names: list[Hashable], rows: Any = slice(None)) -> FloatArray:
    """Some columns as floats."""
    values = np.empty((len(table.index[rows]), len(names)))
    for k, name in enumerate(names):
        values[:, k] = as_floats(table[name].array[rows], str(name))
    return values


def repeated(index: pd.Index, row: Any, place: str) -> ValueError:
    """The error for two rows of one task."""
    return ValueError(
        f"{place} has the task {describe(index, row)} twice. If another column tells the rows "
        "apart, list it under 'series' in `columns`, or choose one of its values with `where`."
    )
