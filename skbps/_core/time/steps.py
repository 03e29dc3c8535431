"""The step of one series, and how it is found from the series' dates.

Times are (2, n) arrays of integers here: the ticks, and under them the local clock's ticks.
"""

from typing import NamedTuple

import numpy as np

from ..._saved import saved_as
from ..._typing import BoolArray, IntArray

DAY = 86_400_000_000
#: Days are counted from 1970-01-01, a Thursday, so these are Monday to Friday.
_BUSINESS_DAYS = (0, 1, 4, 5, 6)
#: A daily or shorter step must be seen this long before it is known which weekdays are closed.
_LONG_ENOUGH = 21 * DAY


def _months(local: IntArray) -> IntArray:
    return local.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)


def _month_starts(months: IntArray) -> IntArray:
    return months.astype("datetime64[M]").astype("datetime64[us]").astype(np.int64)


@saved_as("Step")
class Step(NamedTuple):
    """A grid of dates, numbered by consecutive positions.

    The unit is "tick" (integers, or elapsed time), "clock" (local time), "day" or "month". Dates
    that follow no grid are listed instead: "uneven" if they are about ``size`` apart, as the last
    business days of months are, and otherwise "irregular".
    """

    unit: str
    size: int
    phase: int = 0  # The count of units at each date, modulo the size.
    offset: int = 0  # How far into its day or month each date is.
    open_slots: tuple[int, ...] = ()  # The steps of a week that count, unless all do.
    listed: tuple[int, ...] = ()

    @property
    def is_local(self) -> bool:
        """Whether `times_at` gives the local clock's ticks."""
        return self.unit in ("clock", "day", "month")

    @property
    def length(self) -> int:
        """Roughly, in ticks."""
        return self.size * {"day": DAY, "month": 30 * DAY}.get(self.unit, 1)

    @property
    def shape(self) -> "Step":
        """What two weekly series on different weekdays share."""
        return self._replace(phase=0, offset=0)

    def counts(self, times: IntArray) -> IntArray:
        """The whole units that have passed at some times."""
        own = times[int(self.is_local)]
        return _months(own) if self.unit == "month" else own // DAY if self.unit == "day" else own

    def _knots(self) -> tuple[IntArray, IntArray]:
        """The listed ticks and their positions, with a knot far out on each side."""
        far = 2**20
        ticks = np.r_[self.listed[0] - far * self.size, self.listed, self.listed[-1]]
        ticks[-1] += far * self.size
        gaps = np.maximum(np.floor(np.diff(ticks) / self.size + 0.39), 1).astype(np.int64)
        return ticks, np.r_[0, np.cumsum(gaps)] - far

    def positions(self, times: IntArray) -> IntArray:
        """The position of each time; for one between two dates, that of the earlier."""
        if self.listed:
            return np.floor(np.interp(times[0], *self._knots()) + 0.25).astype(np.int64)
        found = (self.counts(times) - self.phase) // self.size
        if self.unit == "month":
            return found - (self.times_at(found) // DAY > times[1] // DAY)
        if not self.open_slots:
            return found
        week, slot = np.divmod(found, 7 * DAY // self.length)
        return week * len(self.open_slots) + np.searchsorted(self.open_slots, slot, "right") - 1

    def times_at(self, positions: IntArray) -> IntArray:
        """The ticks at some positions; see `is_local`."""
        if self.listed:
            return np.interp(positions, *self._knots()[::-1]).round().astype(np.int64)
        if self.open_slots:
            week, slot = np.divmod(positions, len(self.open_slots))
            positions = week * (7 * DAY // self.length) + np.array(self.open_slots)[slot]
        counts = positions * self.size + self.phase
        if self.unit != "month":
            return counts * DAY + self.offset if self.unit == "day" else counts
        last_day = _month_starts(counts + 1) - DAY + self.offset % DAY
        return np.minimum(_month_starts(counts) + self.offset, last_day)

    def through(self, times: IntArray) -> "Step":
        """The same step, moved so that it passes through the first of some times."""
        counts, offset = self.counts(times), 0
        if self.unit in ("day", "month"):
            offset = int(np.sort(times[1] % DAY)[len(counts) // 2])
        if self.unit == "month":
            days = (times[1] - _month_starts(counts)) // DAY
            at_the_end = (_months(times[1] + DAY) > counts).all()
            offset += DAY * (30 if at_the_end else int(days.max()))
        return self._replace(phase=int(counts[0] % self.size), offset=offset)

    def holds(self, times: IntArray) -> bool:
        """Whether some sorted times are distinct dates of the grid. A day's hour may vary."""
        positions = self.positions(times)
        error = np.abs(self.times_at(positions) - times[int(self.is_local)]).max()
        slack = DAY // 3 if self.unit in ("day", "month") else 0
        return bool(error <= slack and np.diff(positions).all())


def _grid(times: IntArray, units: tuple[str, ...]) -> Step:
    """The widest grid through some times, in the first of the units that has one."""
    for unit in units:
        size = np.gcd.reduce(np.diff(Step(unit, 1).counts(times)))
        step = Step(unit, max(int(size), 1)).through(times)
        # Elapsed time can always be cut finely enough, so the local clock must get its turn.
        if step.holds(times) and (unit != "clock" or _single_steps(step, times)):
            break
    return step


def _single_steps(step: Step, times: IntArray) -> int:
    return int((np.diff(step.positions(times)) == 1).sum())


def _open_slots(slots: IntArray, is_date: BoolArray, is_cutoff: BoolArray) -> IntArray | None:
    """The slots that the dates use, unless they may be just a few horizons from each cutoff."""
    used, of_cutoffs = np.unique(slots[is_date]), np.unique(slots[is_cutoff])
    enough = len(of_cutoffs) == len(used) > 1 or len(used) >= 5
    return used if enough and np.isin(of_cutoffs, used).all() else None


def _with_closures(step: Step, times: IntArray, roles: tuple[BoolArray, BoolArray]) -> Step:
    """A daily or shorter step, without the weekdays and the hours that never have a date."""
    if step.length > DAY or DAY % step.length:
        return step
    per_day, span = DAY // step.length, times[0, -1] - times[0, 0]
    weekday = times[1] // DAY % 7
    days = _open_slots(weekday, *roles) if span >= _LONG_ENOUGH else None
    if days is None:
        seen, whole_week = np.unique(weekday), span >= 4 * DAY or weekday[0] < 2 < weekday[-1]
        business = len(seen) > 2 and whole_week and np.isin(seen, _BUSINESS_DAYS).all()
        days = np.array(_BUSINESS_DAYS if business else range(7))
    hours = _open_slots(times[1] % DAY // step.length, *roles) if span >= 2 * DAY else None
    count = per_day if hours is None else len(hours)
    if len(days) * count == 7 * per_day or len(days) * count > 10 * max(len(weekday), 1000):
        return step
    slots = (days[:, None] * per_day + (np.arange(per_day) if hours is None else hours)).ravel()
    unit = "day" if step.unit == "day" else "clock"
    closed = step._replace(unit=unit, open_slots=tuple(slots.tolist())).through(times)
    return closed if closed.holds(times) else step


def find_step(
    times: IntArray, is_date: BoolArray, is_cutoff: BoolArray, integers: bool
) -> tuple[Step, bool]:
    """The step of one series' sorted, distinct times; and whether they are enough to be sure."""
    units = ("tick",) if integers else ("month", "day", "clock", "tick")
    step, gaps = _grid(times, units), np.diff(times[0])
    if not is_date.all() and is_date.sum() > 2:
        # Forecasts may be issued at any time between the dates, which then set the step alone.
        of_dates = _grid(times[:, is_date], units)
        cutoffs = times[:, is_cutoff]
        in_step = of_dates.unit == step.unit and of_dates.through(cutoffs).holds(cutoffs)
        if not (in_step or _single_steps(step, times) > len(gaps) / 2):
            times, is_date, gaps = times[:, is_date], is_date[is_date], np.diff(times[0, is_date])
            step, is_cutoff = of_dates, is_date
    if step.unit == "clock" and (elapsed := _grid(times, ("tick",))).size == step.size:
        step = elapsed
    if not integers:
        step = _with_closures(step, times, (is_date, is_cutoff))
    single, usual = _single_steps(step, times), int(np.median(gaps)) if len(gaps) else 0
    if not integers and step.unit != "month" and usual > 3 * step.length and len(gaps) > 2:
        listed = Step("uneven", usual, listed=tuple(times[0].tolist()))
        if gaps.min() > 0.6 * usual and _single_steps(listed, times) > 0.8 * len(gaps):
            return listed, False
        if usual > 20 * step.length and step.length < DAY and is_cutoff.sum() > 1:
            return listed._replace(unit="irregular"), False
    dense = single == len(gaps) >= 3 or single >= max(8, len(gaps) / 2)
    long = integers or step.length > DAY or gaps.sum() >= _LONG_ENOUGH or len(gaps) > 50_000
    return step, bool(dense and long)
