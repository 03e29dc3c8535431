"""The series behind some tasks, laid out step by step: from ``history``, or from the rows."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.histories import Source
from .._core.inputs import same
from .._core.parameters import check_memory
from .._core.sorting import run_starts, sort_order
from .._core.tasks import TaskTable, describe
from .._core.time.calendar import Calendar
from .._core.time.labels import local_ticks
from .._typing import BoolArray, FloatArray, IntArray


class Layout(NamedTuple):
    """One series after another, each with a row for every step and some more for the horizon."""

    calendar: Calendar
    labels: pd.Index
    offsets: IntArray  # Where each series starts, and then the number of rows.
    ends: IntArray  # Where its rows that have been observed end.
    first: IntArray  # The calendar's position of its start.
    table: FloatArray  # (rows, k): the columns of ``X``, each value in the row of its own date.
    known: BoolArray  # Which of the k are known in advance. Only those go on past ``ends``.
    static: pd.DataFrame
    #: For each task: its series, the row of its cutoff, its horizon, and its own row of ``X``.
    owner: IntArray
    origin: IntArray
    horizon: IntArray
    features: FloatArray

    @classmethod
    def of_tasks(cls, tasks: TaskTable, known: BoolArray | None = None, reach: int = 0) -> "Layout":
        """From rows that hold the columns at their cutoffs. ``reach`` is the longest horizon."""
        features: Any = tasks.features
        cutoff = tasks.calendar.positions(tasks.series, tasks.cutoff)
        first, last = np.full((2, len(tasks.labels)), [[cutoff.max()], [cutoff.min() - 1]])
        np.minimum.at(first, tasks.series, cutoff)
        np.maximum.at(last, tasks.series, cutoff)
        lengths = np.maximum(last - first + 1, 0)
        offsets = np.r_[0, np.cumsum(lengths + reach)]
        check_memory(40 * int(offsets[-1]) * features.shape[1], "`X` spans too many steps.")
        origin = (offsets[:-1] - first)[tasks.series] + cutoff
        table, longest = (
            np.full((offsets[-1], features.shape[1]), np.nan),
            longest_tasks(tasks, origin),
        )
        table[origin[longest]] = features[longest]
        known = np.zeros(features.shape[1], bool) if known is None else known
        table[:, known] = np.nan
        series = tasks.calendar, tasks.labels, offsets, offsets[:-1] + lengths, first, table, known
        static = pd.DataFrame(index=range(len(first)))
        return cls(*series, static, tasks.series, origin, tasks.horizon, features).with_own_values()

    @classmethod
    def of_source(
        cls, source: Source, rows: IntArray, tasks: TaskTable, columns: list[Hashable], reach: int
    ) -> "Layout":
        """From the table that some histories point into, without what came after the last."""
        panel, features = source.panel, np.asarray(tasks.features)
        later, sizes = np.flatnonzero(panel.ticks > panel.ticks[rows].max()), np.diff(panel.offsets)
        lengths = sizes - np.diff(np.searchsorted(later, panel.offsets))
        offsets = np.r_[0, np.cumsum(lengths + reach)]
        known = np.array([name in source.known for name in columns], bool)
        table = np.full((offsets[-1], len(columns)), np.nan, order="F")  # It is read by columns.
        for j in (j for j, name in enumerate(columns) if name in panel.values):
            values = panel.values[columns[j]].to_numpy(float, na_value=np.nan)
            counts = np.minimum(lengths + reach * known[j], sizes)
            for to, start, count in zip(offsets.tolist(), panel.offsets, counts, strict=False):
                table[to : to + count, j] = values[start : start + count]
        first = panel.calendar.positions(np.arange(len(sizes)), panel.ticks[panel.offsets[:-1]])
        owner = np.searchsorted(panel.offsets, rows, "right") - 1
        origin = rows + (offsets - panel.offsets)[owner]
        series = panel.calendar, panel.labels, offsets, offsets[:-1] + lengths, first, table, known
        return cls(*series, source.static, owner, origin, tasks.horizon, features).with_own_values()

    def with_own_values(self) -> "Layout":
        """Write each task's known columns at its date, so that editing ``X`` has its effect."""
        for j in np.flatnonzero(self.known):
            self.table[self.origin + self.horizon, j] = self.features[:, j]
        return self

    def last(self, count: int) -> "Layout":
        """With only the last tasks."""
        names = ("owner", "origin", "horizon", "features")
        return self._replace(
            **{name: getattr(self, name)[len(self.owner) - count :] for name in names}
        )

    def by_cutoff(self) -> list[IntArray]:
        """The tasks of each series and cutoff."""
        order = sort_order(self.origin)
        return np.split(order, run_starts(self.origin[order])[1:-1])

    def revealing(self) -> tuple[IntArray, IntArray]:
        """The tasks whose dates have been observed, and the rows of those."""
        at = self.origin + self.horizon
        rows = np.flatnonzero(at < self.ends[self.owner])
        return rows, at[rows]

    def check_reach(self, tasks: TaskTable) -> None:
        """Refuse a cutoff that no earlier task reaches, since the values before it are unknown."""
        reach = np.zeros(self.offsets[-1], np.intp)
        np.maximum.at(
            reach, self.origin, np.minimum(self.origin + self.horizon, self.ends[self.owner])
        )
        reached = np.r_[0, np.maximum.accumulate(reach)][self.origin]
        lost = (reached < self.origin) & (self.origin > self.offsets[self.owner])
        if lost.any() and not any(step.open_slots for step in self.calendar.steps):
            raise ValueError(
                f"`X` has a gap before the task {describe(tasks.to_index(), lost.argmax())}. "
                "Agents need every cutoff of a series, as `RollingOriginSplit` keeps; or the "
                "column 'history', which `skbps.make_xy(cutoffs=...)` adds."
            )

    def clock(self, series: IntArray, length: int) -> FloatArray:
        """The first row numbers of some series, moved by any change of the local clock."""
        rows = np.arange(length)[:, None]
        if getattr(self.calendar.date_template, "tz", None) is not None:
            positions = self.first[series] + rows
            shifts = self.calendar.clock_shifts(np.tile(series, length), positions.ravel())
            if shifts is not None:
                return rows + shifts.reshape(positions.shape) - shifts[: len(series)]
        return rows.astype(float)

    def positions(self, series: IntArray, rows: IntArray) -> IntArray:
        """Where some rows stand on the calendar."""
        return rows + (self.first - self.offsets[:-1])[series]

    def local_times(self, series: IntArray, rows: IntArray) -> IntArray | None:
        """The local clock's ticks at some rows, if the series have dates."""
        calendar, shift = self.calendar.of_dates()
        if calendar is None:
            return None
        ticks = calendar.ticks_at(series, self.positions(series, rows) + shift)
        return local_ticks(ticks, calendar.date_template)


def longest_tasks(tasks: TaskTable, origin: IntArray) -> IntArray:
    """For each series and cutoff, the task with the longest horizon."""
    order = sort_order(origin, tasks.horizon)
    return order[run_starts(origin[order])[1:] - 1]


def find_known(tasks: TaskTable, named: BoolArray) -> BoolArray:
    """The columns that hold their values at each task's date, and not at its cutoff.

    They are those that `make_xy` ``named``, or that differ between the horizons of a cutoff; if
    the tasks of each date agree on them.
    """
    layout = Layout.of_tasks(tasks)
    likely = named | ~same(layout.table[layout.origin], layout.features).all(axis=0)
    if not likely.any():
        return np.asarray(likely)
    layout = Layout.of_tasks(tasks, likely, int(tasks.horizon.max()))
    agreed = same(layout.table[layout.origin + layout.horizon], layout.features).all(axis=0)
    return np.asarray(likely & agreed)
