"""Between the hubverse's output types and columns of forecasts."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._typing import Data, FloatArray
from ...distributions import (
    Categorical,
    Distribution,
    Histogram,
    Paths,
    Quantiles,
    SamplePaths,
    Samples,
    as_counts,
)
from ...distributions.interface import HUB_LEVELS, chances, of_chances

#: In the order in which one is chosen, if none is asked for.
TYPES = ("quantile", "sample", "pmf", "cdf", "median", "mean")
_DRAWS = 100


def ranked_ids(texts: list[str], kind: str, configured: list[str]) -> tuple[FloatArray, list[Any]]:
    """Each id's place, and the ids in order: as numbers, as configured, or as they came."""
    numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce")
    if numbers.notna().all():
        places, values = pd.factorize(numbers.astype(float).round(12), sort=True)
        return places.astype(float), [int(v) if v.is_integer() else v for v in values.tolist()]
    folded = [text.casefold() for text in texts]
    order = list(dict.fromkeys(folded))
    if kind == "sample" or all(re.fullmatch(r"\d{4}-\d\d-\d\d|ew\d{6}", text) for text in order):
        order.sort(key=lambda text: re.sub(r"\d+", lambda run: run[0].zfill(20), text))
    rank = {text.casefold(): k for k, text in enumerate(configured)}
    order.sort(key=lambda text: rank.get(text, len(rank)))
    spelled = dict(zip(folded[::-1], texts[::-1], strict=True))
    return pd.Index(order).get_indexer(folded).astype(float), [spelled[text] for text in order]


def _by_id(places: FloatArray, values: FloatArray, count: int) -> FloatArray:
    found, given = np.full((len(values), count), np.nan), ~np.isnan(places)
    found[np.nonzero(given)[0], places[given].astype(int)] = values[given]
    return found


def _steps(cdf: FloatArray) -> FloatArray:
    """The probabilities up to each id, and beyond the last."""
    filled = pd.DataFrame(cdf).ffill(axis=1).fillna(0.0).to_numpy()
    steps = np.diff(filled, prepend=0.0, append=1.0)
    if (falls := (steps < -1e-6).any(axis=1)).any():
        raise ValueError(f"the cdf falls, or passes 1, in row {falls.argmax()}. Correct it.")
    return np.where(np.isnan(cdf).all(axis=1, keepdims=True), np.nan, np.maximum(steps, 0))


def _histogram(edges: FloatArray, cdf: FloatArray) -> Histogram:
    """From sorted ids and their cdf, in rows that may end in NaN."""
    steps, count = _steps(cdf), (~np.isnan(edges)).sum(axis=1)
    edges, rows = (
        np.pad(edges, [(0, 0), (1, 1)], constant_values=(-np.inf, np.nan)),
        np.arange(len(cdf)),
    )
    beyond, steps[:, -1] = steps[:, -1].copy(), 0.0
    edges[rows, count + 1], steps[rows, count] = np.inf, beyond
    return Histogram(edges, steps)


def _as_samples(places: FloatArray, values: FloatArray, discrete: bool) -> Any:
    """Draws in the order of their ids. If only some tasks share ids, the column says which do."""
    (row, _), n = np.nonzero(given := ~np.isnan(places)), len(places)
    ids = places[given].astype(int)
    links = sparse.coo_array((np.ones(len(row)), (row, n + ids)), (n + ids.max(initial=0) + 1,) * 2)
    group = connected_components(links, directed=False)[1].astype(np.int64)
    # Each id takes its place among those of its own group.
    pairs, place = np.unique(group[row] * len(group) + ids, return_inverse=True)
    place -= np.searchsorted(pairs, group[row] * len(group))
    if place.max(initial=0) < 2 * values.shape[1]:
        places = np.full(values.shape, np.nan)
        places[given] = place
        values = _by_id(places, values, place.max(initial=0) + 1)
    own = Samples(values, discrete=discrete)
    return (
        own
        if len(set(group[row])) <= 1
        else SamplePaths.from_parts(own, group[:n].astype(float), values)
    )


def as_column(
    kind: str, places: FloatArray, values: FloatArray, ids: list[Any], discrete: bool
) -> Any:
    """One model's forecasts, from a row of values for each task and the places of their ids."""
    order = np.argsort(places, axis=1)
    width = max((~np.isnan(places)).sum(axis=1).max(), 1)
    places, values = (np.take_along_axis(own, order[:, :width], axis=1) for own in (places, values))
    if (again := places[:, 1:] == places[:, :-1]).any():
        label = ids[int(places[:, 1:][again][0])]
        raise ValueError(
            f"row {again.any(axis=1).argmax()} has the {kind}{f' {label}' * (label != '')} twice, "
            "or this forecast twice. Keep one."
        )
    if kind in ("mean", "median"):
        return values[:, 0]
    if kind == "sample":
        return _as_samples(places, values, discrete)
    if kind == "pmf":
        return of_chances(Categorical(_by_id(places, values, len(ids))).probabilities, tuple(ids))
    if isinstance(ids[0], str):
        steps = _steps(_by_id(places, values, len(ids)))
        return Categorical(steps, [*ids, f"after {ids[-1]}"])
    at = np.r_[ids, np.nan][np.nan_to_num(places, nan=-1).astype(int)]
    if kind == "quantile":
        return Quantiles(at, values, discrete=discrete)
    return as_counts(_histogram(np.floor(at) + 0.5, values)) if discrete else _histogram(at, values)


def as_rows(column: Distribution, kind: str, ids: Data, rng: Any) -> tuple[Any, FloatArray]:
    """The ids of a column's output, which broadcast to its (n, K) values."""
    if kind in ("mean", "median"):
        return np.nan, (column.mean() if kind == "mean" else column.ppf(0.5))[:, None]
    if kind == "quantile":
        column = column.own if isinstance(column, Paths) else column
        if ids is None and column.family in ("quantiles", "counts") and hasattr(column, "levels"):
            return column.levels, column.quantiles  # type: ignore[attr-defined]
        levels = np.ravel(HUB_LEVELS if ids is None else ids)
        return levels, column.ppf(levels)
    if kind == "sample":
        own = ids is None and hasattr(column, "draws")
        draws = column.draws if own else column.rvs(_DRAWS if ids is None else len(ids), rng)  # type: ignore[attr-defined]
        # Only tasks whose draws belong together share their ids.
        groups = (
            pd.factorize(column.group)[0]
            if isinstance(column, Paths)
            else np.arange(len(draws)) * (not own)
        )
        return groups[:, None] * draws.shape[1] + np.arange(1, draws.shape[1] + 1), draws
    if ids is None and column.categories is None:
        raise ValueError(f"A {kind} needs the outcomes at which to give it. Pass them as `levels`.")
    if kind == "pmf" and not column.discrete:
        raise ValueError("A pmf is of discrete forecasts. Use `as_counts`, or `output_type='cdf'`.")
    labels = np.array(list(column.categories or () if ids is None else ids))
    found = (
        chances(column, tuple(labels.tolist())) if kind == "pmf" else column.cdf(labels[:, None]).T
    )
    return labels.astype(str) if kind == "pmf" else labels, found
