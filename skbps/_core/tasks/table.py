"""The one type that holds rows."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._saved import saved_as
from ..._typing import BoolArray, FloatArray, IntArray
from ...distributions import Distribution
from ...distributions.interface import Names, categories_of, concatenate, unrounded
from ..sorting import look_up, sort_order
from ..time.calendar import Calendar

_ARRAYS = ("series", "cutoff", "date", "horizon", "y", "features")


@saved_as("TaskTable")
@dataclass(frozen=True, eq=False)
class TaskTable:
    """Tasks as flat arrays, with what was forecast for each and what happened.

    A dated frame is one series at one horizon. A table is never changed in place.
    """

    calendar: Calendar
    labels: pd.Index  # The distinct series, which ``series`` points into.
    levels: tuple[Hashable, ...]  # The names of the index levels that those fill.
    series: IntArray
    cutoff: IntArray  # In the calendar's ticks, like ``date``.
    date: IntArray
    horizon: IntArray
    y: FloatArray  # (n,) or (n, q); NaN where unknown.
    agents: list[Hashable] = field(default_factory=list)
    columns: list[Distribution] = field(default_factory=list)  # Each agent's forecasts.
    features: FloatArray | None = None  # (n, k): an agent's ``X``, or a combiner's covariates.

    @classmethod
    def of_rows(cls, calendar: Calendar, rows: IntArray, horizon: int) -> "TaskTable":
        """Some rows of a dated frame, each forecast ``horizon`` rows before."""
        keys = np.zeros(len(rows), np.intp), rows - horizon, rows, np.full(len(rows), horizon)
        return cls(calendar, pd.RangeIndex(1), (), *keys, np.full(len(rows), np.nan))

    def __len__(self) -> int:
        return len(self.series)

    @property
    def keys(self) -> tuple[IntArray, IntArray, IntArray]:
        """What identifies a task."""
        return self.series, self.cutoff, self.date

    @cached_property
    def last_date(self) -> int:
        """The latest date, by which an update knows that it cannot touch these rows."""
        return int(self.date.max())

    @property
    def names(self) -> Names:
        """The names of the targets, if the forecasts are of vectors."""
        return self.columns[0].names

    @property
    def discrete(self) -> bool:
        """Whether the forecasts are probabilities."""
        return any(column.discrete for column in self.columns)

    @property
    def present(self) -> BoolArray:
        """Which agents have a forecast in each row, (n, J)."""
        return ~np.column_stack([column.isna() for column in self.columns])

    @property
    def has_forecast(self) -> BoolArray:
        """Which rows have any agent's forecast."""
        return ~np.logical_and.reduce([column.isna() for column in self.columns])

    @property
    def has_outcome(self) -> BoolArray:
        """Which rows have an outcome, or part of one."""
        return np.asarray(~np.isnan(self.y).all(axis=tuple(range(1, self.y.ndim))))

    @property
    def informative(self) -> BoolArray:
        """Which rows have a forecast and an outcome."""
        return self.has_outcome & self.has_forecast

    def log_density(self) -> FloatArray:
        """Each agent's log density at each outcome, (n, J); NaN where either is missing."""
        return np.column_stack([column.logpdf(self.y) for column in self.columns])

    def unrounded(self, keys: IntArray | None = None) -> "TaskTable":
        """Densities in place of probabilities. With keys, outcomes are spread over their cells."""
        if not self.discrete:
            return self
        columns = list(map(unrounded, self.columns))
        return replace(self, columns=columns, y=self.unrounded_outcomes(keys))

    def unrounded_outcomes(self, keys: IntArray | None) -> FloatArray:
        """Counts, or the positions of categories; each moved by up to a half, as its key says."""
        y = self.y
        if categories_of(self.columns):
            y = np.searchsorted(self.columns[0].support, y) + 0 * y
        return y if keys is None else y + (pd.util.hash_array(keys + 1) / 2.0**64 - 0.5)

    def pick(self, rows: Any) -> "TaskTable":
        """The rows of a slice, a mask or some positions; -1 gives a row that has only keys."""
        if not isinstance(rows, slice) and rows.dtype == bool:
            rows = slice(None) if rows.all() else np.flatnonzero(rows)
        found = {k: own[rows] for k in _ARRAYS if (own := getattr(self, k)) is not None}
        if isinstance(rows, slice):
            return replace(self, **found, columns=[column[rows] for column in self.columns])
        for name in {"y", "features"} & set(found):
            found[name][rows < 0] = np.nan
        return replace(self, **found, columns=[column.pick(rows) for column in self.columns])

    @staticmethod
    def concat(parts: Sequence["TaskTable"]) -> "TaskTable":
        """One table after another. They have the same agents, and the last knows all the series."""
        last, parts = parts[-1], [part for part in parts if len(part)] or parts[-1:]
        if len(parts) == 1:
            return replace(parts[0], calendar=last.calendar, labels=last.labels)
        names = [name for name in _ARRAYS if getattr(last, name) is not None]
        found: Any = {k: np.concatenate([getattr(part, k) for part in parts]) for k in names}
        columns = [concatenate(own) for own in zip(*(p.columns for p in parts), strict=True)]
        return replace(last, **found, columns=columns)

    def outcomes_for(self, series: IntArray, date: IntArray) -> FloatArray:
        """The outcomes of some series and dates; NaN where no task here has one.

        Where tasks disagree, the one with the latest cutoff has the last word.
        """
        known = np.flatnonzero(self.has_outcome)
        if not len(known) or not len(series):
            return np.full((len(series), *self.y.shape[1:]), np.nan)
        known = known[sort_order(self.cutoff[known])]
        found = look_up([series, date], [self.series[known], self.date[known]])
        y = self.y[known[found]]
        y[found < 0] = np.nan
        return y

    def outcomes_of(self, tasks: "TaskTable") -> FloatArray:
        """Like `outcomes_for`, but a task that is here itself gets its own outcome."""
        y, own = self.outcomes_for(tasks.series, tasks.date), look_up(tasks.keys, self.keys)
        rows = np.flatnonzero((own >= 0) & self.has_outcome[own])
        y[rows] = self.y[own[rows]]
        return y

    def without_inputs(self) -> "TaskTable":
        """The tasks and outcomes alone, which are quicker to pick from."""
        return replace(self, columns=[], features=None)

    def with_outcomes(self, source: "TaskTable") -> "TaskTable":
        """With the outcomes that these tasks lack and that another table has."""
        if not len(rows := np.flatnonzero(~self.has_outcome)):
            return self
        y = self.y.copy()
        y[rows] = source.outcomes_for(self.series[rows], self.date[rows])
        return replace(self, y=y)

    def series_ranks(self) -> IntArray:
        """Each series' place by its label, so that the order in which they came does not matter."""
        try:
            if not self.labels.is_monotonic_increasing:
                return np.argsort(self.labels.argsort())
        except TypeError:  # Labels of mixed types have no order.
            pass
        return np.arange(len(self.labels))

    def index_of(self, series: IntArray, **others: Any) -> pd.Index:
        """Labels for some series, followed by further levels."""
        chosen = self.labels[series]
        arrays = [chosen.get_level_values(k) for k in range(len(self.levels))]
        arrays, names = [*arrays, *others.values()], [*self.levels, *others]
        if len(arrays) == 1:
            return pd.Index(arrays[0], name=names[0])
        return pd.MultiIndex.from_arrays(arrays, names=names)

    def to_index(self) -> pd.Index:
        """The labels of these rows."""
        date = self.calendar.labels_of(self.date)
        if self.calendar.is_dated:
            return date
        return self.index_of(self.series, cutoff=self.calendar.labels_of(self.cutoff), date=date)
