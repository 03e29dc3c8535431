"""The package's own file of forecasts: a description in JSON, and a table with a row a number."""

import csv
import gzip
import json
import re
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd

from .._core.frames import read_frame
from .._core.optional import require
from .._typing import FloatArray
from ._files import FilePath, check_size, escape, is_parquet, replacing
from ._layout import from_label, put_together, take_apart, to_label
from ._source import Source
from ._table import Table, find_header

#: Raise this, and keep reading the older ones, when the file changes.
FILE_FORMAT = 1
_MARK = "skbps forecasts"
_HEADER = ["date", "column", "agent", "parameter", "position", "value"]


def _describe_index(index: pd.Index) -> dict[str, Any]:
    about = {"name": to_label(index.name), "dtype": str(index.dtype)}
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        named = isinstance(index.freqstr, str) and "<" not in index.freqstr
        return about | {"freq": index.freqstr if named else None}
    return about | {"labels": list(map(to_label, index)), "levels": to_label(tuple(index.names))}


def _index(about: dict[str, Any], table: Table) -> pd.Index:
    name, dtype = from_label(about["name"]), about["dtype"]
    if "labels" in about:
        labels, levels = list(map(from_label, about["labels"])), from_label(about["levels"])
        if len(levels) > 1:
            return pd.MultiIndex.from_tuples(labels, names=levels)
        return pd.Index(labels, dtype, name=name, tupleize_cols=False)
    dates, dtype = table.dates("date").unique().rename(name), pd.api.types.pandas_dtype(dtype)
    if isinstance(dtype, pd.PeriodDtype):
        return dates.to_period(dtype.freq)
    return pd.DatetimeIndex(dates.astype(dtype), freq=about["freq"])


def write_stored(frame: pd.DataFrame, path: FilePath) -> None:
    """See `write_forecasts`."""
    parquet, n, index = is_parquet(path), len(frame), frame.index
    if index.has_duplicates or (index.nlevels == 1 and index.hasnans):
        raise ValueError("`frame` has a repeated or missing date. Keep one row for each date.")
    about: dict[str, Any] = {"format": FILE_FORMAT, "index": _describe_index(index), "columns": []}
    about["levels"] = to_label(tuple(frame.columns.names))
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    shown = [
        escape(label) for label in (dates if "labels" in about["index"] else dates.astype(str))
    ]
    found = [take_apart(column, n) for column in read_frame(frame).values()]
    count = sum(array.size for _, arrays in found for array in arrays.values())
    check_size(path, 0 if parquet else 70 * count, len(_HEADER) * count)
    parts = []
    for j, (name, (description, arrays)) in enumerate(zip(frame.columns, found, strict=True)):
        about["columns"].append({"name": to_label(name), **description})
        for parameter, array in arrays.items():
            row, position = np.divmod(np.arange(array.size), array.shape[1])
            cells = np.take(shown, row), j, escape(name), parameter, position, array.ravel()
            parts.append(pd.DataFrame(dict(zip(_HEADER, cells, strict=True))))
    table = pd.concat(parts, ignore_index=True)
    with replacing(path) as draft:
        if parquet:
            stored = require("pyarrow", "io").Table.from_pandas(table, preserve_index=False)
            stored = stored.replace_schema_metadata({_MARK: json.dumps(about)})
            require("pyarrow.parquet", "io").write_table(stored, draft)
            return
        opener: Any = gzip.open if draft.suffix.lower() == ".gz" else open
        with opener(draft, "wt", encoding="utf-8", newline="") as file:
            # In pieces that fit a spreadsheet's cell, with no quote or separator to be mangled.
            text = re.sub(
                r"[^\w{}\[\]:.]",
                lambda c: f"%{ord(c[0]):02X}",
                json.dumps(about, separators=(",", ":")),
            )
            pieces = [[_MARK, f"#{text[i : i + 30_000]}"] for i in range(0, len(text), 30_000)]
            csv.writer(file, lineterminator="\n").writerows(pieces)
            table.to_csv(file, index=False, lineterminator="\n")


def _description(source: Source) -> dict[str, Any]:
    cells = [cell for row in source.head for cell in row if re.match(r"#[\w{}\[\]:.%]+$", cell)]
    marked = any(cell.lower() == _MARK for row in source.head for cell in row[:3])
    text = source.metadata.get(_MARK.encode()) or (
        marked and unquote("".join(c[1:] for c in cells))
    )
    if not text:
        raise ValueError(
            f"{source.name} was not written by `write_forecasts`. To read a table of your own, "
            "give its `family` and `columns`."
        )
    about = json.loads(text)
    if about["format"] > FILE_FORMAT:
        raise ValueError(
            f"{source.name} is in format {about['format']}, from a later skbps; this one reads up "
            f"to format {FILE_FORMAT}. Upgrade skbps."
        )
    return about


def read_stored(source: Source, decimal: str | None, dayfirst: bool | None) -> pd.DataFrame:
    """See `read_forecasts`."""
    try:
        return _read(source, _description(source), decimal, dayfirst)
    except (KeyError, json.JSONDecodeError) as error:
        raise ValueError(f"The description in {source.name} is damaged, at {error}.") from None


def _read(source: Source, about: Any, decimal: str | None, dayfirst: bool | None) -> pd.DataFrame:
    table = Table(source, find_header(source, _HEADER), decimal, dayfirst, bulk="value")
    index, values = _index(about["index"], table), table.numbers("value")
    (codes, parameters), positions = table.texts("parameter"), table.numbers("position")
    dates = table.texts("date")[0]
    merged, parameters = pd.factorize(pd.Index(parameters).str.lower())
    codes = merged[codes]
    groups = pd.Series(codes).groupby([table.numbers("column"), codes]).indices
    rows_of = {(j, parameters[code]): rows for (j, code), rows in groups.items()}
    columns = {}
    for j, own in enumerate(about["columns"]):

        def get(name: str, shape: list[int], j: int = j) -> FloatArray:
            rows = rows_of.get((j, name), np.empty(0, int))
            size = int(np.prod(shape))
            places = dates[rows] * (size // len(index)) + positions[rows]
            if len(rows) != size or (np.sort(places) != np.arange(size)).any():
                raise ValueError(f"its {name!r} needs {size} rows, one a date and position")
            return values[rows[np.argsort(places)]].reshape(shape)

        try:
            columns[j] = put_together(own, get)
        except ValueError as error:
            raise ValueError(f"{source.name}, agent {own['name']!r}: {error}") from None
    names = [from_label(own["name"]) for own in about["columns"]]
    levels = from_label(about["levels"])
    labels = (
        pd.MultiIndex.from_tuples(names, names=levels)
        if len(levels) > 1
        else pd.Index(names, name=levels[0], tupleize_cols=False)
    )
    return pd.DataFrame(columns, index).set_axis(labels, axis=1)
