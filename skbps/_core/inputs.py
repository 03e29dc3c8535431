"""Turning a user's ``X`` and ``y`` into checked arrays."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.exceptions import DataConversionWarning
from sklearn.utils import check_array

from .._typing import BoolArray, Data, FloatArray, IntArray
from ..distributions import DistributionDtype
from ..distributions.interface import Names, align_outcomes, as_floats, select_series
from .tasks import is_task_index
from .time.labels import as_dates, check_order


def with_own_labels(data: Data) -> Data:
    """The same values for another thread: in pandas 2, threads that share an index misread it."""
    if isinstance(data, pd.Index):
        return data.copy(deep=True)  # A shallow copy shares the lookup.
    if not isinstance(data, pd.DataFrame | pd.Series):
        return data
    own = data.copy(deep=False)
    own.index = with_own_labels(data.index)
    if isinstance(own, pd.DataFrame):
        own.columns = with_own_labels(own.columns)
    return own


def refuse_sparse(X: Data) -> None:
    """A time series has no use for sparse storage."""
    if sparse.issparse(X):
        raise TypeError("Sparse `X` is not supported. Use `X.toarray()`.")


def refuse_infinity(values: FloatArray, name: str, dates: Any, columns: Any = None) -> None:
    """Name the first infinite value."""
    found = np.argwhere(np.isinf(values))
    if len(found):
        row, *column = found[0]
        if column:
            name += f"[{column[0] if columns is None else columns[column[0]]!r}]"
        raise ValueError(
            f"`{name}` is inf in row {row if dates is None else dates[row]}. Correct it, or "
            "replace it with NaN to treat it as missing."
        )


def check_unique(columns: pd.Index, name: str = "X") -> None:
    """Columns are matched by name, so names must differ."""
    if columns.has_duplicates:
        raise ValueError(
            f"`{name}` has two columns {columns[columns.duplicated()][0]!r}. Rename one."
        )


def read_numbers(X: Data) -> FloatArray:
    """The checked (n, k) raw data that agents take, as a new array."""
    refuse_sparse(X)
    if isinstance(X, pd.Series):
        X = X.to_frame()
    if isinstance(X, pd.DataFrame) and not X.empty:
        check_unique(X.columns)
        if not is_task_index(X.index):
            check_order(X.index)
        if any(isinstance(dtype, DistributionDtype) for dtype in X.dtypes):
            raise ValueError(
                "`X` holds forecasts, but agents take raw data from `skbps.make_xy`. To combine "
                "these forecasts, use a combiner with `agents=None`."
            )
        if all(dtype == np.float64 for dtype in X.dtypes):
            values = np.array(X, order="C")
        else:
            values = np.column_stack([as_floats(c, f"X[{name!r}]") for name, c in X.items()])
    else:
        if isinstance(X, pd.DataFrame):
            raise ValueError(f"`X` is empty, with shape {X.shape}: too few rows or columns.")
        values = check_array(X, ensure_all_finite=False).astype(float)
    refuse_infinity(values, "X", dates_of(X), column_names(X))
    return values


def read_outcomes(y: Data, n_rows: int, dates: pd.Index | None, names: Names = None) -> FloatArray:
    """Check ``y`` against the rows of ``X``; the result is (n, q) for q ``names``, else (n,)."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    y = select_series(y, names)
    if is_task_index(dates) and dates_of(y) is not None:
        y = align_outcomes(y, dates, names)
    values = as_floats(y, "y")
    if names is None and values.shape[1:] == (1,):
        message = "A column-vector y was passed when a 1d array was expected."
        warnings.warn(message, DataConversionWarning, stacklevel=4)
        values = values[:, 0]
    if values.ndim == 0 or values.shape[1:] != (() if names is None else (len(names),)):
        wanted = "one series" if names is None else f"a DataFrame with the columns {list(names)}"
        raise ValueError(f"`y` has shape {values.shape}, but this estimator needs {wanted}.")
    if len(values) != n_rows:
        raise ValueError(
            f"`X` has {n_rows} rows but `y` has {len(values)}: their lengths are inconsistent. "
            "Take the same rows of both, as in `y.loc[X.index]`."
        )
    labels = dates_of(y)
    if labels is not None and dates is not None and not labels.equals(dates):
        pairs = zip(as_dates(dates), as_dates(labels), strict=True)
        row = next((i for i, (a, b) in enumerate(pairs) if a != b), None)
        if row is not None:
            raise ValueError(
                f"The indexes of `X` and `y` disagree: row {row} is {dates[row]} in `X` and "
                f"{labels[row]} in `y`. Give both the same index."
            )
    refuse_infinity(values, "y", labels, names)
    return values


def series_of(y: Data) -> Names:
    """The names of the columns of ``y``, or None if it is one series."""
    if isinstance(y, pd.DataFrame):
        check_unique(y.columns, "y")
        return tuple(y.columns)
    shape = () if y is None else np.asarray(y).shape
    return tuple(range(shape[1])) if len(shape) == 2 and shape[1] > 1 else None


def dates_of(data: Data) -> pd.Index | None:
    """The row labels, if there are any."""
    return data.index if isinstance(data, pd.Series | pd.DataFrame) else None


def labels_of(X: Data, y: Data) -> pd.Index | None:
    """The row labels of ``X``, or failing those of ``y``."""
    return dates_of(y) if dates_of(X) is None else dates_of(X)


def column_names(X: Data) -> list[Hashable] | None:
    """The column labels, if there are any."""
    return None if dates_of(X) is None else list((X if X.ndim == 2 else X.to_frame()).columns)


def match_columns(
    fitted: Sequence[Hashable] | None,
    given: Sequence[Hashable] | None,
    shape: tuple[int, int],
    owner: Any,
) -> IntArray:
    """Where each fitted column is among the given ones; ``shape`` counts the two."""
    if fitted is None or given is None:
        if shape[0] != shape[1]:
            raise ValueError(
                f"X has {shape[1]} features, but {type(owner).__name__} is expecting {shape[0]} "
                "features as input."
            )
        return np.arange(shape[0])
    place = {name: position for position, name in enumerate(given)}
    known = set(fitted)
    problems = [f"lacks the column {name!r}" for name in fitted if name not in place]
    problems += [f"has an unknown column {name!r}" for name in given if name not in known]
    if problems:
        raise ValueError(f"`X` {' and '.join(problems[:4])}. Pass the columns seen in `fit`.")
    return np.array([place[name] for name in fitted])


def same(a: FloatArray, b: FloatArray) -> BoolArray:
    """Where two arrays agree, counting NaN as a value."""
    return (a == b) | (np.isnan(a) & np.isnan(b))


def is_text(column: pd.Series) -> bool:
    """Whether a column holds text, categories, dates or histories, and so no numbers."""
    if column.dtype == object:
        return pd.api.types.infer_dtype(column) in ("string", "mixed", "date", "datetime", "bytes")
    return column.dtype.kind not in "biufc" and not isinstance(column.dtype, DistributionDtype)
