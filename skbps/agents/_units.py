"""The centre and scale of data, from its first rows."""

from typing import NamedTuple

import numpy as np

from .._typing import BoolArray, FloatArray, IntArray
from ._by_series import Batch


class Units(NamedTuple):
    """The centre and scale of each column, and the rows in which that scale is known."""

    centre: FloatArray
    scale: FloatArray
    known: BoolArray

    def standardise(self, values: FloatArray) -> FloatArray:
        """Values in these units."""
        return (values - self.centre) / self.scale

    def scale_by_row(self) -> FloatArray:
        """The scale as each row could know it: a token one while the column is constant."""
        return np.where(self.known, self.scale, token_scale(self.centre))


def token_scale(level: FloatArray | np.float64) -> FloatArray:
    """A spread for a series that has not yet moved."""
    return 1e-3 * np.where(level == 0, 1.0, np.abs(level))


def find_units(values: FloatArray, window: IntArray, since: int | None = None) -> Units:
    """Units of the (n, k) values from the rows in ``window``.

    A column that is constant there takes the size of its first later move as its scale. That is
    no look-ahead: until that row it is zero in any scale. Moves count from the end of the
    window, or from the row ``since``.
    """
    centre = np.median(values[window], axis=0)
    distance = np.nan_to_num(np.abs(values - centre))
    distance[: window[-1] if since is None else since] = 0
    return _with_first_move(centre, (values[window] - centre).std(axis=0), distance)


def panel_units(Y: FloatArray, count: int) -> tuple[Units, BoolArray]:
    """`find_units` from the first ``count`` values of each column; and the rows that have them."""
    ready = np.cumsum(~np.isnan(Y), axis=0) >= count
    early = np.take_along_axis(Y, np.argsort(np.isnan(Y), axis=0, kind="stable")[:count], axis=0)
    centre = np.median(early, axis=0)
    distance = np.where(ready, np.nan_to_num(np.abs(Y - centre)), 0.0)
    return _with_first_move(centre, (early - centre).std(axis=0), distance), ready


def in_own_units(found: FloatArray, units: Units, ready: BoolArray, batch: Batch) -> FloatArray:
    """The (3, horizons, m) Student-t parameters of standardised series, in their units."""
    found[1:] *= batch.at_origins(np.where(ready, units.scale_by_row(), np.nan))
    found[1] += units.centre[batch.series]
    return found


def standard_regressors(exog: FloatArray, count: int) -> FloatArray:
    """(n, N, k) regressors in the units of their first values, with zero for a missing one."""
    flat = exog.reshape(len(exog), -1)
    standard = panel_units(flat, count)[0].standardise(flat) if flat.size else flat
    return np.clip(np.nan_to_num(standard), -50, 50).reshape(exog.shape)


def _with_first_move(centre: FloatArray, scale: FloatArray, distance: FloatArray) -> Units:
    first_move = distance[np.argmax(distance > 0, axis=0), np.arange(len(centre))]
    known = (scale > 0) | np.maximum.accumulate(distance > 0, axis=0)
    return Units(centre, np.where(scale > 0, scale, np.where(first_move > 0, first_move, 1)), known)
