"""Densities given by their values on a grid."""

from typing import ClassVar, Self

import numpy as np
from scipy import special

from .._typing import FloatArray
from ._dtype import DistributionDtype
from ._parametric import Parametric

#: The knots in each row.
N_KNOTS = 1024


def _locate(edges: FloatArray, values: FloatArray) -> np.ndarray:
    """For (..., n) values, the interval that holds each among its row's (n, k) edges."""
    found = np.empty(values.shape, np.intp)
    for row, own in enumerate(edges):
        found[..., row] = np.searchsorted(own, values[..., row], side="right") - 1
    return np.clip(found, 0, edges.shape[1] - 2)


def _masses(knots: FloatArray, log_density: FloatArray) -> FloatArray:
    peak = np.maximum(log_density[:, 1:], log_density[:, :-1])
    return np.diff(knots) * np.exp(peak) * special.exprel(-np.abs(np.diff(log_density)))


class Tabulated(Parametric):
    """What `LogPool` gives: a log density that is linear between 1,024 knots.

    It is normalised between the outer knots, which lie so far out that nothing is left beyond
    them. There the log density stays at its last value's slope.
    """

    family = "tabulated"
    _parameters: ClassVar = {"knots": 1, "log_density": 1}
    knots: FloatArray
    log_density: FloatArray

    def __init__(self, knots: FloatArray, log_density: FloatArray, *, horizon: int = 1) -> None:
        log_density = np.maximum(log_density - log_density.max(axis=1, keepdims=True), -1e300)
        self.log_density = log_density - np.log(_masses(knots, log_density).sum(axis=1))[:, None]
        self.knots, self.horizon = np.where(np.isnan(self.log_density), np.nan, knots), horizon

    @classmethod
    def _empty_of(cls, dtype: DistributionDtype) -> Self:
        return cls(np.empty((0, N_KNOTS)), np.empty((0, N_KNOTS)), horizon=dtype.horizon)

    def _edges(self) -> FloatArray:
        return np.pad(np.cumsum(_masses(self.knots, self.log_density), axis=1), ((0, 0), (1, 0)))

    def _piece(self, at: np.ndarray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """An interval's start, width, log density at the start, and slope."""
        rows = np.arange(len(self))
        start, height = self.knots[rows, at], self.log_density[rows, at]
        width = np.maximum(self.knots[rows, at + 1] - start, 1e-300)
        return start, width, height, (self.log_density[rows, at + 1] - height) / width

    def _logpdf(self, y: FloatArray) -> FloatArray:
        start, _, height, slope = self._piece(_locate(self.knots, y))
        return height + slope * (y - start)

    def _cdf(self, y: FloatArray) -> FloatArray:
        at = _locate(self.knots, y)
        start, width, height, slope = self._piece(at)
        covered = np.clip(y - start, 0, width)
        rise = slope * covered
        inside = covered * np.exp(height + np.maximum(rise, 0)) * special.exprel(-np.abs(rise))
        return np.minimum(self._edges()[np.arange(len(self)), at] + inside, 1.0)

    def _ppf(self, q: FloatArray) -> FloatArray:
        edges, rows = self._edges(), np.arange(len(self))
        at = _locate(edges, q)
        start, width, _, slope = self._piece(at)
        share = np.clip((q - edges[rows, at]) / np.maximum(np.diff(edges)[rows, at], 1e-300), 0, 1)
        rise = np.clip(slope * width, -30, 30)
        rise = np.where(np.abs(rise) < 1e-12, 1e-12, rise)
        x = start + width * np.log1p(share * np.expm1(rise)) / rise
        return x + np.where(q == 0, -np.inf, np.where(q == 1, np.inf, 0.0))

    def _rvs(self, size: int, rng: np.random.Generator) -> FloatArray:
        return self._ppf(rng.uniform(1e-300, 1, (size, len(self))))

    def _middles(self) -> tuple[FloatArray, FloatArray]:
        """Each interval's mass, and very nearly its mean."""
        tilt = np.tanh(np.diff(self.log_density) / 6) / 2
        return _masses(self.knots, self.log_density), self.knots[:, :-1] + np.diff(self.knots) * (
            0.5 + tilt
        )

    def mean(self) -> FloatArray:
        mass, middle = self._middles()
        return (mass * middle).sum(axis=1)

    def var(self) -> FloatArray:
        mass, middle = self._middles()
        return (mass * ((middle - self.mean()[:, None]) ** 2 + np.diff(self.knots) ** 2 / 12)).sum(
            axis=1
        )

    def _describe(self, row: int) -> str:
        one = self._rows(np.array([row]))
        return f"Tabulated(mean={one.mean()[0]:.4g}, std={one.std()[0]:.4g})"
