"""One series' dates: which are absent, which follow, and where given rows stand among them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._typing import FloatArray, IntArray
from ..parameters import check_memory
from .calendar import Calendar
from .labels import SPLIT_ADVICE, as_dates, check_order, from_ticks, has_order, kind_of, to_ticks
from .steps import DAY, Step

#: Business days or times of day may pause this long, as for holidays, without an error.
_LONGEST_PAUSE = 12 * DAY
_CUSTOM_DAYS = pd.offsets.CustomBusinessDay


def check_gaps(
    step: Step, ticks: IntArray, positions: IntArray, template: pd.Index, name: str, any_gap: bool
) -> None:
    """Refuse dates without a step; and absent dates, but for holidays or with ``any_gap``."""
    absent, length = np.diff(positions) > 1, positions[-1] - positions[0] + 1
    short = template.dtype.kind != "i" and step.length < 5 * DAY
    if step.unit == "irregular" or (short and not any_gap and length > 4 * len(ticks) + 1000):
        raise ValueError(
            f"The dates of `{name}` are too irregular to have a step. Resample them, as in "
            "`.resample('D').mean()`; or use `.reset_index(drop=True)` to count rows as steps."
        )
    check_memory(80 * int(length), f"`{name}` spans too many steps. Resample it to longer ones.")
    if short and (step.length < DAY or len(np.unique(step.counts(np.tile(ticks, (2, 1))) % 7)) < 7):
        absent &= np.diff(ticks) > _LONGEST_PAUSE
    if absent.any() and not any_gap:
        before, after = from_ticks(ticks[absent.argmax() :][:2], template)
        raise ValueError(
            f"`{name}` has a gap between {before} and {after}. Give `make_xy` or `forecast` "
            "`missing='skip'` if the values are unknown, or `missing='zero'` if nothing was sold; "
            "elsewhere, keep such dates as rows of NaN. If the dates are too irregular to have a "
            f"step, resample them. If the rows were shuffled: {SPLIT_ADVICE}"
        )


def _resolve(index: pd.Index) -> tuple[Calendar, IntArray, IntArray]:
    """The calendar of one series' dates, and their ticks and positions."""
    (ticks, template), one = to_ticks(index, "dates"), np.zeros(len(index), np.intp)
    calendar = Calendar.empty(template).fitted(one, ticks, ticks)
    return calendar, ticks, calendar.positions(one, ticks)


def _has_step(index: pd.Index) -> bool:
    """Text and other labels say nothing of the time between them."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or index.dtype.kind in "iu"


def fill_dates(index: pd.Index, name: str = "X", any_gap: bool = False) -> pd.Index:
    """Checked dates, with the absent ones put in. An index with a ``freq`` has none absent."""
    check_order(index := as_dates(index), name)
    stated = isinstance(index, pd.DatetimeIndex) and index.freq is not None
    if stated or isinstance(index, pd.RangeIndex) or len(index) < 3 or not _has_step(index):
        return index
    calendar, ticks, positions = _resolve(index)
    check_gaps(calendar.steps[0], ticks, positions, calendar.date_template, name, any_gap)
    if positions[-1] - positions[0] < len(index):
        return index
    every = np.arange(positions[0], positions[-1] + 1)
    filled = calendar.ticks_at(0 * every, every)
    filled[positions - positions[0]] = ticks
    return from_ticks(filled, calendar.date_template).rename(index.name)


def following(index: pd.Index, count: int) -> pd.Index:
    """The next dates after an index."""
    index = as_dates(index)
    if isinstance(index, pd.RangeIndex):
        start = index[-1] + index.step
        return pd.RangeIndex(start, start + count * index.step, index.step, name=index.name)
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=count, freq=index.freq, name=index.name)
    freq = getattr(index, "freq", None)
    if _has_step(index) and (len(index) > 1 or index.dtype.kind != "M") and freq is None:
        calendar, _, positions = _resolve(recent(index))
        if not calendar.steps[0].listed:
            ticks = calendar.ticks_at(
                np.zeros(count, np.intp), positions[-1] + 1 + np.arange(count)
            )
            return from_ticks(ticks, calendar.date_template).rename(index.name)
        freq = pd.DatetimeIndex(recent(index), freq="infer").freq
    if freq is None:
        raise ValueError(f"Cannot tell which dates follow {index[-1]}. Pass them as `dates=`.")
    # Days are stepped through on the local clock, because a midnight may not exist.
    zone = None if isinstance(freq, pd.offsets.Tick) and freq.nanos < 1000 * DAY else index.tz
    last = index[-1].tz_localize(None) if zone else index[-1]
    dates = pd.date_range(last, periods=count + 1, freq=freq, name=index.name)
    dates = dates[dates > last][:count].as_unit(index.unit)
    return dates.tz_localize(zone, np.ones(count, bool), "shift_forward") if zone else dates


def recent(index: pd.Index) -> pd.Index:
    """Enough of the last dates to show their step."""
    if not isinstance(index, pd.DatetimeIndex):
        return index[-64:]
    return index[
        min(index.searchsorted(index[-1] - pd.Timedelta(weeks=5)), max(len(index) - 64, 0)) :
    ]


def append_dates(calendar: Calendar, new: pd.Index, may_skip: bool) -> tuple[Calendar, IntArray]:
    """A dated frame's calendar with later dates, and their row numbers.

    With ``may_skip``, any number of rows may be absent before the first of them.
    """
    labels: pd.Index = calendar.row_labels
    tail, added = recent(labels), new
    if isinstance(new, pd.DatetimeIndex) and new.tz:
        added = new = new.tz_convert(labels.tz)
    if isinstance(getattr(new, "freq", None), _CUSTOM_DAYS):
        added = pd.date_range(labels[-1], new[-1], freq=new.freq, unit=new.unit, name=new.name)
        added = added[added > labels[-1]]
    elif not calendar.closes_gaps and _has_step(new):
        added = fill_dates(tail.append(new), any_gap=True)
        added = added[added.get_loc(tail[-1]) + 1 :]
        if len(added) > len(new):  # The rows between the two sets aside, the usual rule holds.
            fill_dates(tail.append(added[: added.get_loc(new[0])]).append(new))
    places = np.arange(len(new)) if len(added) == len(new) else added.get_indexer(new)
    if places[0] and not may_skip:
        try:
            fill_dates(tail.append(new))
        except ValueError:
            raise ValueError(
                f"`X` leaves a gap of {places[0]} rows after {labels[-1]}. Pass those too, as rows "
                "of NaN if they have no data."
            ) from None
    rows = calendar.first_row + len(labels) + places
    return replace(calendar, row_labels=labels.append(added)), rows


def locate_dates(calendar: Calendar, index: pd.Index, may_skip: bool) -> tuple[Calendar, IntArray]:
    """The row numbers of labelled rows, which must be training rows or come after them."""
    labels, index = as_dates(calendar.row_labels), as_dates(index)
    if kind_of(index) != kind_of(labels):
        raise ValueError(
            f"`X` is labelled by {kind_of(index)}, but the training rows were by "
            f"{kind_of(labels)}. Use the same kind of index."
        )
    check_order(index)
    if has_order(labels) and index[0] > labels[-1]:
        return append_dates(calendar, index, may_skip)
    places = labels.get_indexer(index)
    if calendar.first_row and has_order(labels):  # A compact model has dropped the earlier dates.
        count = int((index < labels[0]).sum())
        rows = calendar.first_row + np.r_[np.arange(-count, 0), places[count:]]
        places[:count] = 0
    else:
        rows = calendar.first_row + places
    old = int((places >= 0).sum())
    later = old == len(index) or not has_order(labels) or index[old] > labels[-1]
    if later and (places[:old] >= 0).all():
        if old < len(index):
            calendar, rows[old:] = append_dates(calendar, index[old:], may_skip and not old)
        return calendar, rows
    if index[0] == labels[0] and len(index) > len(labels):  # The whole table, with dates put in.
        filled = fill_dates(index)
        return Calendar.of_rows(filled), filled.get_indexer(index)
    raise misplaced(labels, index)


def misplaced(labels: pd.Index, index: pd.Index) -> ValueError:
    """The error for rows that are out of time order with the training rows."""
    return ValueError(
        f"The rows from {index[0]} are neither consecutive training rows ({labels[0]} to "
        f"{labels[-1]}) nor the rows after them: they come earlier, have a gap or were "
        f"shuffled. {SPLIT_ADVICE}"
    )


def locate_values(
    old: FloatArray, new: FloatArray, continuing: bool, follows: bool | None
) -> int | None:
    """For rows without dates: the training row that the first repeats, or None if they are new.

    ``old`` and ``new`` have numbers for the training and the given rows. ``continuing`` says that
    new rows are expected, and ``follows`` whether their values carry on, if that can be told.
    """

    def same(a: FloatArray, b: FloatArray) -> np.ndarray:
        return np.asarray(((a == b) | (np.isnan(a) & np.isnan(b))).all(axis=1))

    def repeats(start: int) -> bool:
        return bool(same(old[start : start + len(new)], new[: len(old) - start]).all())

    if repeats(0) and not (continuing and follows is not False):
        return 0
    filled = np.asarray(~np.isnan(old).all(axis=1))
    # Constant rows repeat by nature, which says nothing of their place.
    if follows or (
        follows is None and len(np.unique(np.nan_to_num(old), axis=0)) <= 0.9 * filled.sum()
    ):
        return None
    from_the_top = filled[0] or len(new) >= len(old) or follows is False  # Others may be revised.
    alike = np.flatnonzero(same(old, new[0])).tolist()
    return next((s for s in alike if (s == 0 and from_the_top) or repeats(s)), None)
