"""The types that hold dates, their order, and their form as integers, which are called ticks."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_integer_dtype

from ..._typing import IntArray

SPLIT_ADVICE = "Split in time order, with `RollingOriginSplit`."


def as_dates(index: pd.Index) -> pd.Index:
    """A `DatetimeIndex` for any type that holds dates: objects, categories or Arrow's types."""
    if index.nlevels > 1 or isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.RangeIndex):
        return index
    plain = index.astype(index.categories.dtype) if index.dtype == "category" else index
    if plain.dtype.kind == "M" or plain.inferred_type in ("date", "datetime", "datetime64"):
        zoned = len(plain) > 0 and getattr(plain[0], "tzinfo", None) is not None
        return pd.DatetimeIndex(pd.to_datetime(list(plain), utc=zoned), name=index.name)
    if plain.inferred_type == "period":
        return pd.PeriodIndex(plain, name=index.name)
    return plain if is_integer_dtype(plain.dtype) else index


def has_order(index: pd.Index) -> bool:
    """Text such as "Jan 2001" does not sort by time, so its rows are taken as they come."""
    if index.inferred_type == "string":
        return bool(index.str.match(r"\d{4}(-\d\d|Q\d)").all())
    return index.inferred_type not in ("mixed", "mixed-integer", "categorical")


def check_order(index: pd.Index, name: str = "X") -> None:
    """Refuse repeated, reversed or shuffled dates."""
    index = as_dates(index)
    if index.nlevels == 1 and index.hasnans:
        raise ValueError(f"`{name}` has a row with no date. Date it or drop it.")
    if index.has_duplicates:
        raise ValueError(
            f"The date {index[index.duplicated()][0]} is repeated in `{name}`. Keep one row for "
            "each date."
        )
    if index.is_monotonic_increasing or not has_order(index):
        return
    if index.is_monotonic_decreasing:
        raise ValueError(f"The dates of `{name}` run newest first. Use `.sort_index()`.")
    row = int(np.argmax(index[1:] < index[:-1]))
    raise ValueError(
        f"The rows of `{name}` are shuffled: {index[row + 1]} comes after {index[row]}, which is "
        f"out of time order. Use `.sort_index()`. {SPLIT_ADVICE}"
    )


def kind_of(index: pd.Index) -> str:
    """The type of some labels, in words."""
    if isinstance(index, pd.DatetimeIndex):
        return "dates" if index.tz is None else "dates with a time zone"
    return "integers" if is_integer_dtype(index.dtype) else str(index.dtype)


def is_default_index(index: pd.Index | None) -> bool:
    """Whether the rows are merely numbered from zero, which says nothing of their dates."""
    return index is None or (isinstance(index, pd.RangeIndex) and index.start == 0)


def position_of(date: Any, index: pd.Index) -> int:
    """The row that a date names; None names the last."""
    if date is None:
        return len(index) - 1
    try:
        rows = np.atleast_1d(np.arange(len(index))[index.get_loc(date)])
    except (KeyError, TypeError, ValueError):
        rows = np.empty(0, dtype=int)
    if len(rows) != 1:
        raise ValueError(f"`date={date!r}` must name one row from {index[0]} to {index[-1]}.")
    return int(rows[0])


def to_ticks(labels: pd.Index, name: str) -> tuple[IntArray, pd.Index]:
    """Integers as they are and dates as UTC microseconds; and an empty index of their type."""
    labels = as_dates(labels)
    if labels.inferred_type == "string" and labels.str.match(r"\d{4}-\d\d").all():
        labels = pd.DatetimeIndex(pd.to_datetime(labels, format="ISO8601"))
    if labels.dtype.kind == "f" and (labels.to_numpy() % 1 == 0).all():
        labels = labels.astype(np.int64)
    if is_integer_dtype(labels.dtype):
        return labels.to_numpy(dtype=np.int64), labels[:0]
    stamps = labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels
    if not isinstance(stamps, pd.DatetimeIndex):
        raise ValueError(
            f"{name} holds values such as {labels[0]!r}. Make them timestamps, periods or integers."
        )
    stamps = stamps.tz_convert(None) if stamps.tz else stamps
    return stamps.to_numpy().astype("datetime64[us]").view(np.int64), labels[:0]


def from_ticks(ticks: IntArray, template: pd.Index) -> pd.Index:
    """The inverse of `to_ticks`."""
    if is_integer_dtype(template.dtype):
        return pd.Index(ticks)
    stamps = pd.DatetimeIndex(ticks.astype("datetime64[us]"))
    if isinstance(template, pd.PeriodIndex):
        return stamps.to_period(template.freq)
    return (stamps.tz_localize("UTC").tz_convert(template.tz) if template.tz else stamps).as_unit(
        template.unit
    )


def local_ticks(ticks: IntArray, template: pd.Index) -> IntArray:
    """What the clock on the wall shows at some ticks."""
    if getattr(template, "tz", None) is None:
        return ticks
    return to_ticks(from_ticks(ticks, template).tz_localize(None), "dates")[0]


def from_local_ticks(local: IntArray, template: pd.Index) -> IntArray:
    """The inverse of `local_ticks`. A time that the clock skips becomes the next that it shows."""
    if getattr(template, "tz", None) is None:
        return local
    naive, earlier = pd.DatetimeIndex(local.astype("datetime64[us]")), np.ones(len(local), bool)
    return to_ticks(naive.tz_localize(template.tz, earlier, "shift_forward"), "dates")[0]
