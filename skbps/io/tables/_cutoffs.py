"""The cutoffs of a table of forecasts that does not state them."""

from typing import Any

import numpy as np
import pandas as pd

from ..._core.parameters import check_count
from ..._core.time.calendar import Calendar
from ..._core.time.labels import to_ticks
from ..._typing import IntArray


def steps_before(
    series: IntArray, dates: pd.Index, starts: pd.Index, counts: IntArray, step: Any
) -> pd.Index:
    """So many steps before each of ``starts``. The step is given, or is the series' own."""
    own = dates[series == np.bincount(series).argmax()].unique().sort_values()
    if not isinstance(own, pd.DatetimeIndex):
        size = step or (
            np.diff(own.asi8 if isinstance(own, pd.PeriodIndex) else own).min()
            if len(own) > 1
            else 1
        )
        return starts - counts * size
    if step is None and len(own) > 1:
        ticks, template = to_ticks(dates, "dates")
        calendar = Calendar.empty(template).fitted(series, ticks, ticks)
        positions = calendar.positions(series, to_ticks(starts, "dates")[0])
        return calendar.labels_of(calendar.ticks_at(series, positions - counts))
    # A lone date says nothing of the step, but all that came before it is known.
    offset = pd.tseries.frequencies.to_offset(step or "1s")
    codes, pairs = pd.MultiIndex.from_arrays([starts, counts]).factorize()
    return pd.DatetimeIndex([start - int(count) * offset for start, count in pairs])[codes]


def find_cutoffs(
    series: IntArray,
    dates: pd.Index,
    rows_of: IntArray,
    given: dict[str, Any],
    horizon: Any,
    step: Any,
) -> tuple[pd.Index, str]:
    """Each row's cutoff, and how it was found.

    ``given`` may hold the table's column of horizons or of folds. ``rows_of`` tells apart the rows
    that repeat a task, for different models or levels.
    """
    if "horizon" in given:
        counts = given["horizon"].to_numpy(float, na_value=np.nan)
        if (wrong := ~((counts >= 1) & (counts % 1 == 0))).any():
            raise ValueError(
                f"The column {given['horizon'].name!r} must count the steps from the cutoff, from "
                f"1, "
                f"but has {counts[wrong][0]:g} in row {given['horizon'].index[wrong][0]}. Correct "
                f"it."
            )
        if (
            step is None
            and isinstance(dates, pd.DatetimeIndex)
            and dates.nunique() == 1
            and counts.max() > 1
        ):
            raise ValueError(
                "One date does not show how long a horizon is. Pass `step`, such as '7D'."
            )
        return steps_before(
            series, dates, dates, counts.astype(int), step
        ), "each date less its horizon"
    keys, how = [series], "a step before each series' first date"
    if "fold" in given:
        keys, how = [series, pd.factorize(given["fold"])[0]], "a step before each fold's first date"
    elif horizon is not None:
        # Windows that overlap can be told apart only by the order of the rows.
        frame = pd.DataFrame({"series": series, "kind": rows_of, "date": dates})
        groups = frame.groupby(["series", "kind"])["date"]
        place = (
            groups.cumcount()
            if frame.duplicated().any()
            else frame.groupby("series")["date"].rank("dense") - 1
        )
        keys = [series, place.to_numpy() // check_count("horizon", horizon)]
        how = f"a step before each window of {horizon} dates"
    starts = pd.Index(pd.Series(dates).groupby(keys).transform("min"))
    return steps_before(series, dates, starts, np.ones(len(dates), int), step), how


def is_one_path(X: pd.DataFrame) -> bool:
    """Whether each series has one date, or intervals that widen along all of them."""
    X, series = X.sort_index(level=["cutoff", "date"]), list(X.index.names[:-1])
    if X.groupby(series).size().max() == 1:
        return True
    for column in (own for _, own in X.items() if hasattr(own.array, "interval")):
        width = pd.Series(np.diff(column.array.interval(0.8))[:, 0], X.index).groupby(series)
        if (width.last() > 1.001 * width.first()).all() and not (width.pct_change() < -0.02).any():
            return True
    return False
