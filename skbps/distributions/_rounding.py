"""From densities to probabilities, and back."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._kernels.counts import walk_to_levels
from .._typing import Data, FloatArray
from ._array import Distribution
from ._law import all_categories, are_numbers
from .discrete._categories import Bernoulli, Categorical
from .discrete._counts import NegativeBinomial
from .discrete._points import Points
from .discrete._rounded import Counts, nearest_count
from .paths._base import Paths
from .piecewise._of_counts import CountQuantiles, CountSamples
from .piecewise._samples import Samples
from .piecewise._tabulated import Tabulated

Categories = tuple[Hashable, ...] | None
_LEVELS = special.ndtr(np.linspace(-5, 5, 61))


def as_counts(forecast: Data) -> Any:
    """Round forecasts to 0, 1, 2, ..., so that their log score is a log probability.

    It takes a column, a Series or a forecast frame. Discrete forecasts and plain numbers stay as
    they are. `Samples` and `Quantiles` become what ``discrete=True`` would have made them.

    Examples
    --------
    >>> from skbps.distributions import Normal, as_counts
    >>> as_counts(Normal(0.5, 1)).pdf(0)
    array([0.5])
    """
    if isinstance(forecast, pd.DataFrame):
        found = {j: as_counts(own).array for j, (_, own) in enumerate(forecast.items())}
        return pd.DataFrame(found, forecast.index).set_axis(forecast.columns, axis=1)
    if isinstance(forecast, pd.Series):
        if not isinstance(forecast.array, Distribution):
            return forecast
        return pd.Series(as_counts(forecast.array), forecast.index, name=forecast.name)
    if not isinstance(forecast, Distribution) or forecast.family == "realized_density":
        raise TypeError(f"`forecast` must hold whole distributions; got {type(forecast).__name__}.")
    forecast.require_scalar("as_counts")
    if forecast.discrete or isinstance(forecast, Points):
        return forecast
    if isinstance(forecast, Samples):
        return Counts(CountSamples(nearest_count(forecast.draws), horizon=forecast.horizon))
    inner = forecast.copy()
    if inner.family == "quantiles":
        inner.__class__ = CountQuantiles
    return Counts(inner)


def chances(column: Distribution, categories: tuple[Hashable, ...]) -> FloatArray:
    """The (n, K) probabilities of some categories."""
    if isinstance(column, Categorical):
        return np.asarray(column.over(categories).probabilities)
    if are_numbers(categories) or column.isna().all():
        values = categories if are_numbers(categories) else range(len(categories))
        return column.pdf(np.array(values, float)[:, None]).T
    own = column.categories or ()
    return chances(Categorical(column.pdf(np.arange(len(own))[:, None]).T, own), categories)


def of_chances(
    probabilities: FloatArray, categories: tuple[Hashable, ...], horizon: int = 1
) -> Any:
    """`Bernoulli` for 0 and 1, else `Categorical`."""
    if categories == (0, 1):
        return Bernoulli(np.clip(probabilities[:, 1], 0, 1), horizon=horizon)
    return Categorical(probabilities, categories, horizon=horizon)


def categories_of(columns: Sequence[Distribution]) -> Categories:
    """All the categories, if every forecast is of categories."""
    shaped = [column for column in columns if not isinstance(column, Points)]
    used = [column for column in shaped if not column.isna().all()] or shaped
    found = [column.categories for column in used if column.categories is not None]
    return all_categories(found) if found and len(found) == len(used) else None


def made_alike(columns: Sequence[Distribution], like: Sequence[Distribution] = ()) -> list[Any]:
    """Columns that can be compared and mixed, with each other and with those ``like`` them."""
    columns = [column.own if isinstance(column, Paths) else column for column in columns]
    if not any(column.discrete for column in (*like, *columns)):
        return list(columns)
    known = categories_of(like)
    own = categories_of(columns) if not like or known else None
    if own is None and known is None:
        if any(
            not are_numbers(c.categories or ()) for c in (*like, *columns) if not c.isna().all()
        ):
            raise ValueError("Forecasts of named categories cannot go with forecasts of numbers.")
        return [as_counts(column) for column in columns]
    categories = all_categories(found for found in (known, own) if found)
    return [_over(column, categories) for column in columns]


def _over(column: Distribution, categories: tuple[Hashable, ...]) -> Distribution:
    if column.categories == categories:
        return column
    if isinstance(column, Points) and categories == (0, 1):
        return Bernoulli(column.loc, horizon=column.horizon)
    if column.categories is None and not column.isna().all():
        raise ValueError(f"A {column.family} forecast cannot go with those of {list(categories)}.")
    return of_chances(chances(column, categories), categories, column.horizon)


def rounded_like(forecast: Distribution, columns: Sequence[Distribution]) -> Distribution:
    """A combination of the columns' `unrounded` forms, on their own counts or categories."""
    if forecast.discrete or not any(column.discrete for column in columns):
        return forecast
    if (categories := categories_of(columns)) is None:
        return Counts(forecast)
    below = forecast.cdf(np.arange(len(categories) - 1)[:, None] + 0.5).T
    found = np.maximum(np.diff(below, prepend=0.0, append=1.0), 1e-12)
    return of_chances(found, categories, forecast.horizon)


def spread_quantiles(column: Distribution, levels: FloatArray) -> FloatArray:
    """The (n, K) quantiles of `unrounded`."""
    column = column.own if isinstance(column, Paths) else column
    if not column.discrete or isinstance(column, Counts):
        return (column.unrounded if isinstance(column, Counts) else column).quick_ppf(levels)
    if not isinstance(column, NegativeBinomial) or (np.diff(levels) < 0).any():
        return _spread_by_search(column, levels)
    found = np.full((len(column), len(levels)), np.nan)
    walk_to_levels(np.array(column.n), np.array(column.p), np.array(levels), found)
    if (left := np.isnan(found[:, -1]) & ~column.isna()).any():
        found[left] = _spread_by_search(column[left], levels)
    return found


def _spread_by_search(column: Distribution, levels: FloatArray) -> FloatArray:
    counts = column.ppf(levels).T
    chance = np.maximum(column.pdf(counts), 1e-300)
    above = np.clip((column.cdf(counts) - levels[:, None]) / chance, 0, 1)
    at = counts if column.categories is None else np.searchsorted(column.support, counts)
    return np.asarray(at + 0.5 - above).T


def unrounded(column: Distribution) -> Distribution:
    """A density that gives these probabilities when rounded; categories go by their positions."""
    if not column.discrete:
        return column
    if isinstance(column, Counts):
        return column.unrounded.with_horizon(column.horizon)
    knots = np.maximum.accumulate(spread_quantiles(column, _LEVELS), axis=1)
    masses = np.tile(np.diff(_LEVELS, prepend=0.0, append=1.0), (len(knots), 1))
    slopes = np.zeros(masses.shape)
    slopes[:, [0, -1]] = [30, -30] / np.maximum(knots[:, -1:] - knots[:, :1], 10)
    knots += 1e-9 * np.abs(knots[:, -1:]) * np.linspace(0, 1, len(_LEVELS))
    return Tabulated._of_pieces(knots, masses, slopes, column.horizon)
