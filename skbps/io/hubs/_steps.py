"""The length of one of a hub's horizons: a fixed time, or some months."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_NONE = pd.Timedelta(0)


def _month(dates: pd.Series) -> pd.Series:
    return 12 * dates.dt.year + dates.dt.month


def are_monthly(dates: pd.Series) -> bool:
    """Whether some dates differ, and all end their months or have the same day of the month."""
    own = dates.dropna().drop_duplicates()
    return len(own) > 1 and bool(
        own.dt.is_month_end.all() or (own - own.dt.to_period("M").dt.start_time).nunique() == 1
    )


class HubStep(NamedTuple):
    """One of the two is zero."""

    months: int = 0
    length: pd.Timedelta = _NONE

    @classmethod
    def given(cls, step: Any) -> "HubStep":
        """From the argument ``step``."""
        try:
            if isinstance(step, int | float):
                raise ValueError
            name = type(offset := pd.tseries.frequencies.to_offset(step)).__name__
            months = {"Month": 1, "Quart": 3, "YearB": 12, "YearE": 12}.get(name[:5], 0) * offset.n
            months = months or offset.kwds.get("months", 0)
            start = offset.rollforward(pd.Timestamp("2001-01-01"))
            found = cls(months) if months else cls(0, start + offset - start)
        except (TypeError, ValueError):
            found = cls()
        if found.months <= 0 and found.length <= _NONE:
            raise ValueError(
                f"`step` must be a length of time, such as '7D' or 'MS'; got {step!r}."
            )
        return found

    @classmethod
    def between(cls, early: pd.Series, late: pd.Series, counts: Any = None) -> "HubStep | None":
        """The step that puts pairs of dates ``counts`` apart, or else the longest possible."""
        apart = (late > early).to_numpy() & (True if counts is None else np.asarray(counts > 0))
        if not apart.any():
            return None
        early, late, counts = early[apart], late[apart], 1 if counts is None else counts[apart]
        if are_monthly(pd.concat([early, late])):
            months = (_month(late) - _month(early)) / counts
            if not (months % 1).any():
                return cls(int(np.gcd.reduce(months.astype(int))))
        seconds = ((late - early).dt.total_seconds() / counts).round().astype(np.int64)
        return cls(0, pd.Timedelta(seconds=int(np.gcd.reduce(seconds))))

    def moved(self, dates: pd.Series, counts: Any) -> pd.Series:
        """Some dates, so many steps later. Month ends stay month ends if all the dates are."""
        if not self.months:
            return dates + counts * self.length
        months, at_end = (
            _month(dates) + self.months * counts - 1,
            dates.dropna().dt.is_month_end.all(),
        )
        first = pd.to_datetime(
            pd.DataFrame({"year": months // 12, "month": months % 12 + 1, "day": 1})
        )
        day = first.dt.days_in_month if at_end else np.minimum(dates.dt.day, first.dt.days_in_month)
        return (first + pd.to_timedelta(day - 1, "D")).astype(dates.dtype)

    def apart(self, early: pd.Series, late: pd.Series) -> pd.Series:
        """The whole steps between pairs of dates."""
        return (
            (_month(late) - _month(early)) // self.months
            if self.months
            else (late - early) // self.length
        )


WEEK = HubStep(0, pd.Timedelta(days=7))
#: By the ``time_unit`` of a hub's configuration.
UNITS = {"day": HubStep(0, pd.Timedelta(days=1)), "week": WEEK, "month": HubStep(1)}
