"""Finding which column of ``X`` reveals ``y``, and how many rows later."""

from collections.abc import Hashable, Sequence

import numpy as np

from .._core.inputs import Table
from .._typing import BoolArray, FloatArray


def agree(a: FloatArray, b: FloatArray) -> BoolArray:
    """Where values are equal, allowing one side to be rounded to float32, or one is missing."""
    with np.errstate(over="ignore"):
        rounded = (a.astype(np.float32) == b) | (a == b.astype(np.float32))
    return (a == b) | rounded | np.isnan(a) | np.isnan(b)


def _matches(column: FloatArray, y: FloatArray, shift: int) -> bool:
    later, earlier = column[shift:], y[: len(y) - shift]
    if not agree(later[:16], earlier[:16]).all():  # Most candidates end here, cheaply.
        return False
    return bool(agree(later, earlier).all() and not np.isnan(later + earlier).all())


def _refuse_unlagged(table: Table, y: FloatArray) -> None:
    for j, column in enumerate(table.values.T):
        if _matches(column, y, 0) and len(np.unique(y[~np.isnan(y + column)])) > 1:
            name = j if table.columns is None else table.columns[j]
            raise ValueError(
                f"`X[{name!r}]` equals `y` in the same row, so each forecast would see its own "
                "outcome. Build `X` and `y` with `skbps.make_xy`."
            )


def find_shift(
    table: Table, y: FloatArray, names: Sequence[Hashable], hint: object
) -> tuple[list[int], int]:
    """The column of ``X`` that holds each series of the (n, q) ``y``, and the horizon.

    A constant or periodic series fits several horizons. The ``hint`` that `make_xy` leaves is
    tried first, then the shortest.
    """
    n, width = table.values.shape
    for series in y.T:
        _refuse_unlagged(table, series)
    columns = table.columns or []
    # The column with the series' name goes first.
    orders = [sorted(range(width), key=lambda j: columns[j : j + 1] != [name]) for name in names]
    hinted = [hint] if isinstance(hint, int) and 0 < hint < n else []
    # Past half the rows, so few values overlap that they could agree by chance.
    for shift in [*hinted, *range(1, n // 2 + 1)]:
        found = []
        for series, order in zip(y.T, orders, strict=True):
            match = next((j for j in order if _matches(table.values[:, j], series, shift)), None)
            if match is None:
                break
            found.append(match)
        else:
            return found, shift
    if n < 4 or (isinstance(hint, int) and hint >= n):
        raise ValueError(f"`X` has too few rows (n_samples={n}) to learn from. Give it more.")
    raise ValueError(
        "No column of `X` holds the earlier values of `y`. Either the rows are shuffled or have "
        "gaps, or `X` was not built by `skbps.make_xy`, or a step before this agent rescaled or "
        "dropped the target's column."
    )
