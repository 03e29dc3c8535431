"""Forecasts given by some of their quantiles."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from ..._typing import BoolArray, Data, FloatArray, IntArray
from .._checks import as_rows, check_horizon, require
from .._dtype import FAMILIES, DistributionDtype
from .._parametric import take_rows
from ..discrete import Counts
from ._piecewise import Piecewise

#: Tied quantiles are parted by this share of their row's range.
TIE_WIDTH = 1e-7
#: The numbers in the pieces that are built at once.
_CHUNK = 2**16
#: The 23 levels that forecast hubs ask for.
HUB_LEVELS = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]


def pieces_between(levels: FloatArray, values: FloatArray) -> list[FloatArray]:
    """Knots, masses and slopes from sorted (n, K) quantiles, whose rows may end in NaN."""
    rows, last = np.arange(len(values)), np.maximum((~np.isnan(values)).sum(axis=1) - 1, 1)
    top = np.fmax.reduce(values, axis=1, keepdims=True)
    span, size = top - values[:, :1], np.maximum(np.abs(top), np.abs(values[:, :1]))
    width = np.maximum(TIE_WIDTH * np.where(span > 0, span, np.maximum(size, 1)), 1e-13 * size)
    width = np.maximum(width, 1e-250)  # A narrower spike would overflow the density.
    ramp = width * np.arange(values.shape[1])
    parted = np.maximum.accumulate(values - ramp, axis=1) + ramp
    knots = np.fmax.accumulate(np.where(parted - values > width / 2, parted, values), axis=1)
    masses = np.diff(np.fmax.accumulate(levels, axis=1), prepend=0.0, append=1.0)
    slopes = np.zeros(masses.shape)
    with np.errstate(divide="ignore", invalid="ignore"):  # A level of 0 or 1 leaves no tail.
        density = masses[:, 1:-1] / np.diff(knots)
        slopes[:, 0] = density[:, 0] / masses[:, 0]
        slopes[:, -1] = -density[rows, last - 1] / masses[:, -1]
    return [knots, masses, slopes]


def whole_ties(ordered: FloatArray) -> BoolArray:
    """Which sorted rows have a whole number twice."""
    later = ordered[:, 1:]
    return np.asarray(((later == ordered[:, :-1]) & (later == np.floor(later))).any(axis=1))


def _shared(levels: FloatArray, values: FloatArray) -> FloatArray:
    """One row of levels, if every row with a forecast has the same."""
    used = levels if len(levels) == 1 else levels[~np.isnan(values[:, 0])]
    alike = len(used) > 0 and ((used == used[0]) | (np.isnan(used) & np.isnan(used[0]))).all()
    return used[:1].copy() if alike else levels


def _warn(rows: np.ndarray, problem: str) -> None:
    if rows.any():
        message = f"{problem} in {rows.sum()} rows, of which the first is row {rows.argmax()}."
        warnings.warn(message, UserWarning, stacklevel=3)


class Quantiles(Piecewise):
    """A column of distributions that have the given quantiles.

    The density is flat between two quantiles. Beyond the outer ones it falls exponentially from the
    same height, unless their level is 0 or 1. Ties become spikes, 1e-7 of the range wide.

    Parameters
    ----------
    levels : array-like of shape (K,) or (n, K)
        In [0, 1]. They are rounded to 12 decimals, so that 0.1 + 0.2 is 0.3.
    values : array-like of shape (n, K)
        NaN leaves that level out of that row. Quantiles that cross are sorted, and a row with only
        one is NA; each gives a warning. They are kept as ``quantiles``.
    horizon : int, default=1
    discrete : bool, default=False
        The outcome is a count. This gives `Counts`, in which a tie is probability on that count.

    Examples
    --------
    >>> from skbps.distributions import Quantiles
    >>> Quantiles([0.1, 0.5, 0.9], [[1.0, 2.0, 4.0]]).cdf(3.0).round(6)
    array([0.7])
    """

    family = "quantiles"
    _parameters: ClassVar = {"quantiles": 1}
    quantiles: FloatArray
    #: (1, K) if every row has the same levels, else (n, K).
    _levels: FloatArray

    def __new__(
        cls, levels: Data = None, values: Data = None, *, horizon: int = 1, discrete: bool = False
    ) -> Any:
        if discrete:
            return Counts(FAMILIES["count_quantiles"](levels, values, horizon=horizon))
        return super().__new__(cls)

    def __init__(
        self, levels: Data, values: Data, *, horizon: int = 1, discrete: bool = False
    ) -> None:
        self.horizon = check_horizon(horizon)
        levels, values = as_rows(levels=levels, values=values, lone="levels")
        levels = levels.round(12)
        require((levels >= 0) & (levels <= 1), levels, "levels", "from 0 to 1, not in percent")
        require(np.isfinite(values), values, "values", "finite")
        if levels.shape[1] != values.shape[1]:
            raise ValueError(
                f"There are {levels.shape[1]} `levels`, but `values` has {values.shape[1]} columns."
            )
        given = ~np.isnan(levels) & ~np.isnan(values)
        counts = given.sum(axis=1)
        _warn(counts == 1, "One quantile gives no spread, so the forecast is NA")
        if values.shape[1] < 2 or ((counts > 0) & (counts < values.shape[1])).any():
            kept, padding = given & (counts > 1)[:, None], [(0, 0), (0, int(values.shape[1] < 2))]
            levels, values = (
                np.pad(np.where(kept, array, np.nan), padding, constant_values=np.nan)
                for array in (levels, values)
            )
        values[counts == 0] = np.nan
        if not (levels[:, 1:] > levels[:, :-1]).all():
            order = np.argsort(levels, axis=1)
            levels, values = (np.take_along_axis(a, order, axis=1) for a in (levels, values))
            require(np.diff(levels) > 0, levels[:, 1:], "levels", "distinct")
        crossed = (values[:, 1:] < values[:, :-1]).any(axis=1)
        _warn(crossed, "Quantiles cross, and were sorted,")
        values[crossed] = np.sort(values[crossed], axis=1)
        self.quantiles, self._levels = values, _shared(levels, values)

    @property
    def levels(self) -> FloatArray:
        """The (n, K) levels of ``quantiles``."""
        return np.where(np.isnan(self.quantiles), np.nan, self._levels)

    def least_given(self) -> FloatArray:
        return self.quantiles[:, 0]

    def ties(self) -> BoolArray:
        return whole_ties(self.quantiles)

    # Storage. Only the quantiles are kept, since the pieces would take five times the room.

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = {k: v for k, v in state.items() if k not in Piecewise._parameters}
        if "levels" in state:  # Formats 1 and 2.
            state["_levels"] = _shared(state.pop("levels"), state["quantiles"])
        self.__dict__.update(state)

    def _rows(self, rows: slice | IntArray) -> Self:
        levels = self._levels if len(self._levels) == 1 else take_rows(self._levels, rows)
        return self._like(quantiles=take_rows(self.quantiles, rows), _levels=levels)

    def _same_levels(self, other: Self) -> bool:
        alike = np.array_equal(self._levels, other._levels, equal_nan=True)
        return len(self._levels) == 1 and alike

    @classmethod
    def _stack(cls, columns: Sequence[Self]) -> Self:
        horizon = max(column.horizon for column in columns)
        like = next((column for column in columns if not column.isna().all()), columns[0])
        columns = [like._rows(np.full(len(c), -1)) if c.isna().all() else c for c in columns]
        if all(like._same_levels(column) for column in columns):
            quantiles = np.concatenate([column.quantiles for column in columns])
            return like._like(horizon=horizon, quantiles=quantiles)
        width = max(column.quantiles.shape[1] for column in columns)
        both = np.full((2, sum(map(len, columns)), width), np.nan)
        for column, stop in zip(columns, np.cumsum(list(map(len, columns))), strict=True):
            own = column.levels, column.quantiles
            both[:, stop - len(column) : stop, : column.quantiles.shape[1]] = own
        return like._like(horizon=horizon, quantiles=both[1], _levels=both[0])

    def _assign(self, rows: IntArray, values: Self) -> None:
        if values.isna().all():
            self.quantiles[rows] = np.nan
        elif self._same_levels(values):
            self.quantiles[rows] = values.quantiles
        else:
            self._assign_by_stacking(rows, values)

    @classmethod
    def _empty_of(cls, dtype: DistributionDtype) -> Self:
        return cls([0.25, 0.75], np.empty((0, 2)), horizon=dtype.horizon)

    def _key(self, row: int) -> Hashable:
        one = self._rows(np.array([row]))
        given = ~np.isnan(one.quantiles)
        return self.family, one.levels[given].tobytes(), (one.quantiles[given] + 0.0).tobytes()

    # Probability.

    def _in_pieces(self) -> Piecewise:
        pieces = Piecewise.__new__(Piecewise)
        pieces._set_pieces(*pieces_between(self.levels, self.quantiles))
        return pieces

    def pieces(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        return self._in_pieces().pieces()

    @property
    def knots(self) -> FloatArray:  # type: ignore[override]
        """The quantiles, with ties parted."""
        return self.pieces()[0]

    def _in_chunks(self, method: str, *points: FloatArray) -> FloatArray:
        """A method of the pieces, which are built for a few rows at a time and for none absent."""
        present = np.flatnonzero(~self.isna())
        result = np.full(points[0].shape if points else len(self), np.nan)
        size = max(_CHUNK // self.quantiles.shape[1], 1)
        for rows in (present[i : i + size] for i in range(0, len(present), size)):
            pieces = self._rows(rows)._in_pieces()
            result[..., rows] = getattr(pieces, method)(*(at[..., rows] for at in points))
        return result

    def _logpdf(self, y: FloatArray) -> FloatArray:
        return self._in_chunks("_logpdf", y)

    def _cdf(self, y: FloatArray) -> FloatArray:
        return self._in_chunks("_cdf", y)

    def _ppf(self, q: FloatArray) -> FloatArray:
        """Between the outer levels it joins the quantiles as given, so that ties stay tied."""
        levels, values = self._levels, self.quantiles
        if len(levels) == 1 and q.shape == values.T.shape and (abs(q - levels.T) < 1e-15).all():
            return values.T.copy()  # The usual case in a hub.
        result, rows = np.empty(q.shape), np.arange(len(self))
        last = np.maximum((~np.isnan(levels)).sum(axis=1) - 1, 1)
        outside = np.zeros(q.shape, bool)
        for point in np.ndindex(q.shape[:-1]):
            level = q[point]
            if len(levels) == 1 and len(level) and (level == level[0]).all():
                level = level[:1]  # One place then serves every row.
            at = np.minimum(np.maximum((levels <= level[:, None] + 1e-13).sum(axis=1), 1), last)
            own = 0 if len(levels) == 1 else rows
            low, high = levels[own, at - 1], levels[own, at]
            share = np.round((level - low) / (high - low), 11)
            if len(at) == 1:
                left, right = values[:, at[0] - 1], values[:, at[0]]
            else:
                left, right = values[rows, at - 1], values[rows, at]
            result[point] = np.where(share >= 1, right, left + share * (right - left))
            outside[point] = (share < 0) | (share > 1)
        if (tails := outside.any(axis=-1)).any():
            far, near = self._in_chunks("_ppf", q[tails]), result[tails]
            result[tails] = np.where(outside[tails], far, near)
        return result

    def mean(self) -> FloatArray:
        return self._in_chunks("mean")

    def var(self) -> FloatArray:
        return self._in_chunks("var")
