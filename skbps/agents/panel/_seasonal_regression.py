"""A ridge regression for each series and position in a cycle."""

import warnings
from typing import Any

import numpy as np

from ..._core.parameters import check_count, check_discount, check_memory
from ..._typing import FloatArray, IntArray
from ...distributions import SmoothQuantiles, StudentT
from ...distributions.interface import HUB_LEVELS
from .._layout import Layout
from ._base import PanelWideAgent

#: The penalties tried, for standardised features; and the most cycles that a fit reads.
_PENALTIES, _MOST_CYCLES = np.geomspace(0.3, 100, 6), 200
#: The cycles before any forecast.
_LEAST_CYCLES = 12
#: The errors' quantiles, for a mean absolute error of one.
_SHAPE = StudentT(4, 0, 1).ppf(HUB_LEVELS)[0]


def _standardised(values: FloatArray) -> tuple[FloatArray, float, float]:
    """Some values less their median and over their spread; and those two."""
    seen = values[~np.isnan(values)]
    centre = float(np.median(seen)) if len(seen) else 0.0
    spread = 1.5 * float(np.abs(seen - centre).mean()) if len(seen) else 0.0
    spread = spread or 1e-3 * (abs(centre) or 1.0)
    return (values - centre) / spread, centre, spread


def _ridge(X: FloatArray, y: FloatArray, ages: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For (h, rows, k) features, the first row's forecasts from the others, and their usual errors.

    The penalties are averaged by their leave-one-out errors, which also give the size.
    """
    weights = np.where(np.isnan(y), 0.0, ages)
    total, y = np.maximum(weights.sum(axis=1, keepdims=True), 1e-9), np.nan_to_num(y)
    X = X - np.nansum(weights[..., None] * X, axis=1, keepdims=True) / total[..., None]
    X = np.nan_to_num(X)
    X /= np.sqrt((weights[..., None] * X**2).sum(axis=1, keepdims=True) / total[..., None]) + 0.1
    mean = (weights * y).sum(axis=1, keepdims=True) / total
    values, vectors = np.linalg.eigh((weights[..., None] * X).transpose(0, 2, 1) @ X)
    X, inverse = X @ vectors, 1 / (values[..., None] + _PENALTIES)
    fitted = X @ (((weights * (y - mean))[:, None] @ X).transpose(0, 2, 1) * inverse)
    doubt = X**2 @ inverse + 1 / total[..., None]
    errors = ((y - mean)[..., None] - fitted) / np.maximum(1 - weights[..., None] * doubt, 0.02)
    recent = weights * ages**2
    size = (recent[..., None] * np.abs(errors)).sum(axis=1) / np.maximum(recent.sum(axis=1), 1e-9)[
        :, None
    ]
    loss = (weights[..., None] * np.abs(errors)).sum(axis=1) + 1e-12
    shares = (loss.min(axis=1, keepdims=True) / loss) ** (total / 2)
    shares /= shares.sum(axis=1, keepdims=True)
    usual = (weights[..., None] * doubt).sum(axis=1) / total
    size = size * np.sqrt((1 + np.minimum(doubt[:, 0], 5)) / (1 + usual))
    enough = np.where((weights > 0).sum(axis=1) >= _LEAST_CYCLES, 1.0, np.nan)
    return enough * (mean[:, 0] + (shares * fitted[:, 0]).sum(axis=1)), (shares * size).sum(axis=1)


class SeasonalRegression(PanelWideAgent):
    """A discounted ridge regression for each series and position in the cycle.

    It is the standard for hourly prices and load. Each hour is regressed on that hour one, two and
    seven days before, its neighbours and its weekly mean; on the last day's shape, mean and range;
    on the weekday; and on each column known in advance, its square, and its daily means. Spikes are
    damped by an inverse hyperbolic sine. Leave-one-out errors choose the penalty and the spread.
    Forecasts begin after about twelve cycles.

    Parameters
    ----------
    period : int
        The steps in a cycle, such as 24.
    discount : float in (0, 1], default=0.99
        The factor by which an outcome's weight fades with each cycle. The forecast is averaged
        with that of a fit which forgets four times as fast.
    """

    def __init__(self, period: int, *, discount: float = 0.99) -> None:
        self.period, self.discount = period, discount

    def _check_parameters(self) -> None:
        check_memory(8e3 * _MOST_CYCLES * check_count("period", self.period), "Lower `period`.")
        check_discount("discount", self.discount)

    def _quantiles(
        self, y: FloatArray, known: FloatArray, horizons: IntArray, by_day: bool
    ) -> FloatArray:
        """The (h, 23) quantiles after a series' values; ``known`` goes on to the last horizon."""
        m, n = int(self.period), len(y)
        z, centre, spread = _standardised(y)
        # The further the extremes lie out, the sooner the damping sets in.
        width = np.clip(10 / (np.nanquantile(np.abs(z), 0.998) ** 2 + 1e-9), 0.5, 3)
        z, spread = z / width, spread * width
        pad = np.full(10 * m + horizons.max(), np.nan)
        z = np.r_[pad, np.arcsinh(z), pad]
        ages = np.arange(min(n // m, _MOST_CYCLES) + 1)
        cutoffs = len(pad) + n - 1 - m * ages
        dates, back = cutoffs + horizons[:, None], m * -(-horizons[:, None] // m)
        day = z[cutoffs[:, None] - np.arange(m)]
        week = z[(dates - back)[..., None] - m * np.arange(7)]
        columns = [
            week[..., 0],
            week[..., 1],
            z[dates - np.maximum(back, 7 * m * -(-back // (7 * m)))],
        ]
        columns += [
            np.nanmean(week, axis=2),
            day[:, 0],
            *(f(day, axis=1) for f in (np.nanmean, np.nanmin, np.nanmax)),
        ]
        columns += [(z[dates - back - 1] + z[np.minimum(dates - back + 1, cutoffs)]) / 2]
        columns += [day[:, k] for k in sorted({m * part // 24 for part in (2, 6, 13, 19)} - {0})]
        columns += [1.0 * (ages % 7 == k) for k in range(7 if by_day else 0)]
        for x in known.T:
            _, middle, size = _standardised(x[:n])
            x = np.r_[pad, np.clip((x - middle) / size, -6, 6), pad]
            for at in (dates, dates - back):
                mean = np.nanmean(x[at[..., None] - np.arange(m)], axis=2)
                columns += [x[at], 0.5 * x[at] ** 2, mean]
            just_before = np.nanmean(x[dates[..., None] - np.arange(1, 4)], axis=2)
            columns += [x[cutoffs], x[dates - 7 * m], just_before]
        X = np.stack(np.broadcast_arrays(*columns), axis=2)
        # A feature that is missing takes its latest counterpart, or failing that its mean.
        X[..., 1:3] = np.where(np.isnan(X[..., 1:3]), X[..., 3:4], X[..., 1:3])
        usable = ~np.isnan(X[..., 3])
        outcomes, weights = np.where(usable, z[dates], np.nan), float(self.discount) ** ages
        loc, size = np.mean([_ridge(X, outcomes, weights**power) for power in (1, 4)], axis=0)
        return centre + spread * np.sinh(
            np.clip(loc[:, None] + (size[:, None] + 1e-6) * _SHAPE, -8, 8)
        )

    def _forecast_all(self, layout: Layout, memos: dict[Any, Any]) -> SmoothQuantiles:
        quantiles = np.full((len(layout.owner), len(HUB_LEVELS)), np.nan)
        for rows in layout.by_cutoff():
            stop, horizons = layout.origin[rows[0]] + 1, layout.horizon[rows]
            start = max(
                layout.offsets[layout.owner[rows[0]]], stop - (_MOST_CYCLES + 8) * self.period
            )
            if stop - start >= _LEAST_CYCLES * self.period:
                y = layout.table[start:stop, self._targets[0]]
                known = layout.table[start : stop + horizons.max(), layout.known]
                with warnings.catch_warnings(
                    action="ignore", category=RuntimeWarning
                ):  # Empty means.
                    quantiles[rows] = self._quantiles(y, known, horizons, self.period >= 20)
        return SmoothQuantiles.unchecked(quantiles, np.full(len(quantiles), -np.inf))
