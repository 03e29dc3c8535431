"""A long table of series, sorted and with a row for every date of each series."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._saved import saved_as
from .._typing import IntArray
from .inputs import check_unique
from .parameters import check_memory
from .sorting import is_sorted, ranks_of, run_starts, sort_order
from .tasks import read_series_codes
from .time.calendar import Calendar
from .time.dated import check_gaps, following
from .time.labels import check_order, from_ticks, is_default_index, to_ticks


def _column(data: pd.DataFrame, name: Hashable, argument: str) -> pd.Index:
    if name in data.columns:
        return pd.Index(data[name])
    if name not in data.index.names:
        raise ValueError(f"`{argument}` names {name!r}, but `data` has {list(data.columns)}.")
    return data.index.get_level_values(name)


def read_keys(data: pd.DataFrame, series: list[Hashable], date: Hashable) -> pd.MultiIndex:
    """The series and date of each row of a long table."""
    check_unique(data.columns, "data")
    if date is not None:
        dates = _column(data, date, "date")
    else:
        spare = [k for k, name in enumerate(data.index.names) if name not in series]
        if len(spare) != 1 or (series and is_default_index(data.index)):
            raise ValueError("Say which column of `data` holds the dates, with `date=`.")
        dates = data.index.get_level_values(spare[0])
    arrays = [*(_column(data, name, "series") for name in series), dates]
    for name, array in zip([*series, date or "the index"], arrays, strict=True):
        if array.hasnans:
            raise ValueError(f"`data` has no {name} in row {array.isna().argmax()}. Drop the row.")
    names = ["series", *series[1:]][: len(series)]
    return pd.MultiIndex.from_arrays(arrays, names=[*names, "date"])


@saved_as("SeriesPanel")
@dataclass(frozen=True, eq=False)
class SeriesPanel:
    """Series k has the rows from ``offsets[k]``, one for each step of its calendar."""

    values: pd.DataFrame
    labels: pd.Index
    levels: tuple[Hashable, ...]
    offsets: IntArray
    ticks: IntArray
    calendar: Calendar

    @classmethod
    def read(
        cls,
        data: pd.DataFrame,
        series: list[Hashable],
        date: Hashable,
        any_gap: bool = False,
        zeros: list[Hashable] | None = None,
    ) -> "SeriesPanel":
        """Absent dates get rows of NaN, or of zero in the columns ``zeros``.

        Only holidays may be absent, unless ``any_gap``. With ``zeros``, every series is also
        continued to the table's last date, since its last sales may have been none.
        """
        if data.empty:
            raise ValueError(f"`data` is empty, with shape {data.shape}: too few rows or columns.")
        keys = read_keys(data, series, date)
        codes, labels = read_series_codes(keys, keys.names[:-1])
        ticks, template = to_ticks(keys.levels[-1], "The dates of `data`")
        ticks, levels = ticks[keys.codes[-1]], tuple(keys.names[:-1])
        values = data.drop(columns=[*series, date], errors="ignore")
        names = [f"data[{label!r}]" for label in labels] if series else ["data"]
        if not is_sorted(codes, ticks, strictly=True):
            order = sort_order(codes, ticks)
            codes, ticks, values = codes[order], ticks[order], values.iloc[order]
            if len(repeats := np.flatnonzero((np.diff(ticks) == 0) & (np.diff(codes) == 0))):
                check_order(from_ticks(ticks[repeats[0] :][:2], template), names[codes[repeats[0]]])
        calendar = Calendar.empty(template).fitted(codes, ticks, ticks, one_step=bool(zeros))
        starts, every = run_starts(codes), np.arange(len(labels))
        first, last = (calendar.positions(every, ticks[at]) for at in (starts[:-1], starts[1:] - 1))
        listed = np.array([bool(step.listed) for step in calendar.steps])[calendar.step_of]
        uneven = np.flatnonzero((last - first >= np.diff(starts)) | listed)
        if zeros:
            last = calendar.positions(every, np.full(len(labels), ticks.max()))
        offsets = np.r_[0, np.cumsum(last - first + 1)]
        panel = cls(values.reset_index(drop=True), labels, levels, starts, ticks, calendar)
        if offsets[-1] == len(ticks) and not len(uneven):
            return panel
        positions = calendar.positions(codes, ticks)
        for k in uneven:
            own, step = slice(starts[k], starts[k + 1]), calendar.steps[calendar.step_of[k]]
            check_gaps(step, ticks[own], positions[own], template, names[k], any_gap)
        if offsets[-1] == len(ticks):
            return panel
        return panel._spread(offsets, offsets[codes] + positions - first[codes], first, zeros or [])

    def _spread(
        self, offsets: IntArray, places: IntArray, first: IntArray, zeros: list[Hashable]
    ) -> "SeriesPanel":
        """With the rows moved to some places, and new ones between. Series k starts at first[k]."""
        check_memory(
            8 * int(offsets[-1]) * (8 + self.values.shape[1]), "Use fewer dates or series."
        )
        source = np.full(offsets[-1], -1)
        source[places] = np.arange(len(places))
        ticks, new = self.ticks[source], np.flatnonzero(source < 0)
        series = np.searchsorted(offsets, new, "right") - 1
        ticks[new] = self.calendar.ticks_at(series, new + (first - offsets[:-1])[series])
        values = self.values.reindex(source).reset_index(drop=True)
        for name in zeros:
            values[name] = values[name].where(source >= 0, 0)
        return replace(self, values=values, offsets=offsets, ticks=ticks)

    @property
    def series(self) -> IntArray:
        """The series of each row."""
        return np.repeat(np.arange(len(self.labels)), np.diff(self.offsets))

    def dates(self, k: int) -> pd.Index:
        """The dates of one series."""
        return self.calendar.labels_of(self.ticks[self.offsets[k] : self.offsets[k + 1]])

    def keys(self, **rows: IntArray) -> pd.MultiIndex:
        """The series of some rows, and a level with the dates of each of these sets of rows."""
        chosen, count = list(rows.values()), len(self.levels)
        if sum(map(len, chosen)) < len(self.ticks):  # Then only those rows need be looked at.
            codes, distinct = ranks_of(self.ticks[np.concatenate(chosen)])
            times = np.split(codes, len(chosen))
            series = np.searchsorted(self.offsets, chosen[0], "right") - 1
        else:
            codes, distinct = ranks_of(self.ticks)
            times, series = [codes[at] for at in chosen], self.series[chosen[0]]
        labels = pd.MultiIndex.from_frame(self.labels.to_frame())
        return pd.MultiIndex(
            [*labels.levels[:count], *[self.calendar.labels_of(distinct)] * len(rows)],
            [*(own[series] for own in labels.codes[:count]), *times],
            names=[*self.levels, *rows],
        )

    def extended(self, count: int, ticks: IntArray | None) -> tuple["SeriesPanel", IntArray]:
        """With so many rows of NaN after each series, and the positions of those, (N, count)."""
        offsets, every = (
            self.offsets + count * np.arange(len(self.offsets)),
            np.arange(len(self.labels)),
        )
        first = self.calendar.positions(every, self.ticks[self.offsets[:-1]])
        panel = self._spread(offsets, np.arange(len(self.ticks)) + count * self.series, first, [])
        new = offsets[1:, None] - np.arange(count, 0, -1)
        if ticks is not None:
            panel.ticks[new] = ticks
        for k in every if ticks is None and any(s.listed for s in self.calendar.steps) else ():
            if self.calendar.steps[self.calendar.step_of[k]].listed:
                panel.ticks[new[k]] = to_ticks(following(self.dates(int(k)), count), "dates")[0]
        return panel, new
