"""Other libraries' tables, as pandas' own."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from ..._typing import Data
from ..tasks import is_task_index
from ..time.labels import is_default_index


def is_foreign(data: Data) -> bool:
    """Whether it is a frame or a column of polars or Arrow."""
    return type(data).__module__.partition(".")[0] in ("polars", "pyarrow")


def _values(column: Any) -> Any:
    values = pd.Series(column.to_numpy(), name=column.name or None, copy=False)
    zone = getattr(column.dtype, "time_zone", None)
    if zone and values.dt.tz is None:
        return values.dt.tz_localize("UTC").dt.tz_convert(zone)
    return values


def to_pandas(data: Data) -> Data:
    """A frame or column of polars or Arrow in pandas, without pyarrow; anything else as it is."""
    if not is_foreign(data):
        return data
    found: Any = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(found, nw.LazyFrame):
        found = found.collect()
    if isinstance(found, nw.Series):
        return _values(found)
    if isinstance(found, nw.DataFrame):
        return pd.DataFrame({name: _values(found[name]) for name in found.columns}, copy=False)
    return data


def with_labels(X: Data) -> Data:
    """Like `to_pandas`. Those frames have no index, so a task's columns or a date's become one."""
    if not is_foreign(X) or not isinstance(X := to_pandas(X), pd.DataFrame):
        return X
    dated = [name for name, own in X.items() if own.dtype.kind == "M"]
    if {"cutoff", "date"} <= set(X.columns):
        return X.set_index([name for name in ("series", "cutoff", "date") if name in X])
    return X.set_index(dated[0]) if len(dated) == 1 else X


def as_pandas(X: Data, y: Data) -> tuple[Data, Data]:
    """Both in pandas, if they were in another library; either lends its labels to the other."""
    if is_foreign(y):
        y = with_labels(y)
        if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
            y = y.iloc[:, 0]
        if isinstance(X := with_labels(X), pd.DataFrame) and len(X) == len(y):
            y = y.set_axis(X.index) if is_default_index(y.index) else y
    X, labelled = with_labels(X), isinstance(y, pd.Series | pd.DataFrame)
    if (
        isinstance(X, np.ndarray)
        and is_task_index(y.index if labelled else None)
        and len(X) == len(y)
    ):
        X = pd.DataFrame(X)
    if isinstance(X, pd.DataFrame) and labelled and len(X) == len(y):
        X = X.set_axis(y.index) if is_default_index(X.index) and not X.index.equals(y.index) else X
    return X, y


def from_pandas(table: pd.DataFrame, backend: str) -> Data:
    """The columns of a table in another library's frame."""
    if backend == "pandas":
        return table
    columns, zones = {}, {}
    for name, column in table.items():
        if zone := getattr(column.dtype, "tz", None):
            column, zones[name] = column.dt.tz_convert(None), str(zone)
        values = column.to_numpy()
        values = values.astype("datetime64[us]") if values.dtype.kind == "M" else values
        columns[str(name)] = values.tolist() if values.dtype == object else values
    frame = nw.from_dict(columns, backend=backend)  # type: ignore[arg-type]
    for name, zone in zones.items():
        frame = frame.with_columns(
            nw.col(name).dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
        )
    return frame.to_native()
