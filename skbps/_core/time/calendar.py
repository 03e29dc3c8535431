"""The one type that holds time: each series' step, and the time zone."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api.types import is_integer_dtype

from ..._saved import saved_as
from ..._typing import BoolArray, FloatArray, IntArray
from ..sorting import ranks_of, run_starts, sort_order
from .labels import from_local_ticks, from_ticks, local_ticks, to_ticks
from .patterns import find_patterns
from .steps import DAY, Step, find_step


def _borrowed(own: Step, shapes: list[Step], times: IntArray, is_date: BoolArray) -> Step:
    """For a series too short to show its step: the longest of the others' that fits it."""
    for checked in (times, times[:, is_date]):
        for shape in shapes:
            if (step := shape.through(times[:, is_date])).holds(checked):
                return step
        if not own.listed and own.length >= DAY:
            break
    return own


@saved_as("Calendar")
@dataclass(frozen=True, eq=False)
class Calendar:
    """Turns each series' dates into consecutive positions, and back.

    Series k has the step ``steps[step_of[k]]``. Once its dates leave no doubt it is ``settled``,
    and only a date off its grid can change it. The times of a dated frame are row numbers, and
    ``row_labels`` has the date of each from ``first_row`` on, absent ones included.
    """

    date_template: pd.Index  # An empty index of the dates' type.
    steps: tuple[Step, ...]
    step_of: IntArray
    settled: BoolArray
    row_labels: pd.Index | None = None
    first_row: int = 0
    closes_gaps: bool = False  # Whether each row follows the one before, whatever its date.

    @classmethod
    def empty(cls, date_template: pd.Index) -> "Calendar":
        """A calendar that knows no series yet."""
        return cls(date_template, (), np.empty(0, np.intp), np.empty(0, bool))

    @classmethod
    def of_rows(cls, labels: pd.Index, closes_gaps: bool = False) -> "Calendar":
        """The calendar of a dated frame."""
        one_series = np.zeros(1, np.intp), np.ones(1, bool)
        return cls(labels[:0], (Step("tick", 1),), *one_series, labels, 0, closes_gaps)

    @property
    def is_dated(self) -> bool:
        """Whether it is that of a dated frame."""
        return self.row_labels is not None

    def column_horizon(self, horizon: int) -> int:
        """What a column of forecasts is marked with. A task frame's index says it row by row."""
        return horizon if self.is_dated else 1

    def _times(self, ticks: IntArray) -> IntArray:
        return np.array([ticks, ticks if self.is_dated else local_ticks(ticks, self.date_template)])

    def fitted(
        self, series: IntArray, cutoff: IntArray, date: IntArray, one_step: bool = False
    ) -> "Calendar":
        """With the steps of some series found anew, from all their cutoffs and dates.

        With ``one_step``, every series that lies on the commonest step takes it.
        """
        ticks, owners, which, patterns = find_patterns(series, cutoff, date)
        times, integers = self._times(ticks), is_integer_dtype(self.date_template.dtype)
        found = [
            find_step(times[:, own.places], own.is_date, own.is_cutoff, integers)
            for own in patterns
        ]
        step_of, settled = np.zeros((2, max(owners[-1] + 1, len(self.step_of))), np.intp)
        step_of[: len(self.step_of)], settled[: len(self.settled)] = self.step_of, self.settled
        settled[owners] = False
        shapes = Counter(self.steps[k].shape for k in np.unique(step_of[settled > 0]))
        for (step, sure), count in zip(found, np.bincount(which).tolist(), strict=True):
            shapes.update({step.shape: count} if sure else {})
        longest = found[np.argmax([len(own.places) for own in patterns])][0].shape
        usual = [shape for shape, _ in shapes.most_common(1 if one_step else None)] or [longest]
        usual = [shape for shape in usual if not shape.listed]
        usual.sort(key=lambda shape: (-shape.length, len(shape.open_slots) or np.inf))
        numbers, chosen = {step: k for k, step in enumerate(self.steps)}, []
        for (step, sure), pattern in zip(found, patterns, strict=True):
            if one_step or not sure:
                step = _borrowed(step, usual, times[:, pattern.places], pattern.is_date)
            chosen.append((numbers.setdefault(step, len(numbers)), sure))
        step_of[owners], settled[owners] = np.array(chosen)[which].T
        used, step_of = np.unique(step_of, return_inverse=True)
        steps = tuple(list(numbers)[k] for k in used)
        return replace(self, steps=steps, step_of=step_of, settled=settled > 0)

    def in_doubt(self, series: IntArray, date: IntArray) -> BoolArray:
        """The series whose steps some further dates could change. It may include new series."""
        doubt = np.ones(max(series.max() + 1, len(self.settled)), bool)
        doubt[: len(self.settled)] = ~self.settled
        needed = doubt[series].any()
        series, date = series[~doubt[series]], date[~doubt[series]]
        slack = np.array([DAY // 3 * (step.unit in ("day", "month")) for step in self.steps])
        if len(series):
            error = np.abs(self.ticks_at(series, self.positions(series, date)) - date)
            doubt[off_grid := series[error > slack[self.step_of[series]]]] = True
            needed |= len(off_grid) > 0
        return doubt & needed

    def _by_step(
        self, convert: Callable[[Step, IntArray], IntArray], series: IntArray, values: IntArray
    ) -> IntArray:
        """Convert each distinct value once for each step that it goes with."""
        if len(self.steps) == 1:
            if self.steps[0] == Step("tick", 1):
                return values
            codes, distinct = ranks_of(values)
            return convert(self.steps[0], distinct)[codes]
        kinds, result = self.step_of[series], np.empty(len(values), np.int64)
        order = sort_order(kinds)
        for rows in np.split(order, run_starts(kinds[order])[1:-1]) if len(order) else ():
            codes, distinct = ranks_of(values[rows])
            result[rows] = convert(self.steps[kinds[rows[0]]], distinct)[codes]
        return result

    def positions(self, series: IntArray, ticks: IntArray) -> IntArray:
        """Where each time stands on its series' grid."""
        return self._by_step(lambda step, own: step.positions(self._times(own)), series, ticks)

    def ticks_at(self, series: IntArray, positions: IntArray) -> IntArray:
        """The inverse of `positions`."""

        def convert(step: Step, own: IntArray) -> IntArray:
            found = step.times_at(own)
            return from_local_ticks(found, self.date_template) if step.is_local else found

        return self._by_step(convert, series, positions)

    def horizons(self, series: IntArray, cutoff: IntArray, date: IntArray) -> IntArray:
        """The steps from each cutoff to its date, from 1."""
        return np.maximum(self.positions(series, date) - self.positions(series, cutoff), 1)

    def labels_of(self, ticks: IntArray) -> pd.Index:
        """Times as the user gave them."""
        if self.row_labels is not None:
            return self.row_labels.take(ticks - self.first_row)
        return from_ticks(ticks, self.date_template)

    @cached_property
    def _of_labels(self) -> tuple["Calendar", int]:
        ticks = to_ticks(self.row_labels, "X")[0]
        one = np.zeros(len(ticks), np.intp)
        calendar = Calendar.empty(self.date_template).fitted(one, ticks, ticks)
        return calendar, int(calendar.positions(one[:1], ticks[:1])[0]) - self.first_row

    def of_dates(self) -> tuple["Calendar | None", int]:
        """A calendar of real dates, if there are any, and what to add to positions to use it."""
        if not isinstance(self.date_template, pd.DatetimeIndex | pd.PeriodIndex):
            return None, 0
        return self._of_labels if self.is_dated else (self, 0)

    @property
    def usual_step(self) -> Step:
        """That of the most series."""
        return self.steps[np.bincount(self.step_of).argmax()]

    def periods(self) -> list[float]:
        """The steps in a day, a week and a year: the first two of those that hold several."""
        calendar = self.of_dates()[0]
        if calendar is None:
            return []
        step = calendar.usual_step
        week = len(step.open_slots) or 7 * DAY / step.length
        days = len({slot * step.length // DAY for slot in step.open_slots}) or 7
        year = 12 / step.size if step.unit == "month" else week * 365.25 / 7
        year = 52.0 * week if step.length == DAY else year  # So that the weekdays match.
        return [float(count) for count in (week / days, week, year) if count >= 2][:2]

    def clock_shifts(self, series: IntArray, positions: IntArray) -> FloatArray | None:
        """By how many steps the local clock is ahead of UTC; None where no season could move.

        Hours are counted as they elapse, so a daily cycle must shift when the clock changes.
        """
        if getattr(self.date_template, "tz", None) is None:
            return None
        calendar, shift = self.of_dates()
        assert calendar is not None
        positions = positions + shift
        sizes = np.array([step.size if step.unit == "tick" else np.inf for step in calendar.steps])
        if np.isinf(sizes).all():
            return None
        codes, ticks = ranks_of(calendar.ticks_at(series, positions))
        ahead = (local_ticks(ticks, self.date_template) - ticks)[codes]
        return np.asarray(ahead / sizes[calendar.step_of[series]])
