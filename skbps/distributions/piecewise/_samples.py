"""Forecasts given by draws."""

from collections.abc import Hashable, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ..._typing import BoolArray, Data, FloatArray
from .._checks import as_rows, check_horizon, require
from ..discrete import Counts
from ..joint import JointSamples
from ._of_counts import CountSamples
from ._piecewise import Piecewise
from ._quantiles import pieces_between, whole_ties

_MOST_KNOTS = 65


def _levels(count: int) -> FloatArray:
    """Evenly spaced in probits, leaving a quarter of the root of the count in each tail."""
    reach = special.ndtri(0.25 / np.sqrt(count))
    size = min(2 * int(np.sqrt(count) / 4) + 3, _MOST_KNOTS)
    return special.ndtr(np.linspace(reach, -reach, size))


class Samples(Piecewise):
    """A column of distributions estimated from draws, such as a Markov chain's.

    The density is flat between about √m / 2 of the draws' quantiles. Beyond the outer ones it falls
    exponentially, as far on average as the √m / 4 draws there. Every method, `rvs` and `mean`
    included, describes that density. The draws themselves are kept as ``draws``.

    Parameters
    ----------
    draws : array-like of shape (n, m) or (n, m, q)
        NaN leaves a draw out. A row needs two, or none to be NA. Draws of vectors give a
        `JointSamples`.
    names : list, optional
        For vectors, the names of the series.
    horizon : int, default=1
    discrete : bool, default=False
        The draws are counts. This gives `Counts`, with their frequencies shrunk towards a negative
        binomial by as much as they fit one, so that no count is impossible.

    Examples
    --------
    >>> import numpy as np
    >>> from skbps.distributions import Samples
    >>> Samples([np.arange(101)]).ppf(0.5).round(6)
    array([50.])
    """

    family = "samples"
    _parameters: ClassVar = {**Piecewise._parameters, "draws": 1}
    draws: FloatArray

    def __new__(
        cls, draws: Data = None, names: Any = None, *, horizon: int = 1, discrete: bool = False
    ) -> Any:
        if discrete:
            return Counts(CountSamples(draws, horizon=horizon))
        if isinstance(draws, list | tuple):
            vectors = bool(draws) and np.ndim(draws[0]) == 2
        else:
            vectors = np.ndim(draws) == 3
        return JointSamples(draws, names, horizon=horizon) if vectors else super().__new__(cls)

    def __init__(
        self,
        draws: Data,
        names: Sequence[Hashable] | None = None,
        *,
        horizon: int = 1,
        discrete: bool = False,
    ) -> None:
        if names is not None:
            raise ValueError("`names` is for draws of vectors, shaped (n, m, q). Leave it out.")
        self.horizon, (self.draws,) = check_horizon(horizon), as_rows(draws=draws)
        require(np.isfinite(self.draws), self.draws, "draws", "finite")
        counts, ordered = (~np.isnan(self.draws)).sum(axis=1), np.sort(self.draws, axis=1)
        require(counts != 1, counts, "draws", "at least two in number")
        levels, values = np.full((2, len(counts), len(_levels(counts.max(initial=2)))), np.nan)
        tails = np.zeros((len(counts), 2))
        for count in np.unique(counts[counts > 0]):
            rows, own = counts == count, _levels(count)
            some = ordered[rows, :count]
            found = np.quantile(some, own, axis=1, method="hazen").T
            levels[rows, : len(own)], values[rows, : len(own)] = own, found
            for side, beyond in enumerate([found[:, :1] - some, some - found[:, -1:]]):
                tails[rows, side] = np.maximum(beyond, 0).mean(axis=1) / own[0]
        knots, masses, slopes = pieces_between(levels, values)
        # Where no draw lies beyond, the tail is as for `Quantiles`.
        own = [1, -1] / np.where(tails > 1e-12 * np.abs(knots[:, [0, -1]]), tails, np.nan)
        slopes[:, [0, -1]] = np.where(np.isnan(own), slopes[:, [0, -1]], own)
        self._set_pieces(knots, masses, slopes)

    def least_given(self) -> FloatArray:
        return np.fmin.reduce(self.draws, axis=1)

    def ties(self) -> BoolArray:
        return whole_ties(np.sort(self.draws, axis=1))
