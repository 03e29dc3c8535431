"""The column ``history``: each cell is the table as it was known at that row's cutoff."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray, ExtensionDtype, take
from pandas.api.indexers import check_array_indexer

from .._saved import saved_as
from .._typing import BoolArray, FloatArray, IntArray
from .series_panel import SeriesPanel

#: The name of the column.
HISTORY = "history"


@saved_as("HistorySource")
@dataclass(frozen=True, eq=False)
class Source:
    """The one copy of a table that cells point into."""

    panel: SeriesPanel  # Only the columns of numbers.
    targets: list[Hashable]
    known: list[Hashable]
    static: pd.DataFrame  # A row for each series.


@saved_as("HistoryCell")
@dataclass(frozen=True, eq=False)
class History:
    """One series as it was known at a cutoff. ``np.asarray`` of it gives the target's values.

    Attributes
    ----------
    series : label
    y : ndarray of shape (n,)
        The target at every step up to the cutoff, with NaN where it is missing.
    dates : Index of n dates
    past : DataFrame of n rows
        The other columns, including those known in advance.
    future : DataFrame
        The columns known in advance, for each step of the horizon.
    static : Series
        The text columns that are constant within the series.
    """

    source: Source
    row: int
    horizon: int

    @property
    def _owner(self) -> int:
        return int(np.searchsorted(self.source.panel.offsets, self.row, "right")) - 1

    @property
    def _rows(self) -> slice:
        return slice(int(self.source.panel.offsets[self._owner]), self.row + 1)

    @property
    def series(self) -> Hashable:
        return self.source.panel.labels[self._owner]  # type: ignore[no-any-return]

    @property
    def y(self) -> FloatArray:
        return np.array(self.source.panel.values[self.source.targets[0]].array[self._rows], float)

    @property
    def dates(self) -> pd.Index:
        return self.source.panel.calendar.labels_of(self.source.panel.ticks[self._rows])

    @property
    def past(self) -> pd.DataFrame:
        table = self.source.panel.values.iloc[self._rows].drop(columns=self.source.targets[0])
        return table.set_axis(self.dates)

    @property
    def future(self) -> pd.DataFrame:
        panel = self.source.panel
        stop = min(self.row + 1 + self.horizon, panel.offsets[self._owner + 1])
        ahead = panel.values.iloc[self.row + 1 : stop][self.source.known]
        return ahead.set_axis(range(1, len(ahead) + 1)).reindex(range(1, self.horizon + 1))

    @property
    def static(self) -> pd.Series:
        return self.source.static.iloc[self._owner]

    def __len__(self) -> int:
        return self._rows.stop - self._rows.start  # type: ignore[no-any-return]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self.y.astype(dtype or float)

    def __repr__(self) -> str:
        return f"History({len(self)} steps)"


@saved_as("HistoryDtype")
class HistoryDtype(ExtensionDtype):
    """The type of a column of `History`."""

    name, type, na_value = HISTORY, History, None

    @classmethod
    def construct_array_type(cls) -> Any:
        return HistoryArray


@saved_as("HistoryArray")
class HistoryArray(ExtensionArray):
    """Cell i is ``sources[source[i]]`` up to its row ``rows[i]``; a row of -1 is missing."""

    dtype = HistoryDtype()

    def __init__(
        self, sources: tuple[Source, ...], source: IntArray, rows: IntArray, horizon: int
    ) -> None:
        self.sources, self.source, self.rows, self.horizon = sources, source, rows, horizon

    @classmethod
    def of(cls, source: Source, rows: IntArray, horizon: int) -> Self:
        """Cells of one table."""
        return cls((source,), np.zeros(len(rows), np.int16), rows, horizon)  # type: ignore[arg-type]

    @classmethod
    def _from_sequence(cls, scalars: Any, *, dtype: Any = None, copy: bool = False) -> Any:
        if isinstance(scalars, cls):
            return scalars.copy()
        return cls._joined([cls.of(c.source, np.array([c.row]), c.horizon) for c in scalars])

    @classmethod
    def _concat_same_type(cls, to_concat: Sequence[Self]) -> Self:
        return cls._joined(to_concat)

    @classmethod
    def _joined(cls, to_concat: Sequence[Self]) -> Self:
        sources = list(dict.fromkeys(source for own in to_concat for source in own.sources))
        which = [np.array([*map(sources.index, own.sources)])[own.source] for own in to_concat]
        rows, horizon = [own.rows for own in to_concat], max(own.horizon for own in to_concat)
        return cls(tuple(sources), np.concatenate(which), np.concatenate(rows), horizon)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple):
            key = next(part for part in key if part is not Ellipsis)
        if pd.api.types.is_integer(key):
            row = int(self.rows[key])
            return None if row < 0 else History(self.sources[self.source[key]], row, self.horizon)
        key = key if isinstance(key, slice) else check_array_indexer(self, key)
        return type(self)(self.sources, self.source[key], self.rows[key], self.horizon)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if dtype is not None and np.dtype(dtype).kind != "O":
            raise TypeError(
                f"`X[{HISTORY!r}]` holds tables, not numbers. Pass it straight to agents."
            )
        return np.fromiter(self, object, len(self))

    def __eq__(self, other: object) -> Any:
        pairs = zip(self, other, strict=True)  # type: ignore[call-overload]
        return np.array(
            [bool(a and b and (a.source, a.row) == (b.source, b.row)) for a, b in pairs]
        )

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes + self.source.nbytes

    def isna(self) -> BoolArray:
        return self.rows < 0

    def take(self, indices: Any, *, allow_fill: bool = False, fill_value: Any = None) -> Self:
        source = take(self.source, indices, allow_fill=allow_fill, fill_value=0)
        rows = take(self.rows, indices, allow_fill=allow_fill, fill_value=-1)
        return type(self)(self.sources, source, rows, self.horizon)

    def copy(self) -> Self:
        return type(self)(self.sources, self.source.copy(), self.rows.copy(), self.horizon)

    def _formatter(self, boxed: bool = False) -> Any:
        return repr


def histories_of(X: Any) -> HistoryArray | None:
    """The column of histories of a frame, if it has one."""
    kinds = X.dtypes.items() if isinstance(X, pd.DataFrame) else ()
    return next((X[name].array for name, kind in kinds if isinstance(kind, HistoryDtype)), None)
