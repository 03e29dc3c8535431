"""Any function of a batch of histories as an agent."""

import hashlib
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._core.histories import History, Source
from ..._core.parameters import check_count, check_number
from ..._core.progress import progress
from ..._core.series_panel import SeriesPanel
from ..._typing import Data, FloatArray
from ...distributions import Quantiles
from .._layout import Layout
from ._base import PanelWideAgent

DECILES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


class BaseBatchAgent(PanelWideAgent):
    """Sends each distinct history once, and keeps the answers."""

    levels: Data
    batch_size: int
    min_history: int

    @abstractmethod
    def _call(self, histories: list[History], horizon: int, levels: list[float]) -> Any:
        """The (histories, horizon, levels) quantiles."""

    def _levels(self) -> list[float]:
        levels = {check_number("levels", level, 0, 1) for level in np.ravel(self.levels).tolist()}
        if len(levels) < 2:
            raise ValueError(f"`levels` must hold at least two levels; got {self.levels!r}.")
        return sorted(levels)

    def _check_parameters(self) -> None:
        self._levels()
        check_count("batch_size", self.batch_size)
        check_count("min_history", self.min_history)

    def _source(self, layout: Layout) -> Source:
        """The layout as a table that histories can point into."""
        names = list(range(layout.table.shape[1]) if self._columns is None else self._columns)
        series = np.repeat(np.arange(len(layout.first)), np.diff(layout.offsets))
        calendar, shift = layout.calendar.of_dates()
        positions = layout.positions(series, np.arange(len(series)))
        if calendar is None and layout.calendar.is_dated:
            calendar, ticks = type(layout.calendar).empty(pd.RangeIndex(0)), positions
        else:
            calendar = calendar or layout.calendar
            ticks = calendar.ticks_at(series, positions + shift)
        values = pd.DataFrame(layout.table, columns=names, copy=False)
        panel = SeriesPanel(values, layout.labels, (), layout.offsets, ticks, calendar)
        known = [name for name, own in zip(names, layout.known, strict=True) if own]
        return Source(panel, [names[self._targets[0]]], known, layout.static)

    def _answers(self, histories: list[History], horizon: int, levels: list[float]) -> FloatArray:
        found = np.asarray(self._call(histories, horizon, levels), dtype=float)
        if found.shape != (len(histories), horizon, len(levels)):
            raise ValueError(
                f"The function gave the shape {found.shape}. It must give quantiles of the shape "
                f"(histories, horizon, levels), here {(len(histories), horizon, len(levels))}."
            )
        if np.isinf(found).any():
            raise ValueError("The function gave an infinite quantile. Give NaN for no forecast.")
        return np.where(np.isnan(found).any(axis=2, keepdims=True), np.nan, np.sort(found, axis=2))

    def _forecast_all(self, layout: Layout, memos: dict[Any, Any]) -> Quantiles:
        levels, horizon = self._levels(), max(self.horizon_, int(layout.horizon.max()))
        source, asked, new = self._source(layout), [], {}
        for rows in layout.by_cutoff():
            series, stop = layout.owner[rows[0]], layout.origin[rows[0]] + 1
            past = layout.table[layout.offsets[series] : stop]
            if (~np.isnan(past[:, self._targets[0]])).sum() >= self.min_history:
                about = layout.labels[series], source.panel.ticks[stop - 1], horizon
                seen = np.r_[
                    past.ravel(), layout.table[stop : stop + horizon, layout.known].ravel()
                ]
                asked.append((rows, key := (*about, hashlib.sha1(seen.tobytes()).digest())))
                if key not in memos:
                    new[key] = History(source, int(stop - 1), horizon)
        keys: Sequence[Any] = list(new)
        for start in progress(range(0, len(keys), self.batch_size), type(self).__name__, "batch"):
            own = keys[start : start + self.batch_size]
            memos.update(
                zip(own, self._answers([new[k] for k in own], horizon, levels), strict=True)
            )
        quantiles = np.full((len(layout.owner), len(levels)), np.nan)
        for rows, key in asked:
            quantiles[rows] = memos[key][layout.horizon[rows] - 1]
        return Quantiles(levels, quantiles)


class BatchAgent(BaseBatchAgent):
    """Plug in any model: a function that turns a batch of histories into quantiles.

    Each distinct history is sent once, for its whole path, and a fitted agent keeps the answers.

    Parameters
    ----------
    function : callable
        ``function(histories, horizon, levels)`` takes a list of `History`, the number of steps and
        a list of levels. It gives an array of the shape (histories, horizon, levels). A history has
        the target as ``y``, and the columns known in advance in ``past`` and ``future``.
    levels : list of float, default=the nine deciles
    batch_size : int, default=256
        The most histories in one call.
    min_history : int, default=1
        Shorter histories are not sent, and get no forecast.

    Examples
    --------
    >>> import numpy as np, skbps
    >>> from skbps.agents import BatchAgent
    >>> def recent(histories, horizon, levels):
    ...     return [[np.nanquantile(one.y[-24:], levels)] * horizon for one in histories]
    >>> skbps.forecast(BatchAgent(recent), skbps.datasets.make_sales(2), horizon=3).shape
    (6,)
    """

    def __init__(
        self,
        function: Callable[[list[History], int, list[float]], Any],
        *,
        levels: Data = DECILES,
        batch_size: int = 256,
        min_history: int = 1,
    ) -> None:
        self.function, self.levels = function, levels
        self.batch_size, self.min_history = batch_size, min_history

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if not callable(self.function):
            raise TypeError(f"`function` must be callable; got {self.function!r}.")

    def _call(self, histories: list[History], horizon: int, levels: list[float]) -> Any:
        return self.function(histories, horizon, levels)
