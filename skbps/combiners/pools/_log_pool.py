"""The geometric pool."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..._core.parameters import check_memory
from ..._core.tasks import TaskTable
from ..._kernels.symmetric import invert
from ..._typing import FloatArray, IntArray
from ...distributions import (
    Distribution,
    InverseWishart,
    Mixture,
    MultivariateNormal,
    Normal,
    Poisson,
    Wishart,
)
from ...distributions.interface import (
    N_KNOTS,
    Tabulated,
    categories_of,
    chances,
    concatenate,
    of_chances,
    unrounded,
)
from .._weights import renormalise
from ._linear_pool import LinearPool

#: The rows whose grids are worked on together, so that they stay in the cache.
_AT_ONCE = 64


def _of_normals(columns: list[Any], weights: FloatArray) -> Distribution:
    """Precisions add, so the result is normal."""
    names = columns[0].names
    loc = np.stack([np.nan_to_num(c.loc).reshape(len(c), -1, 1) for c in columns], axis=1)
    cov = [
        c.filled_matrix() if names else np.nan_to_num(c.scale, nan=1)[:, None, None] ** 2
        for c in columns
    ]
    precision = (
        np.linalg.inv(np.stack(cov, axis=1)) * np.nan_to_num(weights, nan=1)[..., None, None]
    )
    total = np.linalg.inv(precision.sum(axis=1))
    mean = (total @ (precision @ loc).sum(axis=1))[..., 0] * weights.sum(axis=1, keepdims=True)
    pooled = MultivariateNormal(mean, (total + total.transpose(0, 2, 1)) / 2, names)
    return pooled if names else pooled.marginal(0)


def _of_wisharts(columns: list[Any], weights: FloatArray) -> Distribution:
    """Degrees of freedom add; so do inverse Wisharts' scales, and Wisharts' inverse scales."""
    kind = type(columns[0])

    def additive(scale: FloatArray) -> FloatArray:
        return invert(scale)[0] if kind is Wishart else scale

    df = np.einsum("nj,jn->n", weights, np.nan_to_num([c.df for c in columns]))
    scales = np.nan_to_num([additive(c.scale_triangle) for c in columns])
    scale = additive(np.einsum("nj,jnm->nm", weights, scales))
    return kind(df, pd.DataFrame(scale, [None] * len(df), list(columns[0].names)))


def _refuse_void(void: Any, first: int = 0) -> None:
    if void.any():
        raise ValueError(
            f"In row {first + void.argmax()} of `X` every outcome is ruled out by some agent, so "
            "their product is no distribution. Use a linear pool."
        )


def _on_a_grid(columns: list[Distribution], weights: FloatArray) -> Distribution:
    check_memory(8 * 12 * N_KNOTS * len(weights), "Pass fewer rows at a time.")
    parts = [
        _tabulated([column[at : at + _AT_ONCE] for column in columns], weights[at:][:_AT_ONCE], at)
        for at in range(0, len(weights), _AT_ONCE)
    ]
    return concatenate(parts)


def _tabulated(columns: list[Distribution], weights: FloatArray, first: int) -> Tabulated:
    with np.errstate(divide="ignore"):
        centre, spread = Mixture.from_log_weights(columns, np.log(weights)).centre_and_spread()

    def tabulate(knots: FloatArray) -> Tabulated:
        knots = np.sort(knots, axis=0)
        terms = (
            np.where(w == 0, 0.0, w * c.logpdf(knots))
            for c, w in zip(columns, weights.T, strict=True)
        )
        total = np.sum(list(terms), axis=0).T
        _refuse_void((total == -np.inf).all(axis=1), first)
        return Tabulated(knots.T, total)

    # Half the knots reach a million spreads out. The rest start at the agents' centres, and twice
    # move to the pool's own quantiles.
    half = N_KNOTS // 2
    wide = centre + spread * np.sinh(np.linspace(-14.5, 14.5, half))[:, None]
    levels = special.ndtr(np.linspace(-5, 5, half))
    centres = np.array([np.where(c.isna(), centre, c.mean()) for c in columns])
    pooled = tabulate(
        np.vstack([wide, centres, centre + spread * np.linspace(-6, 6, half)[:, None]])
    )
    for _ in range(2):
        pooled = tabulate(np.vstack([wide, pooled.ppf(levels).T]))
    return pooled


def _of_probabilities(columns: list[Any], weights: FloatArray) -> Distribution:
    """Exact for categories, and for Poisson forecasts."""
    if categories := categories_of(columns):
        found = np.stack([np.nan_to_num(chances(c, categories), nan=1) for c in columns], axis=1)
        product = np.prod(found ** weights[..., None], axis=1) * weights.sum(axis=1, keepdims=True)
        _refuse_void(product.sum(axis=1) == 0)
        return of_chances(product / product.sum(axis=1, keepdims=True), categories)  # type: ignore[no-any-return]
    if all(isinstance(column, Poisson) for column in columns):
        means = np.nan_to_num(np.column_stack([column.mu for column in columns]), nan=1)
        return Poisson(np.prod(means**weights, axis=1) * weights.sum(axis=1))
    return _on_a_grid(list(map(unrounded, columns)), weights)


class LogPool(LinearPool):
    """Multiply the agents' densities, each raised to its weight, and normalise the product.

    It is narrower than a linear pool, and any one agent can rule an outcome out. Normal agents give
    an exact normal. Other forecasts of one series are normalised on a grid, to about 1e-3 in the
    log density.

    Parameters
    ----------
    weights : list, dict or Series, optional
        As in `LinearPool`; equal by default.
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner`.
    """

    def _combine(self, history: TaskTable, rows: IntArray, log_weights: FloatArray) -> Distribution:
        columns = [column.take(rows) for column in history.columns]
        weights = np.exp(renormalise(log_weights, history.present[rows]))
        if history.discrete:
            return _of_probabilities(columns, weights)
        if all(isinstance(column, Normal | MultivariateNormal) for column in columns):
            return _of_normals(columns, weights)
        if {type(column) for column in columns} in ({Wishart}, {InverseWishart}):
            return _of_wisharts(columns, weights)
        if history.names is not None:
            raise TypeError(
                "LogPool normalises joint forecasts only if all are MultivariateNormal, all "
                "Wishart or all InverseWishart. Use a linear pool."
            )
        return _on_a_grid(columns, weights)
