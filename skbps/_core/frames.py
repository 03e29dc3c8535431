"""Unpacking a forecast frame, in whatever form scikit-learn hands it over."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Data, FloatArray
from ..distributions import (
    Distribution,
    DistributionDtype,
    Forecast,
    Mixture,
    MultivariateNormal,
    Normal,
)
from ..distributions.interface import (
    Names,
    Points,
    by_position,
    categories_of,
    encode,
    made_alike,
    missing_rows,
)
from .estimator import warn
from .inputs import check_unique, read_outcomes, refuse_infinity, refuse_sparse

#: Columns of distributions by name, or for a plain array by position.
Columns = dict[Hashable, Distribution]


def to_frame(columns: Columns, dates: pd.Index | None) -> pd.DataFrame:
    """A forecast frame, in which points are numbers again."""
    plain = {name: own.loc if isinstance(own, Points) else own for name, own in columns.items()}
    return pd.DataFrame(plain, dates, copy=False)


def of_targets(columns: Columns, targets: Names) -> Columns:
    """The same forecasts, cut to these targets in this order; None is a single target."""
    found = {}
    for label, column in columns.items():
        if column.names != targets and column.isna().all():
            kind = Normal if targets is None else MultivariateNormal
            dtype = DistributionDtype(kind.family, column.horizon, targets)
            column = missing_rows(dtype, len(column))
        if targets is None and column.names is not None:
            raise ValueError(
                f"`X[{label!r}]` forecasts the series {list(column.names)}, but one is "
                "wanted. Make `y` a DataFrame, or take `X.dist.marginal(name)`."
            )
        for name in (name for name in targets or () if name not in (column.names or ())):
            raise ValueError(
                f"The agent `X[{label!r}]` has no forecast of the series {name!r}. Every "
                "agent must forecast every column of `y`."
            )
        found[label] = column if column.names == targets else column.marginal(list(targets or ()))
    return found


def comparable(columns: Columns, like: Sequence[Distribution] = ()) -> Columns:
    """With densities rounded, if any forecast here or in ``like`` is discrete."""
    return dict(zip(columns, made_alike(list(columns.values()), like), strict=True))


def outcomes_of(columns: Sequence[Distribution], y: Data, count: int, dates: Any) -> FloatArray:
    """So many checked outcomes, of the kind that some columns forecast."""
    column = max(columns, key=lambda column: column.of_matrices)
    values = read_outcomes(encode(y, column.categories), count, dates, column.names)
    return column.check_outcomes(_check_possible(columns, values, dates), dates)


def targets_for(columns: Columns, y: Data) -> Names:
    """The targets to combine: the columns of ``y`` if the forecasts are of vectors."""
    own = next((column.names for column in columns.values() if column.names), None)
    if any(column.of_matrices for column in columns.values()):
        return own
    if isinstance(y, pd.DataFrame) and (own is not None or y.shape[1] > 1):
        check_unique(y.columns, "y")
        return own if by_position(y, own) else tuple(y.columns)
    return own


def _check_possible(columns: Sequence[Distribution], y: FloatArray, dates: Any) -> FloatArray:
    """The outcomes, unless the forecasts are discrete and cannot give one of them."""
    if any(column.discrete for column in columns):
        wanted, possible = "counts", (y >= 0) & (y == np.floor(y))
        if categories := categories_of(columns):
            wanted, possible = f"{list(categories)[:12]}", np.isin(y, columns[0].support)
        if (wrong := ~possible & ~np.isnan(y)).any():
            row = wrong.argmax() if dates is None else dates[wrong][0]
            raise ValueError(
                f"`y` is {y[wrong][0]:g} in row {row}"
                f", but the forecasts are of {wanted}. Correct it, or use continuous forecasts."
            )
    return y


def warn_of_counts(names: list[Any], columns: Sequence[Distribution], y: FloatArray) -> bool:
    """Say if forecasts of counts seem not to be marked as such, and whether that was said."""
    known = y[~np.isnan(y)]
    if y.ndim == 1 and len(known) and ((known == np.floor(known)) & (known >= 0)).all():
        for name, column in zip(names, columns, strict=True):
            if not column.discrete and column.ties().any():
                warn(
                    f"The outcomes are counts, and the forecast {name!r} has tied draws or "
                    "quantiles. As densities these are spikes, which mislead log scores and PITs. "
                    "Pass `discrete=True` when making or reading them, or use "
                    "`skbps.distributions.as_counts`."
                )
                return True
    return False


def _repack(cells: Data, name: Hashable, points: bool, dates: pd.Index | None) -> Distribution:
    """Rebuild a column that NumPy, as in `FeatureUnion`, has split into objects."""
    if isinstance(cells, Distribution):
        return cells
    given = cells[~pd.isna(cells)] if cells.dtype.kind == "O" else cells
    if points and not (len(given) and isinstance(given[0], Forecast)):
        column = Points(cells, f"X[{name!r}]")
        refuse_infinity(column.loc, f"X[{name!r}]", dates)
        return column
    present = list(cells[~pd.isna(cells)])
    if not all(isinstance(cell, Forecast) for cell in present):
        raise ValueError(
            f"`X[{name!r}]` holds plain values where distributions belong. Make each column a "
            "distribution, as in `pd.DataFrame({'a': Normal(loc, scale)}, index=dates)` with "
            "`skbps.distributions.Normal`. For point forecasts, use `AutoCombiner` or put "
            "`FromPoints` before this combiner. If `X` is raw data, pass `agents=[...]` or put an "
            "`AgentPanel` before it."
        )
    kinds = {type(cell.column) for cell in present} or {Normal}
    return pd.array(cells, DistributionDtype((kinds.pop() if len(kinds) == 1 else Mixture).family))


def read_frame(X: Data, points: bool = False) -> Columns:
    """Check that ``X`` is a table of distributions, or with ``points`` also of numbers."""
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
        return {name: _repack(own.array, name, points, X.index) for name, own in X.items()}
    return {j: _repack(cells, j, points, None) for j, cells in enumerate(X.T)}
