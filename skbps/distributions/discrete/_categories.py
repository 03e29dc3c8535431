"""Forecasts of yes or no, and of one among several categories."""

from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ..._typing import Data, FloatArray, IntArray
from .._checks import as_probabilities, as_rows, check_horizon, require
from .._dtype import DistributionDtype
from .._law import all_categories, are_numbers
from .._parametric import Parametric
from .._steps import least_reaching


class _Finite(Parametric):
    discrete = True
    probabilities: Any

    def _logpdf(self, y: FloatArray) -> FloatArray:
        support = self.support
        at = np.minimum(np.searchsorted(support, y), len(support) - 1)
        chance = self.probabilities[np.arange(len(self)), at] * (support[at] == y)
        with np.errstate(divide="ignore"):
            return np.where(np.isnan(y), np.nan, np.log(chance))

    def _cdf(self, y: FloatArray) -> FloatArray:
        at = np.searchsorted(self.support, y, side="right") - 1
        total = np.cumsum(self.probabilities, axis=1)
        reached = total[np.arange(len(self)), at] / total[:, -1]
        return np.where(np.isnan(y), np.nan, reached * (at >= 0))

    def _ppf(self, q: FloatArray) -> FloatArray:
        return least_reaching(self.probabilities, self.support, q)

    def _rvs(self, size: int, rng: np.random.Generator) -> FloatArray:
        return self._ppf(rng.random((size, len(self))))

    def mean(self) -> FloatArray:
        return np.cumsum(self.probabilities * self.support, axis=1)[:, -1]

    def var(self) -> FloatArray:
        return np.sum(self.probabilities * (self.support - self.mean()[:, None]) ** 2, axis=1)

    def rough_std(self) -> FloatArray:
        return self.std() + 0.3


class Bernoulli(_Finite):
    """A column of chances that an outcome is 1 and not 0. `logpdf` is the log probability.

    Parameters
    ----------
    p : float or array-like of shape (n,)
        In [0, 1]. NaN makes the row missing.
    horizon : int, default=1
    """

    family = "bernoulli"
    categories = (0, 1)
    _parameters: ClassVar = {"p": 0}
    p: FloatArray

    def __init__(self, p: Data, *, horizon: int = 1) -> None:
        self._store(horizon, p=p)
        require((self.p >= 0) & (self.p <= 1), self.p, "p", "from 0 to 1, not in percent")

    @property
    def probabilities(self) -> FloatArray:
        """Of 0 and of 1, (n, 2)."""
        return np.column_stack([1 - self.p, self.p])


class Categorical(_Finite):
    """A column of probabilities of categories. `logpdf` is the log probability.

    Categories that are numbers stand for themselves. Others are ranked as given: an outcome may be
    a label or its position from 0, and `ppf`, `mean` and `rvs` give positions.

    Parameters
    ----------
    probabilities : array-like of shape (n, K)
        Each row sums to within 5% of 1 or of 100, and is rescaled. NaN is zero, and a row without
        any probability is NA.
    categories : list of K labels, optional
        By default a DataFrame's columns, or else 0, 1, 2, ...
    horizon : int, default=1

    Examples
    --------
    >>> from skbps.distributions import Categorical
    >>> Categorical([[0.2, 0.5, 0.3]], ["down", "flat", "up"]).pdf(["up"]).round(6)
    array([0.3])
    """

    family = "categorical"
    categories: tuple[Hashable, ...]
    _parameters: ClassVar = {"probabilities": 1}

    def __init__(self, probabilities: Data, categories: Data = None, *, horizon: int = 1) -> None:
        (given,), self.horizon = as_rows(probabilities=probabilities), check_horizon(horizon)
        default = getattr(probabilities, "columns", range(given.shape[1]))
        labels = pd.Index(default if categories is None else categories)
        if len(labels) != given.shape[1] or labels.has_duplicates or labels.hasnans:
            raise ValueError(
                f"`categories` must name each of the {given.shape[1]} columns once; got "
                f"{labels[:12].tolist()}."
            )
        order = labels.argsort() if are_numbers(labels) else np.arange(len(labels))
        self.categories = tuple(labels[order].tolist())
        self.probabilities = as_probabilities(given)[:, order]

    def over(self, categories: tuple[Hashable, ...]) -> Self:
        """The same forecasts over more categories, or in another order."""
        found = np.zeros((len(self), len(categories))) * self.probabilities[:, :1]
        place = {label: k for k, label in enumerate(self.categories)}
        at = np.array([place.get(label, -1) for label in categories], np.intp)
        found[:, at >= 0] = self.probabilities[:, at[at >= 0]]
        return self._like(probabilities=found, categories=categories)

    @classmethod
    def _stack(cls, columns: Sequence[Self]) -> Self:
        used = [column for column in columns if not column.isna().all()] or columns[:1]
        categories = all_categories(own.categories for own in used)
        return super()._stack([column.over(categories) for column in columns])

    def _assign(self, rows: IntArray, values: Self) -> None:
        if values.categories == self.categories:
            return super()._assign(rows, values)
        self._assign_by_stacking(rows, values)

    @classmethod
    def _empty_of(cls, dtype: DistributionDtype) -> Self:
        return cls(np.empty((0, 2)), horizon=dtype.horizon)

    def _key(self, row: int) -> Hashable:
        pairs = zip(self.categories, self.probabilities[row].tolist(), strict=True)
        return self.family, *(pair for pair in pairs if pair[1])

    def _describe(self, row: int) -> str:
        own = self.probabilities[row]
        shown = [f"{self.categories[k]}: {own[k]:.3g}" for k in np.sort(np.argsort(-own)[:4])]
        return f"Categorical({', '.join(shown + ['...'] * (len(own) > 4))})"
