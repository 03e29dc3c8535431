"""Unpacking a forecast frame, in whatever form scikit-learn hands it over."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Data
from ..distributions import Distribution, Forecast, Mixture, Normal
from .inputs import check_unique, refuse_sparse


class Frame(NamedTuple):
    """Columns of distributions with their labels, which are None for a plain array."""

    columns: list[Distribution]
    dates: pd.Index | None
    names: list[Hashable] | None

    @property
    def labels(self) -> list[Hashable]:
        """The columns' names, or their positions."""
        return list(range(len(self.columns))) if self.names is None else self.names


def _repack(cells: Data, name: Hashable) -> Distribution:
    """Rebuild a column that NumPy, as in `FeatureUnion`, has split into objects."""
    if isinstance(cells, Distribution):
        return cells
    present = list(cells[~pd.isna(cells)])
    if not all(isinstance(cell, Forecast) for cell in present):
        raise ValueError(
            f"`X[{name!r}]` holds plain values where distributions belong. Make each column a "
            "distribution, as in `pd.DataFrame({'a': Normal(loc, scale)}, index=dates)` with "
            "`skbps.distributions.Normal`. If `X` is raw data, pass `agents=[...]` or put an "
            "`AgentPanel` before the combiner."
        )
    kinds = {type(cell.column) for cell in present} or {Normal}
    return (kinds.pop() if len(kinds) == 1 else Mixture)._from_sequence(cells)


def read_forecasts(X: Data) -> Frame:
    """Check that ``X`` is a table of distributions."""
    refuse_sparse(X)
    if isinstance(X, Distribution | pd.Series):
        X = pd.Series(X).to_frame()
    shape = X.shape if isinstance(X, pd.DataFrame) else np.shape(X := np.asarray(X))
    if len(shape) != 2 or 0 in shape:
        raise ValueError(
            f"`X` has shape {shape}: too few rows or columns. It needs a row for each date and a "
            "column of distributions for each agent."
        )
    if isinstance(X, pd.DataFrame):
        check_unique(X.columns)
        frame = Frame([_repack(c.array, name) for name, c in X.items()], X.index, list(X.columns))
    else:
        frame = Frame([_repack(cells, j) for j, cells in enumerate(X.T)], None, None)
    return frame
