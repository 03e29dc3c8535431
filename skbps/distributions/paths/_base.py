"""What the joint columns share: each row has a distribution of its own, and a group."""

from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from ..._typing import BoolArray, FloatArray, IntArray
from .._array import Distribution
from .._dtype import DistributionDtype
from .._normal import Normal
from ..mixture import concatenate


class Paths(Distribution):
    """The base of the joint columns: the rows of a group, such as a cutoff, share their draws.

    Column k of `rvs` is therefore one possible future of all those rows together. Every other
    method is that of each row's own distribution.

    Attributes
    ----------
    own : column
        Each row's own distribution.
    group : ndarray of shape (n,)
        Rows with different numbers here are independent.
    """

    #: The arrays with an entry for each row, in the order of the constructor, and their padding.
    _arrays: ClassVar[dict[str, float]]
    own: Distribution
    group: FloatArray

    def shared_draws(self) -> FloatArray:
        """The (n, m) draws that totals are made of. They are the same at each call."""
        raise NotImplementedError

    @property
    def parts(self) -> Sequence[Distribution]:
        """The one column inside."""
        return [self.own]

    @property
    def discrete(self) -> bool:  # type: ignore[override]
        return self.own.discrete

    @property
    def categories(self) -> Any:  # type: ignore[override]
        return self.own.categories

    def _logpdf(self, y: FloatArray) -> FloatArray:
        return self.own._logpdf(y)

    def _cdf(self, y: FloatArray) -> FloatArray:
        return self.own._cdf(y)

    def _ppf(self, q: FloatArray) -> FloatArray:
        return self.own._ppf(q)

    def quick_ppf(self, levels: FloatArray) -> FloatArray:
        return self.own.quick_ppf(levels)

    def mean(self) -> FloatArray:
        return self.own.mean()

    def var(self) -> FloatArray:
        return self.own.var()

    def signature(self) -> FloatArray:
        return self.own.signature()

    def rough_std(self) -> FloatArray:
        return self.own.rough_std()

    def __len__(self) -> int:
        return len(self.own)

    @property
    def nbytes(self) -> int:
        return int(self.own.nbytes + sum(getattr(self, name).nbytes for name in self._arrays))

    def isna(self) -> BoolArray:
        return self.own.isna()

    def _rows(self, rows: slice | IntArray) -> Self:
        found = {}
        for name in self._arrays:
            array = getattr(self, name)
            array = array if len(array) else np.full((1, *array.shape[1:]), np.nan)
            found[name] = array[: len(self)][rows] if isinstance(rows, slice) else array[rows]
            if not isinstance(rows, slice):
                found[name][rows < 0] = np.nan
        return self._like(own=self.own._rows(rows), **found)

    def with_horizon(self, horizon: int) -> Self:
        own = self.own.with_horizon(horizon)
        return self._like(own=own, horizon=own.horizon)

    def _assign(self, rows: IntArray, values: Self) -> None:
        self._assign_by_stacking(rows, values)

    @classmethod
    def _stack(cls, columns: Sequence[Self]) -> Self:
        found = {}
        for name, fill in cls._arrays.items():
            arrays = [getattr(column, name) for column in columns]
            if arrays[0].ndim == 2:
                width = max(own.shape[1] for own in arrays)
                pads = [[(0, 0), (0, width - own.shape[1])] for own in arrays]
                arrays = [
                    np.pad(a, p, constant_values=fill) for a, p in zip(arrays, pads, strict=True)
                ]
            found[name] = np.concatenate(arrays)
        own, horizon = concatenate([c.own for c in columns]), max(c.horizon for c in columns)
        return columns[0]._like(own=own, horizon=horizon, **found)

    @classmethod
    def from_parts(cls, own: Distribution, *arrays: FloatArray) -> Self:
        """A column from each row's own distribution and the arrays of its class, unchecked."""
        column = cls.__new__(cls)
        column.__dict__.update(zip(cls._arrays, arrays, strict=True), own=own, horizon=own.horizon)
        return column

    @classmethod
    def _empty_of(cls, dtype: DistributionDtype) -> Self:
        arrays = (np.empty(0 if name in ("group", "owner") else (0, 1)) for name in cls._arrays)
        return cls.from_parts(Normal([], [], horizon=dtype.horizon), *arrays)

    def _key(self, row: int) -> Hashable:
        return self.family, self.own._key(row)

    def _describe(self, row: int) -> str:
        return self.own._describe(row)


def rows_by(labels: FloatArray) -> list[IntArray]:
    """The positions of each distinct label other than NaN, in order."""
    order = np.argsort(labels, kind="stable")[: np.count_nonzero(~np.isnan(labels))]
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []
