"""From a panel of series to the task frame that agents take."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._core.estimator import warn
from .._core.histories import HISTORY, HistoryArray, Source
from .._core.inputs import is_text
from .._core.parameters import check_count, check_memory
from .._core.series_panel import SeriesPanel
from .._core.sorting import ranks_of
from .._core.time.labels import to_ticks
from .._typing import BoolArray, IntArray
from ..combiners.joint import Hierarchy
from ..distributions.interface import check_horizon
from ._known import HOLIDAY, count_holidays, with_indicators
from ._sums import future_with_sums

#: A series has stopped if it lacks this many of the table's last dates, and a whole horizon.
_STOPPED_AFTER = 6


def check_horizons(horizon: Any) -> IntArray:
    """One horizon or several, in order."""
    given = horizon if pd.api.types.is_list_like(horizon) else [horizon]
    check_memory(1e4 * len(given), "Use fewer horizons.")
    return np.unique([check_horizon(one) for one in given] or [check_horizon(horizon)])


def steps_behind(panel: SeriesPanel) -> IntArray:
    """How far before the table's end each series ends; zero for all, unless most end together."""
    every, last = np.arange(len(panel.labels)), panel.ticks[panel.offsets[1:] - 1]
    positions = panel.calendar.positions
    behind = positions(every, np.full(len(every), last.max())) - positions(every, last)
    return behind * (2 * (behind <= 1).sum() >= len(every))


def _static_attributes(panel: SeriesPanel, texts: list[Hashable]) -> pd.DataFrame:
    """The columns of text that are constant within each series; and the parts of a long id."""
    found = panel.labels.to_frame(index=False).iloc[
        :, : len(panel.levels) * (len(panel.levels) > 1)
    ]
    for name in texts:
        codes, values = pd.factorize(panel.values[name])
        high = np.maximum.reduceat(codes, panel.offsets[:-1])
        if ((codes < 0) | (codes == high[panel.series])).all():
            found[name] = values.array.take(high, allow_fill=True)
    return found


@dataclass(frozen=True)
class TaskMaker:
    """Makes the past and the future tasks of a panel. See `make_xy` for the arguments."""

    panel: SeriesPanel
    target: Any
    known: list[Hashable]
    horizons: IntArray
    cutoffs: Any = None
    step: int | None = None
    holidays: Any = None
    hierarchy: Hierarchy | None = None  # That of the sums which the panel holds.

    def __post_init__(self) -> None:
        if self.step is not None and not isinstance(self.cutoffs, Integral):
            raise ValueError("`step` spaces out a number of cutoffs. Give `cutoffs=` a number too.")
        for name, used in ((HISTORY, self.cutoffs), (HOLIDAY, self.holidays)):
            if used is not None and name in self.panel.values:
                raise ValueError(f"`data` has a column {name!r}, which is to be added. Rename it.")

    def _chosen_cutoffs(self) -> IntArray:
        """The rows that ``cutoffs`` asks for."""
        panel, longest = self.panel, int(self.horizons[-1])
        if not isinstance(self.cutoffs, Integral):
            like = panel.calendar.date_template
            wanted = pd.Index(np.atleast_1d(np.asarray(self.cutoffs, object)).tolist())
            if (
                isinstance(like, pd.DatetimeIndex)
                and (wanted := pd.DatetimeIndex(wanted)).tz is None
            ):
                wanted = wanted.tz_localize(like.tz)
            ticks = to_ticks(wanted.astype(like.dtype), "`cutoffs`")[0]
            if (absent := ~np.isin(ticks, panel.ticks)).any():
                raise ValueError(f"`cutoffs` has {wanted[absent][0]}, which is no date of `data`.")
            return np.flatnonzero(np.isin(panel.ticks, ticks))
        step = longest if self.step is None else check_count("step", self.step)
        count = min(check_count("cutoffs", self.cutoffs), np.diff(panel.offsets).max())
        ends = panel.offsets[1:, None] - 1
        rows = ends + steps_behind(panel)[:, None] - longest - step * np.arange(count)[::-1]
        return np.asarray(rows[(rows >= panel.offsets[:-1, None]) & (rows + longest <= ends)])

    def _frame(self, panel: SeriesPanel, cutoff: IntArray, date: IntArray) -> pd.DataFrame:
        """Each column at the cutoffs, or if it is known in advance, at the dates."""
        values, known = panel.values, list(self.known)
        if self.holidays is not None:
            codes, ticks = ranks_of(panel.ticks)
            given = panel.calendar.labels_of(ticks), self.holidays, panel.calendar.usual_step.length
            values, known = (
                values.assign(**{HOLIDAY: count_holidays(*given)[codes]}),
                [*known, HOLIDAY],
            )
        if self.cutoffs is not None:
            values, known = with_indicators(values, known, self.panel.values)
        columns = {k: c.array[date if k in known else cutoff] for k, c in values.items()}
        if self.cutoffs is not None:
            texts = [name for name, own in values.items() if is_text(own)]
            targets = self.target if isinstance(self.target, list) else [self.target]
            numbers = replace(panel, values=values.drop(columns=texts))
            source = Source(numbers, targets, known, _static_attributes(panel, texts))
            columns[HISTORY] = HistoryArray.of(source, cutoff, int(self.horizons[-1]))
        X = pd.DataFrame(columns, panel.keys(cutoff=cutoff, date=date), copy=False)
        if known:
            X.attrs["skbps_known"] = tuple(known)
        return X

    def past(self) -> tuple[pd.DataFrame, Any]:
        """The tasks within the table, and their outcomes."""
        panel, horizons = self.panel, self.horizons
        rows = np.arange(len(panel.ticks)) if self.cutoffs is None else self._chosen_cutoffs()
        # A fit needs several times the frame itself, so that is counted now.
        size = 8 * len(rows) * len(horizons) * (24 + 2 * panel.values.shape[1])
        check_memory(size, "Use fewer horizons or series, or choose some `cutoffs`.")
        remaining = panel.offsets[np.searchsorted(panel.offsets, rows, "right")] - rows
        at, which = np.nonzero(horizons < remaining[:, None])
        if not len(at):
            shown = horizons[-1] if self.cutoffs is not None else horizons[0]
            raise ValueError(f"Every series of `data` has too few rows for `horizon={shown}`.")
        X = self._frame(panel, rows[at], dates := rows[at] + horizons[which])
        return X, panel.values[self.target].iloc[dates].set_axis(X.index)

    def _going_on(self, given: Any, leave_stopped: bool) -> BoolArray:
        """The series to forecast. One that has stopped is left out, and named."""
        panel, behind = self.panel, steps_behind(self.panel)
        dated = panel.calendar.of_dates()[0] is not None  # Numbers need not be a shared clock.
        stopped = (behind >= max(_STOPPED_AFTER, self.horizons[-1])) & leave_stopped & dated
        if given is not None and self.known and panel.levels:
            stopped |= (behind > 0) & ~panel.labels.isin(given.index.droplevel(-1))
        if stopped.any():
            names = ", ".join(map(repr, panel.labels[stopped][:5].tolist()))
            warn(
                f"{stopped.sum()} series stopped before the table's end, and have no forecast: "
                f"{names}{', ...' * int(stopped.sum() > 5)}. If they only had no sales, pass "
                "`missing='zero'`."
            )
        return np.asarray(~stopped)

    def future(self, given: Any, dates: Any, leave_stopped: bool = False) -> pd.DataFrame:
        """The tasks that follow the table; ``given`` has the known columns, by series and date."""
        horizons, count, ticks = self.horizons, int(self.horizons[-1]), None
        span = int(self.panel.ticks.max()) + count * self.panel.calendar.usual_step.length
        if self.panel.calendar.of_dates()[0] is not None and span > pd.Timestamp.max.value // 1000:
            raise ValueError(f"`horizon={count}` reaches beyond the year 2262. Lower it.")
        if dates is not None:
            ticks = to_ticks(pd.Index(dates), "`dates`")[0]
            if len(ticks) != count or (np.diff(ticks, prepend=self.panel.ticks.max()) <= 0).any():
                raise ValueError(f"`dates` must be {count} dates in order, after those of `data`.")
        if given is not None and self.hierarchy is not None:
            given = future_with_sums(given, self.known, self.hierarchy)
        panel, new = self.panel.extended(count, ticks)
        new, places = new[going := self._going_on(given, leave_stopped)], None
        for name in self.known:
            if given is None or name not in given.columns:
                raise ValueError(
                    f"{name!r} is `known`: pass its values at the new dates in `future=`."
                )
            if places is None:
                wanted = panel.keys(date=new.ravel())
                if (places := given.index.get_indexer(wanted)).min() < 0:
                    raise ValueError(f"`future` has no row for {wanted[places.argmin()]}. Add it.")
            kind = object if is_text(self.panel.values[name]) else float
            column = panel.values[name].to_numpy(dtype=kind, copy=True)
            column[new.ravel()] = given[name].to_numpy(dtype=kind)[places]
            panel.values[name] = column
        # If the horizons skip some steps, earlier cutoffs supply the dates between.
        whole = len(horizons) == count or self.cutoffs is not None
        back = np.arange(1 if whole else count)[::-1, None]
        step, which = np.nonzero(horizons > back)
        cutoff = new[:, :1] - 1 - back[step, 0]
        kept = cutoff >= panel.offsets[:-1][going, None]
        return self._frame(panel, cutoff[kept], (cutoff + horizons[which])[kept])
