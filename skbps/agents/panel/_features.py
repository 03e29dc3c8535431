"""The table of features that `GlobalRegressor` gives its estimator."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.sorting import as_slice
from ..._core.time.steps import DAY
from ..._kernels.panel.features import N_KNOWN, N_RECENT, N_SEASONAL, make_features
from ..._saved import saved_as
from ..._typing import FloatArray, IntArray
from .._layout import Layout

#: A static attribute gets a column for each of this many of its commonest values.
_MOST_VALUES = 12
_YEAR = 365.2425 * DAY


@saved_as("panel.Design")
class Design(NamedTuple):
    """What a fit settles, from the data known at the time."""

    root: bool  # Whether the target goes in as its square root.
    least: float  # The least scale, which is above zero for counts.
    periods: tuple[int, ...]
    dated: bool  # Whether to add the parts of the date.
    lags: tuple[int, ...]  # Any further lags.
    values: tuple[tuple[object, object], ...]  # Pairs of a static column and one of its values.

    def forward(self, y: FloatArray) -> FloatArray:
        """The target as the features see it."""
        if not self.root:
            return np.ascontiguousarray(y)
        z = np.abs(y)
        return np.asarray(np.copysign(np.sqrt(z, out=z), y, out=z))

    def back(self, z: FloatArray) -> FloatArray:
        """The inverse of `forward`, with zero for a negative root."""
        return np.maximum(z, 0) ** 2 if self.root else z


def common_values(static: pd.DataFrame) -> tuple[tuple[object, object], ...]:
    """The values of each attribute that several series share, the commonest first."""
    found = []
    for name, column in static.items():
        counts = (
            column.astype(str)
            .value_counts()
            .sort_index()
            .sort_values(ascending=False, kind="stable")
        )
        found += [(name, value) for value in counts.index[counts > 1][:_MOST_VALUES]]
    return tuple(found)


class Features:
    """Makes the features of any series, cutoffs and horizons of a layout."""

    def __init__(self, layout: Layout, target: int, design: Design) -> None:
        self.layout, self.design, self.z = layout, design, design.forward(layout.table[:, target])
        self.known = np.ascontiguousarray(layout.table[:, as_slice(np.flatnonzero(layout.known))].T)
        others = [j for j in np.flatnonzero(~layout.known) if j != target]
        self.others = [np.ascontiguousarray(layout.table[:, j]) for j in others]
        text = layout.static.astype(str)
        flags = [text[name] == value for name, value in design.values]
        self.flags = np.array(flags, float).reshape(-1, len(layout.labels)).T

    def _of(
        self, z: FloatArray, known: FloatArray, periods: tuple[int, ...], *tasks: IntArray
    ) -> list[FloatArray]:
        owner, origin, horizon = tasks
        width = N_RECENT + N_SEASONAL * len(periods) + N_KNOWN * len(known)
        out, units = np.empty((len(origin), width)), np.empty((len(origin), 2))
        window = next((m for m in self.design.periods if 4 <= m <= 48), 8)
        given = self.layout.offsets[owner], origin, horizon, np.array(periods, np.intp), window
        make_features(z, known, *given, self.design.least * (z is self.z), out, units)
        return [out, *units.T]

    def _date_parts(self, owner: IntArray, rows: IntArray) -> list[FloatArray]:
        """Waves for each cycle of the calendar, and for daily steps the day of the month."""
        times = self.layout.local_times(owner, rows) if self.design.dated else None
        if times is None:
            turns = [self.layout.positions(owner, rows) / m for m in self.design.periods]
        else:
            length = self.layout.calendar.of_dates()[0].usual_step.length  # type: ignore[union-attr]
            spans = [span for span in (DAY, 7 * DAY) if span > length] + [_YEAR] * (length >= DAY)
            turns = [times % span / span for span in spans]
        angles = (
            2
            * np.pi
            * np.array([k * own for own in turns for k in (1, 2, 3)]).reshape(-1, len(rows))
        )
        parts = [*np.cos(angles), *np.sin(angles)]
        if times is not None and length == DAY:
            dates = times.astype("datetime64[us]").astype("datetime64[D]")
            parts.append((dates - dates.astype("datetime64[M]")).astype(float) / 15)
        return parts

    def of(self, owner: IntArray, origin: IntArray, horizon: IntArray) -> list[FloatArray]:
        """The (n, k) finite features of some tasks, and their levels and scales."""
        tasks, design = (owner, origin, horizon), self.design
        own, level, scale = self._of(self.z, self.known, design.periods, *tasks)
        start = self.layout.offsets[owner]
        lags = [
            (
                np.where(origin - lag >= start - 1, self.z[np.maximum(origin - lag + 1, 0)], np.nan)
                - level
            )
            / scale
            for lag in design.lags
        ]
        others = [self._of(z, self.known[:0], (), *tasks)[0][:, [0, 1, 6]] for z in self.others]
        scaled = np.column_stack([own, *lags, *others])
        scaled = np.arcsinh(np.clip(np.where(np.isfinite(scaled), scaled, 0.0), -200, 200))
        parts = [np.log(horizon), 2.0 / horizon, *self._date_parts(owner, origin + horizon)]
        return [np.column_stack([scaled, *parts, self.flags[owner]]), level, scale]
