"""Forecasts that are tied together by a Gaussian copula."""

from typing import Any, ClassVar

import numpy as np
from scipy import special

from ..._typing import FloatArray, IntArray
from .._array import Distribution
from ..discrete import Counts, nearest_count
from ._base import Paths, rows_by

#: A continuous forecast is drawn from by interpolating its quantiles at these normal scores.
_REACH, _N_KNOTS = 5.0, 129
_LEVELS = special.ndtr(np.linspace(-_REACH, _REACH, _N_KNOTS))
#: About this many numbers are drawn at once.
_BLOCK = 2**19
#: The draws that a total is made of.
N_DRAWS = 2000


def _at_scores(column: Distribution, z: FloatArray) -> FloatArray:
    """Each row's quantiles at its (n, m) normal scores, which are overwritten."""
    if isinstance(column, Counts):
        return nearest_count(_at_scores(column.unrounded, z))
    if column.discrete:
        return column._ppf(special.ndtr(np.clip(z.T, -_REACH, _REACH, dtype=float))).T
    table = np.ascontiguousarray(column.quick_ppf(_LEVELS))
    slopes = np.diff(table, append=table[:, -1:])
    np.clip(z, -_REACH, _REACH, out=z)
    z += _REACH
    z *= (_N_KNOTS - 1) / (2 * _REACH)
    at = z.astype(np.intp)
    z -= at
    at += _N_KNOTS * np.arange(len(z))[:, None]
    return np.asarray(table.take(at) + z * slopes.take(at))


class CopulaPaths(Paths):
    """Forecasts with their own distributions, and correlated normal scores. `JointPaths` gives
    them.

    Two rows of one group have the correlation ``over_time[i] @ over_time[j]``. If they are of
    different series, that is multiplied by ``loadings[i] @ loadings[j]``.

    Attributes
    ----------
    own, group
        See `Paths`.
    owner : ndarray of shape (n,)
        A number for each series.
    over_time : ndarray of shape (n, horizons)
        Rows of unit length.
    loadings : ndarray of shape (n, factors)
        Rows of at most unit length.
    """

    family = "copula_paths"
    _arrays: ClassVar = {"group": np.nan, "owner": np.nan, "over_time": 0.0, "loadings": 0.0}
    owner: FloatArray
    over_time: FloatArray
    loadings: FloatArray

    def _scores(
        self, series: list[IntArray], common: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        """The (rows, m) normal scores of some series of one group, given its factors."""
        rows, sizes = np.concatenate(series), np.array([len(own) for own in series])
        loadings = self.loadings[[own[0] for own in series]].astype(np.float32)
        shocks = rng.standard_normal((len(series), *common.shape[1:]), np.float32)
        shocks *= np.sqrt(np.maximum(1 - (loadings**2).sum(axis=1), 0))[:, None, None]
        shocks += np.tensordot(loadings, common, 1)
        used = np.arange(sizes.max()) < sizes[:, None]
        weights = np.zeros((*used.shape, common.shape[1]), np.float32)
        weights[used] = self.over_time[rows]
        return np.asarray((weights @ shocks)[used])

    def draw(self, size: int, rng: np.random.Generator, mirrored: bool = False) -> FloatArray:
        """(n, size) draws. If ``mirrored``, the second half negate the first half's scores."""
        found, count = np.full((len(self), size), np.nan), -(-size // 2) if mirrored else size
        shape = self.loadings.shape[1], self.over_time.shape[1], count
        for rows in rows_by(np.where(self.isna(), np.nan, self.group)):
            series = [rows[own] for own in rows_by(self.owner[rows])]
            common: Any = rng.standard_normal(shape, np.float32)
            step = max(_BLOCK // (shape[1] * size), 1)
            for some in (series[k : k + step] for k in range(0, len(series), step)):
                z, own = self._scores(some, common, rng), np.concatenate(some)
                z = np.hstack([z, -z])[:, :size] if mirrored else z
                found[own] = _at_scores(self.own._rows(own), z)
        return found

    def _rvs(self, size: int, rng: np.random.Generator) -> FloatArray:
        return self.draw(size, rng).T

    def shared_draws(self) -> FloatArray:
        # A large column gets fewer, so that they fit in about a gigabyte.
        size = int(np.clip(2**27 // max(len(self), 1), 200, N_DRAWS))
        if len(self) * size > 2**29:
            raise ValueError(
                f"{len(self):,} rows are too many to draw at once. Take fewer cutoffs."
            )
        return self.draw(size, np.random.default_rng(0), mirrored=True)
