"""The index of a task frame: which series each row forecasts, from when and for when."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import IntArray
from ...distributions.interface import DATE_NAMES
from ..sorting import is_sorted, joint_codes, ranks_of
from ..time.labels import to_ticks

_CALENDAR_PARTS = {"year", "quarter", "month", "week", "day", "hour", "minute"}


def date_level(index: pd.Index) -> str | None:
    """The name of the level that holds the dates forecast."""
    return next((name for name in DATE_NAMES if name in index.names), None)


def series_levels(index: pd.Index) -> list[Hashable]:
    """The names of the levels that identify a series."""
    return [name for name in index.names if name not in ("cutoff", date_level(index))]


def is_task_index(index: pd.Index | None) -> bool:
    """Whether rows are labelled by cutoff and date."""
    return index is not None and "cutoff" in index.names and date_level(index) is not None


def refuse_other_levels(index: pd.Index | None, name: str = "X") -> None:
    """Rows of several series or horizons, read as one series, would look ahead."""
    if index is None or index.nlevels == 1:
        return
    if not {str(level).lower() for level in index.names} <= _CALENDAR_PARTS:
        raise ValueError(
            f"`{name}` has a MultiIndex with the levels {list(index.names)}. The levels expected "
            "are 'series' (optional), 'cutoff' and 'date': what is forecast, the last date known "
            "and the date forecast. Rename them, or build the frame with `skbps.io.from_table` "
            "or `skbps.make_xy(series=...)`. For one series, index it by date alone."
        )


def read_times(index: pd.Index, level: Hashable, name: str = "X") -> tuple[IntArray, pd.Index]:
    """The ticks of a level of dates, and an empty index of their type."""
    at = index.names.index(level)
    codes = index.codes[at]
    if len(codes) and codes.min() < 0:
        raise ValueError(f"`{name}` has no {level} in row {index[codes.argmin()]}. Drop the row.")
    ticks, template = to_ticks(index.levels[at], f"The level {level!r} of `{name}`")
    return ticks[codes], template


def read_series_codes(index: pd.Index, levels: Sequence[Hashable]) -> tuple[IntArray, pd.Index]:
    """Each row's place among the distinct series, and those, sorted if they can be."""
    if not levels:
        return np.zeros(len(index), np.intp), pd.RangeIndex(1)
    own = [index.codes[index.names.index(level)] for level in levels]
    codes, distinct = ranks_of(own[0] if len(own) == 1 else joint_codes(own))
    example = np.empty(len(distinct), np.intp)
    example[codes] = np.arange(len(codes))
    labels = index[example].droplevel([name for name in index.names if name not in levels])
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    elif labels.nlevels > 1:
        labels = labels.reorder_levels(list(levels))
    try:
        order = labels.argsort()
    except TypeError:
        order = np.arange(len(labels))
    return codes if is_sorted(order) else np.argsort(order)[codes], labels[order]


def describe(index: pd.Index, row: Any) -> str:
    """A row's labels, for a message."""
    values = index[row] if isinstance(index, pd.MultiIndex) else (index[row],)
    shown = (str(value).removesuffix(" 00:00:00") for value in values)
    return f"({', '.join(f'{k}={v}' for k, v in zip(index.names, shown, strict=True))})"
