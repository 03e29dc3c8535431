"""Finding which column of ``X`` reveals ``y``, and how many rows later."""

import itertools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._typing import BoolArray, FloatArray
from ._rescaling import Rescaling, find_rescaling, in_step


def agree(a: FloatArray, b: FloatArray) -> BoolArray:
    """Where values are equal, allowing one side to be rounded to float32, or one is missing."""
    with np.errstate(over="ignore"):
        rounded = (a.astype(np.float32) == b) | (a == b.astype(np.float32))
    return (a == b) | rounded | np.isnan(a) | np.isnan(b)


def _matching(values: FloatArray, y: FloatArray, shift: int) -> list[int]:
    """The columns that repeat y this many rows later."""
    later, earlier = values[shift:], y[: len(y) - shift, None]
    first = np.flatnonzero(~np.isnan(earlier))[:16]
    likely = np.flatnonzero(agree(later[first], earlier[first]).all(axis=0))  # Few get further.
    later = later[:, likely]
    found = agree(later, earlier).all(axis=0) & ~np.isnan(later + earlier).all(axis=0)
    return likely[found].tolist()


def refuse_unlagged(values: FloatArray, columns: Any, y: FloatArray) -> None:
    """Refuse a column that holds the outcome of its own row."""
    for j in _matching(values, y, 0):
        if len(np.unique(y[~np.isnan(y + values[:, j])])) > 1:
            name = j if columns is None else columns[j]
            raise ValueError(
                f"`X[{name!r}]` equals `y` in the same row, so each forecast would see its own "
                "outcome. Build `X` and `y` with `skbps.make_xy`."
            )


def rescaled_column(later: FloatArray, y: FloatArray) -> tuple[int, Rescaling] | None:
    """The first column that holds y on another scale, and how."""
    for j in np.flatnonzero(in_step(later, y)):
        if scale := find_rescaling(later[:, j], y):
            return int(j), scale
    return None


NO_TARGET = (
    "or `X` was not built by `skbps.make_xy`, or a step before this agent dropped the target's "
    "column, or changed it by more than a shift, a scale, a log or a power."
)


def find_shift(
    values: Any, y: FloatArray, columns: Any, names: Sequence[Hashable], hint: object
) -> tuple[list[int], list[Rescaling | None], int]:
    """The column of ``X`` that holds each series of the (n, q) ``y``, its scale, and the horizon.

    A constant or periodic series fits several horizons. The ``hint`` that `make_xy` leaves is
    tried first, then the shortest.
    """
    n = len(y)
    for series in y.T:
        refuse_unlagged(values, columns, series)
    named = {name: j for j, name in enumerate(columns or [])}
    hinted = [hint] if isinstance(hint, int) and 0 < hint < n else []
    # Past half the rows, so few values overlap that they could agree by chance.
    for rescaled, shift in itertools.product((False, True), [*hinted, *range(1, n // 2 + 1)]):
        found: list[tuple[int, Rescaling | None]] = []
        for series, name in zip(y.T, names, strict=True):
            if matches := _matching(values, series, shift):
                found.append((named[name] if named.get(name) in matches else matches[0], None))
            elif rescaled and (own := rescaled_column(values[shift:], series[:-shift])):
                found.append(own)
            else:
                break
        else:
            return [j for j, _ in found], [scale for _, scale in found], shift
    if n < 4 or (isinstance(hint, int) and hint >= n):
        raise ValueError(f"`X` has too few rows (n_samples={n}) to learn from. Give it more.")
    raise ValueError(
        "No column of `X` holds the earlier values of `y`. Either the rows are shuffled or have "
        f"gaps, {NO_TARGET}"
    )
