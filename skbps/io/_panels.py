"""A table of series as people hold it: a file or a frame, long or wide, with the usual names."""

import os
import re
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.estimator import warn
from .._core.inputs import is_text
from .._core.tasks import DATE_NAMES
from .._core.time.labels import is_default_index
from ._dates import fields_of
from ._files import FilePath, unescape
from ._numbers import looks_numeric
from ._source import Source, key
from ._table import Table, find_header, plain_value

#: The names under which each role is recognised, in order of preference.
USUAL_NAMES = {
    "series": (
        *("series", "unique_id", "item_id", "series_id", "id", "sku", "item", "product"),
        *("product_id", "store", "store_id", "location"),
    ),
    "date": (*DATE_NAMES, "datetime", "observation_date", "time", "period", "day", "week", "month"),
    "target": ("y", "target", "value", "sales", "demand"),
}
#: Any of these tells the series apart by itself. Others, such as store and item, do so together.
_WHOLE_IDS = USUAL_NAMES["series"][:4]


class LongTable(NamedTuple):
    """A table, and the names of its columns as `skbps.make_xy` takes them."""

    data: pd.DataFrame
    target: Any
    series: Any
    date: Hashable


def is_path(data: Any) -> bool:
    """Whether something names a file."""
    return isinstance(data, str | os.PathLike)


def as_list(columns: Any) -> list[Any]:
    """None, one name or several, as a list."""
    many = isinstance(columns, list | pd.Index | np.ndarray)
    return [] if columns is None else list(columns) if many else [columns]


def usual_columns(role: str, names: Sequence[Hashable]) -> list[Hashable]:
    """The columns that have a usual name of some role, the likeliest first."""
    return [name for usual in USUAL_NAMES[role] for name in names if key(name) == usual]


def _are_dates(names: Sequence[Any]) -> list[bool]:
    return [bool(fields_of(str(name))) for name in names]


def warn_of_spellings(labels: pd.Index, name: Hashable, place: str) -> None:
    """Say if two ids differ only as typing or a spreadsheet makes them differ."""
    seen: dict[str, str] = {}
    for text in (label for label in labels.tolist() if isinstance(label, str)):
        if (first := seen.setdefault(plain_value(text), text)) != text:
            return warn(
                f"{place} has both {first!a} and {text!a} under {name!r}, which are read as two "
                "series. If they are one, spell them alike."
            )


def _header(source: Source, named: list[Hashable]) -> int:
    """The first row with the names given; else with a usual name; else above the first numbers."""
    if named:
        return find_header(source, map(str, named))
    for row, cells in enumerate(source.head):
        filled = [cell for cell in cells if cell]
        if len(filled) > 1 and (usual_columns("date", filled) or sum(_are_dates(filled)) > 2):
            return row
        if len(filled) > 1 and row and any(map(looks_numeric, filled[1:])):
            return max(k for k in range(row) if k == 0 or any(source.head[k]))
    return 0


def _read_file(path: FilePath, target: Any, series: Any, date: Hashable, known: Any) -> Any:
    """A file's columns, typed by their roles, and under the caller's spelling of their names."""
    source = Source(path)
    if source.typed is not None:
        return source.typed
    named = [name for own in (target, series, date, known) for name in as_list(own)]
    table = Table(source, _header(source, named))
    if not len(table):
        raise ValueError(f"{source.name} has no rows to read under its header.")
    spelling, found = {key(name): name for name in named}, {}
    names = [spelling.get(key(name), unescape(name)) for name in table.names]
    ids, dates = (
        as_list(series) or usual_columns("series", names),
        as_list(date) or usual_columns("date", names),
    )
    numbers = as_list(target) or usual_columns("target", names)[:1]
    for j, name in enumerate(names):
        if not table.holds(j, bool).any() and name not in named:
            continue
        texts = table.texts(j)[1]
        counted = all(re.fullmatch(r"-?\d{1,5}", text) for text in texts)
        if name in dates[:1] or (not dates and not j and all(_are_dates(texts[:20]))):
            found[name or "date"] = table.numbers(j).astype(int) if counted else table.dates(j)
        elif not name and j:
            table.refuse(table.holds(j, bool).argmax(), j, "a value has no header. Name the column")
        elif name:
            table.position(table.names[j])  # This refuses a repeated name.
            is_number = name in numbers or (name not in ids and table.is_numeric(j))
            found[name] = table.numbers(j) if is_number else table.labels(j)
    for name in (name for name in ids if name in found):
        warn_of_spellings(pd.Index(found[name]).unique(), name, source.name)
    return pd.DataFrame(found)


def _from_wide(values: pd.DataFrame) -> LongTable:
    """From a column for each series. Each runs from its first value to its last."""
    values = values.sort_index()
    seen = values.notna().to_numpy().T
    inside = np.maximum.accumulate(seen, 1) & np.maximum.accumulate(seen[:, ::-1], 1)[:, ::-1]
    column, row = np.nonzero(inside)
    ids = values.columns[column].to_frame(index=False)
    names = ["series", *values.columns.names[1:]]
    y = values.to_numpy(float, na_value=np.nan)[row, column]
    long = ids.set_axis(names, axis=1).assign(date=values.index[row], y=y)
    return LongTable(long, "y", names, "date")


def _parse_dates(texts: Any) -> pd.Index:
    if pd.api.types.infer_dtype(texts) != "string":
        return pd.Index(texts)
    frame = pd.DataFrame({"date": np.asarray(texts, object)})
    table = Table(Source.of_frame(frame), 0)
    return table.dates(0) if len(table) == len(frame) else pd.Index(texts)


def _find_series(data: pd.DataFrame, names: list[Hashable], date: Hashable) -> list[Hashable]:
    """The usual ids; or, if the dates repeat, the only column of text."""
    found = usual_columns("series", names)
    whole = [name for name in found if key(name) in _WHOLE_IDS][:1]
    dates = data[date] if date in data.columns else data.index.get_level_values(date or -1)
    if whole or not dates.duplicated().any():
        return whole
    found = found or [name for name in names if name not in data or is_text(data[name])]
    if len(found) > 1 and not usual_columns("series", found):
        raise ValueError(
            f"The dates of `data` repeat. Say with `series=` which of {found} is the id."
        )
    return found


def read_table(data: Any, target: Any, series: Any, date: Hashable, known: Any) -> LongTable:
    """A long table from a path or a frame, with each role that is None found by its usual name."""
    try:
        data = _read_file(data, target, series, date, known) if is_path(data) else data
    except ValueError as error:  # `forecast` has none of the readers' options.
        remedy = "Write dates as 2024-01-31 and numbers as 1234.5, in UTF-8; or pass a frame."
        raise ValueError(
            re.sub(r"Pass (the right )?`(dayfirst|decimal|encoding).*", remedy, str(error))
        ) from None
    taken = [name for own in (target, series, date, known) for name in as_list(own)]
    spare = [name for name in [*data.index.names, *data.columns] if name not in (None, *taken)]
    if (
        not taken
        and sum(dated := _are_dates(data.columns)) > 2
        and not usual_columns("date", spare)
    ):
        ids = [name for name, own in zip(data.columns, dated, strict=True) if not own]
        across = (data.set_index(ids) if ids else data).T  # A row for each series.
        return _from_wide(across.set_axis(_parse_dates(across.index)))
    if date is None and (is_default_index(data.index) or data.index.dtype.kind in "iO"):
        typed = [name for name in spare if name in data and data[name].dtype.kind == "M"]
        usual = [
            name
            for name in usual_columns("date", spare)
            if name in typed or key(name) in DATE_NAMES
        ]
        usual = usual or (typed if len(typed) == 1 else usual_columns("date", spare))
        # A number of the week or month is a feature, unless nothing else orders the rows.
        date = next((n for n in usual if n not in data or not _is_feature(data, n)), None)
    spare = [name for name in spare if name != date]
    if series is None:
        others = [name for name in spare if date is not None or name != data.index.names[-1]]
        series = _find_series(data, others, date) or None
    if date in data.columns and is_text(data[date]) and data[date].dtype.kind != "M":
        data = data.copy(deep=False)
        data[date] = _parse_dates(data[date])
    numeric = [k for k in spare if k in data and k not in as_list(series) and not is_text(data[k])]
    if target is None:
        target = next(iter(usual_columns("target", numeric) or numeric * (len(numeric) == 1)), None)
    if target is None and series is None and known is None and numeric:
        return _from_wide((data if date is None else data.set_index(date))[numeric])
    return LongTable(data, target, series, date)


def _is_feature(data: pd.DataFrame, name: Hashable) -> bool:
    plain = key(name) not in DATE_NAMES and data[name].dtype.kind != "M"
    has_ids = bool(usual_columns("series", list(data.columns)))
    return plain and not has_ids and bool(data[name].duplicated().any())
