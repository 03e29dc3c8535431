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


def has_enough(Y: FloatArray, count: int) -> BoolArray:
    """The rows by which each column has had so many values."""
    seen = ~np.isnan(Y)
    if seen[:count].all():
        return np.broadcast_to(np.arange(1, len(Y) + 1)[:, None] >= count, Y.shape)
    return np.asarray(np.cumsum(seen, axis=0, dtype=np.int32) >= count)


def panel_units(Y: FloatArray, count: int) -> tuple[Units, BoolArray]:
    """`find_units` from the first ``count`` values of each column; and the rows that have them."""
    ready = has_enough(Y, count)
    top = Y[: ready.all(axis=1).argmax() + 1] if ready[-1].all() else Y
    order = np.argsort(np.isnan(top), axis=0, kind="stable")
    centre = np.median(early := np.take_along_axis(top, order[:count], axis=0), axis=0)
    scale, known = (early - centre).std(axis=0), np.ones(Y.shape, bool)
    if len(flat := np.flatnonzero(~(scale > 0))):
        distance = np.where(ready[:, flat], np.nan_to_num(np.abs(Y[:, flat] - centre[flat])), 0.0)
        _, scale[flat], known[:, flat] = _with_first_move(centre[flat], scale[flat], distance)
    return Units(centre, scale, known), ready


def in_own_units(found: FloatArray, units: Units, ready: BoolArray, batch: Batch) -> FloatArray:
    """The (3, horizons, m) Student-t parameters of standardised series, in their units."""
    own = Units(
        units.centre[batch.series], units.scale[batch.series], batch.at_origins(units.known)
    )
    found[1:] *= np.where(batch.at_origins(ready), own.scale_by_row(), np.nan)
    found[1] += own.centre
    return found


def standard_regressors(exog: FloatArray, count: int) -> FloatArray:
    """(n, N, k) regressors in the units of their first values, with zero for a missing one."""
    flat = exog.reshape(len(exog), -1)
    standard = panel_units(flat, count)[0].standardise(flat) if flat.size else flat
    return np.clip(np.where(np.isnan(standard), 0.0, standard), -50, 50).reshape(exog.shape)


def _with_first_move(centre: FloatArray, scale: FloatArray, distance: FloatArray) -> Units:
    first_move = distance[np.argmax(distance > 0, axis=0), np.arange(len(centre))]
    known = (scale > 0) | np.maximum.accumulate(distance > 0, axis=0)
    return Units(centre, np.where(scale > 0, scale, np.where(first_move > 0, first_move, 1)), known)
