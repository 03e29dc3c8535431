"""The forecasts of the online combiners."""

from typing import ClassVar

import numpy as np
from scipy import special, stats

from ..._typing import Data, FloatArray, IntArray
from .._checks import as_rows, check_horizon, require
from .._dtype import DistributionDtype
from .._parametric import Parametric
from ._quantiles import HUB_LEVELS

_DF = 3.0
T_KNOTS = special.stdtrit(_DF, HUB_LEVELS)
_WIDTHS, _LAST = np.diff(T_KNOTS), len(T_KNOTS) - 2
#: This much probability stays below a floor, so that an outcome there has a finite score.
_LEAK = 1e-7
_LEAK_AT = special.stdtrit(_DF, _LEAK)


def _upper_mean(z: FloatArray) -> FloatArray:
    """The integral of u f(u) beyond z."""
    return (_DF + z * z) / (_DF - 1) * stats.t.pdf(z, _DF)


def _area(z: FloatArray) -> FloatArray:
    """The integral of the cdf up to z."""
    return z * special.stdtr(_DF, z) + _upper_mean(z)


def _squared_area(z: FloatArray) -> FloatArray:
    """The integral of the squared cdf up to z."""
    cdf, wide = special.stdtr(_DF, z), 2 * _DF - 1
    size = np.sqrt(_DF) / (_DF - 1) * special.beta(0.5, _DF - 0.5) / special.beta(0.5, _DF / 2) ** 2
    return cdf * (z * cdf + 2 * _upper_mean(z)) - 2 * size * special.stdtr(
        wide, z * (wide / _DF) ** 0.5
    )


def _second_moment(z: FloatArray) -> FloatArray:
    """The integral of u² f(u) up to z."""
    narrow = _DF - 2
    return _DF / narrow * special.stdtr(narrow, z * (narrow / _DF) ** 0.5) - z * _upper_mean(z)


class SmoothQuantiles(Parametric):
    """A column of distributions through quantiles at the hubs' 23 levels, with heavy tails.

    Between two levels, and beyond the outer ones, each is a Student-t with 3 degrees of freedom,
    shifted and stretched to meet the quantiles. Unlike `Quantiles`, it suits the log score.

    Parameters
    ----------
    quantiles : array-like of shape (n, 23)
        In order, at the levels 0.01, 0.025, 0.05, 0.1, ..., 0.95, 0.975 and 0.99.
    floor : float or array-like of shape (n,), default=-inf
        Lower values are raised to this, apart from a probability of 1e-7 that moments ignore.
    horizon : int, default=1
    """

    family = "smooth_quantiles"
    _parameters: ClassVar = {"quantiles": 1, "floor": 0}
    quantiles: FloatArray
    floor: FloatArray

    def __init__(self, quantiles: Data, floor: Data = -np.inf, *, horizon: int = 1) -> None:
        values, floors = as_rows(quantiles=quantiles, floor=np.reshape(floor, (-1, 1)))
        if values.shape[1] != len(T_KNOTS):
            raise ValueError(f"`quantiles` needs {len(T_KNOTS)} columns; got {values.shape[1]}.")
        require(np.isfinite(values), values, "quantiles", "finite")
        require(
            values[:, 1:] >= values[:, :-1],
            values[:, 1:] + 0 * values[:, :-1],
            "quantiles",
            "in order",
        )
        missing = np.isnan(values).any(axis=1, keepdims=True) | np.isnan(floors)
        self.horizon, self.floor = check_horizon(horizon), np.where(missing, np.nan, floors)[:, 0]
        self.quantiles = np.maximum(values, self.floor[:, None])

    @classmethod
    def unchecked(cls, quantiles: FloatArray, floor: FloatArray) -> "SmoothQuantiles":
        """A column that takes over arrays known to be sound."""
        column = cls.__new__(cls)
        column.quantiles, column.floor = np.maximum(quantiles, floor[:, None], out=quantiles), floor
        return column

    @classmethod
    def _empty_of(cls, dtype: DistributionDtype) -> "SmoothQuantiles":
        return cls(np.empty((0, len(T_KNOTS))), horizon=dtype.horizon)

    def _describe(self, row: int) -> str:
        low, middle, high = self.quantiles[row, [3, 11, 19]]
        return f"SmoothQuantiles(median={middle:.4g}, 80%=[{low:.4g}, {high:.4g}])"

    def signature(self) -> FloatArray:
        return self.quantiles[:, 7] + self.quantiles[:, 17]

    def least_given(self) -> FloatArray:
        return self.floor

    def rough_std(self) -> FloatArray:
        return (self.quantiles[:, -1] - self.quantiles[:, 0]) / 5 + self._least_slope()

    def _least_slope(self) -> FloatArray:
        low, high = self.quantiles[:, 0], self.quantiles[:, -1]
        return np.where(high > low, 1e-3 * (high - low), 1e-7 * np.maximum(np.abs(high), 1))

    def _piece(self, at: IntArray) -> tuple[FloatArray, FloatArray]:
        """The value at a piece's first knot, and its slope; the outer pieces are the tails."""
        rows = np.arange(len(self))
        start = self.quantiles[rows, at]
        return start, (self.quantiles[rows, at + 1] - start) / _WIDTHS[at]

    def _standard(self, y: FloatArray) -> tuple[FloatArray, FloatArray, IntArray]:
        """The t's value that gives y, the slope there and its piece. A tie counts as passed."""
        at = (self.quantiles[:, 1:-1] <= y[..., None]).sum(axis=-1)
        start, slope = self._piece(at)
        z = np.where(slope > 0, T_KNOTS[at], np.where(y < start, T_KNOTS[0], T_KNOTS[-1]))
        slope = np.where(slope > 0, slope, self._least_slope())
        with np.errstate(over="ignore", invalid="ignore"):
            z = np.where(
                y < self.floor, _LEAK_AT + (y - self.floor) / slope, z + (y - start) / slope
            )
        return np.clip(z, -1e100, 1e100), slope, at

    def _logpdf(self, y: FloatArray) -> FloatArray:
        z, slope, _ = self._standard(y)
        return stats.t.logpdf(0, _DF) - (_DF + 1) / 2 * np.log1p(z * z / _DF) - np.log(slope)

    def _cdf(self, y: FloatArray) -> FloatArray:
        return special.stdtr(_DF, self._standard(y)[0])

    def _at(self, z: FloatArray) -> FloatArray:
        """The value for a value of the t; z may have one entry for all the rows."""
        at = np.clip(np.searchsorted(T_KNOTS, z + 1e-12, side="right") - 1, 0, _LAST)
        if at.shape[-1] == 1:
            start, end = (np.moveaxis(self.quantiles[:, k[..., 0]], 0, -1) for k in (at, at + 1))
            slope = (end - start) / _WIDTHS[at]
        else:
            start, slope = self._piece(at)
        values = np.maximum(
            start + slope * np.round(np.clip(z, -1e100, 1e100) - T_KNOTS[at], 12), self.floor
        )
        if (z < _LEAK_AT).any():
            leak = self.floor + slope * (np.clip(z, -1e100, 0) - _LEAK_AT)
            values = np.where((z < _LEAK_AT) & (self.floor > -np.inf), leak, values)
        return np.where(np.isinf(z), z + 0 * start, values) if np.isinf(z).any() else values

    def _ppf(self, q: FloatArray) -> FloatArray:
        q = q[..., :1] if q.size and q.strides[-1] == 0 else q
        return self._at(
            np.where(q == 0, -np.inf, np.where(q == 1, np.inf, special.stdtrit(_DF, q)))
        )

    def quick_ppf(self, levels: FloatArray) -> FloatArray:
        own_levels = np.array_equal(levels, HUB_LEVELS)
        return self.quantiles.copy() if own_levels else super().quick_ppf(levels)

    def _rvs(self, size: int, rng: np.random.Generator) -> FloatArray:
        return self._at(rng.standard_t(_DF, (size, len(self))))

    def _slopes(self) -> tuple[FloatArray, FloatArray]:
        """Each piece's slope, and the t's value at the floor."""
        slopes = np.diff(self.quantiles) / _WIDTHS
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            gap = np.fmin((self.quantiles[:, 0] - self.floor) / slopes[:, 0], 1e30)
        return slopes, T_KNOTS[0] - gap

    def mean(self) -> FloatArray:
        (slopes, lowest), middle = self._slopes(), len(T_KNOTS) // 2
        areas = np.diff(_area(T_KNOTS[1 : middle + 1]), prepend=0.0)
        shift = (slopes * np.r_[-areas, areas[::-1]]).sum(axis=1)
        return self.quantiles[:, middle] + shift + slopes[:, 0] * _area(lowest) * (lowest > -1e29)

    def var(self) -> FloatArray:
        (slopes, lowest), mean = self._slopes(), self.mean()
        starts = self.quantiles[:, :-1] - slopes * T_KNOTS[:-1] - mean[:, None]
        total = special.stdtr(_DF, lowest) * (starts[:, 0] + slopes[:, 0] * lowest) ** 2
        ends = np.r_[T_KNOTS[1:-1], 1e30]
        parts = [
            (special.stdtr(_DF, z), -_upper_mean(z), _second_moment(z)) for z in (lowest, ends)
        ]
        for low, high, factor in zip(
            *parts, (starts**2, 2 * starts * slopes, slopes**2), strict=True
        ):
            total += factor[:, 0] * (high[0] - low) + (factor[:, 1:] * np.diff(high)).sum(axis=1)
        return np.asarray(total)

    def crps(self, y: FloatArray) -> FloatArray:
        """The continuous ranked probability score of each row, in closed form."""
        (slopes, lowest), inside = self._slopes(), np.maximum(y, self.floor)
        z, slope, at = self._standard(inside)
        areas = np.r_[0.0, _squared_area(T_KNOTS[1:-1]), 0.0]
        below = np.diff(areas)
        pieces = np.arange(_LAST + 1) - at[:, None]
        total = (slopes * np.where(pieces < 0, below, np.where(pieces > 0, below[::-1], 0))).sum(
            axis=1
        )
        own = _squared_area(z) - areas[at] + _squared_area(-z) - areas[_LAST - at]
        flat = slopes[np.arange(len(at)), at] == 0
        total += np.where(flat, np.abs(inside - self._piece(at)[0]), slope * own)
        return np.asarray(total - slopes[:, 0] * _squared_area(lowest) + inside - y)
