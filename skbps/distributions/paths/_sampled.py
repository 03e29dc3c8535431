"""Forecasts that are given by their joint draws."""

from typing import Any, ClassVar

import numpy as np

from ..._typing import Data, FloatArray
from .._checks import as_rows, require
from ..discrete import Counts
from ..piecewise import HUB_LEVELS, SmoothQuantiles
from ._base import Paths, rows_by

_BLOCK = 2**20


def _quantiles(draws: FloatArray, discrete: bool) -> SmoothQuantiles:
    """Through the draws' quantiles. Counts are first spread evenly over the units around them."""
    (n, m), found = draws.shape, np.empty((len(draws), len(HUB_LEVELS)))
    spread = np.random.default_rng(0).permutation(np.arange(m) + 0.5) / m - 0.5 if discrete else 0
    at, step = np.clip(HUB_LEVELS * m - 0.5, 0, m - 1), max(_BLOCK // m, 1)
    low, high, floor = np.floor(at).astype(int), np.ceil(at).astype(int), np.empty(n)
    for rows in (slice(start, start + step) for start in range(0, n, step)):
        ordered = draws[rows] + spread
        ordered.sort(axis=1)
        found[rows] = ordered[:, low] + (at - low) * (ordered[:, high] - ordered[:, low])
        floor[rows] = np.where(ordered[:, 0] >= 0, 0.0, -np.inf) + 0 * ordered[:, -1]
    return SmoothQuantiles.unchecked(found, floor)


class SamplePaths(Paths):
    """Forecasts given by draws that the rows share: totals, reconciled forecasts, a hub's samples.

    `rvs` picks whole columns of the draws, and repeats some only if more are asked for than there
    are. Means and variances are the draws'; the other methods smooth them as `SmoothQuantiles`.

    Parameters
    ----------
    draws : array-like of shape (n, m)
        Column k is one possible future of all the rows. NaN makes a row missing.
    group : array-like of shape (n,), default=0
        Rows with different numbers here are independent.
    discrete : bool, default=False
        The draws are counts.

    Examples
    --------
    >>> import pandas as pd
    >>> from skbps.distributions import SamplePaths
    >>> tasks = pd.MultiIndex.from_product([[0], [1, 2]], names=["cutoff", "date"])
    >>> pd.Series(SamplePaths([[1, 2, 6], [3, 2, 4]]), tasks).dist.sum("date").dist.mean().tolist()
    [6.0]
    """

    family = "sample_paths"
    _arrays: ClassVar = {"group": np.nan, "draws": np.nan}
    draws: FloatArray

    def __init__(self, draws: Data, group: Data = 0, *, discrete: bool = False) -> None:
        (draws,) = as_rows(draws=draws)
        require(np.isfinite(draws), draws, "draws", "finite")
        if draws.shape[1] < 2:
            raise ValueError("`draws` needs a row for each task, and at least two columns.")
        groups = np.array(np.broadcast_to(np.asarray(group, float), len(draws)))
        self.__dict__.update(vars(self.of(draws, groups, discrete)))

    @classmethod
    def of(cls, draws: FloatArray, group: FloatArray, discrete: bool) -> "SamplePaths":
        """A column that takes over arrays known to be sound."""
        own = _quantiles(draws, discrete)
        return cls.from_parts(Counts(own) if discrete else own, group, draws)

    def _moment(self, function: Any) -> FloatArray:
        found, rows = np.full(len(self), np.nan), ~self.isna()
        found[rows] = function(self.draws[rows], axis=1)
        return found

    def mean(self) -> FloatArray:
        return self._moment(np.nanmean)

    def var(self) -> FloatArray:
        return self._moment(np.nanvar)

    def shared_draws(self) -> FloatArray:
        """See `Paths`. Where a group has fewer draws than another, it repeats its own."""
        if not np.isnan(self.draws[~self.isna(), -1]).any():
            return self.draws
        return self._rvs(self.draws.shape[1], np.random.default_rng(0)).T

    def _rvs(self, size: int, rng: np.random.Generator) -> FloatArray:
        found = np.full((len(self), size), np.nan)
        for rows in rows_by(np.where(self.isna(), np.nan, self.group)):
            given = ~np.isnan(self.draws[rows]).any(axis=0)
            found[rows] = self.draws[
                np.ix_(rows, np.resize(rng.permutation(np.flatnonzero(given)), size))
            ]
        return found.T
