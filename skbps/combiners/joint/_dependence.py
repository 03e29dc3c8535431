"""How past errors moved together: over the horizons of a path, and across the series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

from ..._core.parameters import check_memory
from ..._core.sorting import ranks_of, run_starts, sort_order
from ..._core.tasks import TaskTable
from ..._typing import FloatArray, IntArray
from ...distributions import CopulaPaths, Distribution

#: With no history, errors are taken to be half a random walk and half noise, and any two series to
#: have this correlation. Those beliefs weigh as much as so many paths, and so many cutoffs.
_USUAL_CORRELATION, _PRIOR_PATHS, _PRIOR_CUTOFFS = 0.1, 8.0, 2.0
#: No error counts for more than this normal score.
_LARGEST = 3.5
#: The factors are found from at most this many of the latest pairs of a cutoff and a horizon.
_MOST_SAMPLES = 600


def normal_scores(column: Distribution, y: FloatArray) -> FloatArray:
    """(2, n): the normal score of each outcome, and the share of the score's variance it shows.

    A count says only that the score lay in some range. It gets the mean of that range.
    """
    upper = np.clip(special.ndtri(below := column.cdf(y)), -_LARGEST, _LARGEST)
    if not column.discrete:
        return np.array([upper, 1 + 0 * upper])
    lower = special.ndtri(np.maximum(below - column.pdf(y), 0))
    ends = np.array([np.clip(lower, -8, upper - 1e-3), np.where(below > 1 - 2e-4, 8, upper)])
    mass, heights = np.diff(special.ndtr(ends), axis=0)[0], stats.norm.pdf(ends)
    mean = (heights[0] - heights[1]) / mass
    shown = mean**2 - (ends[0] * heights[0] - ends[1] * heights[1]) / mass
    return np.array([np.clip(mean, -_LARGEST, _LARGEST), np.clip(shown, 0, 1)])


def _root_over_time(Z: FloatArray, seen: FloatArray, horizons: IntArray, gain: float) -> FloatArray:
    """A root of the correlation between the horizons, from (paths, horizons) scores."""
    ratio = np.minimum.outer(horizons, horizons) / np.maximum.outer(horizons, horizons)
    counts, squares = seen.T @ seen, (Z**2).T @ seen
    found = np.clip(min(gain, 4) * Z.T @ Z / np.maximum(np.sqrt(squares * squares.T), 1e-9), -1, 1)
    found = (counts * found + _PRIOR_PATHS * 0.5 * np.sqrt(ratio)) / (counts + _PRIOR_PATHS)
    np.fill_diagonal(found, 1.0)
    values, vectors = linalg.eigh(found)
    root = (vectors * np.sqrt(np.maximum(values, 1e-6))) @ vectors.T
    return np.asarray(root / np.linalg.norm(root, axis=1, keepdims=True))


def _loadings(Z: FloatArray, seen: FloatArray, rounds: float, n_factors: int) -> FloatArray:
    """(series, n_factors + 1), from (series, samples) scores. The last factor is the prior's."""
    counts = seen.sum(axis=1)
    trust = (counts / max(counts.max(), 1) * rounds)[:, None]
    trust, found = trust / (trust + _PRIOR_CUTOFFS), np.zeros((len(Z), n_factors + 1))
    if (active := counts > 0).sum() > 1 and n_factors:
        U = Z[active] / np.sqrt(counts[active])[:, None]
        tall = len(U) > U.shape[1]
        gram = U.T @ U if tall else U @ U.T
        k = min(n_factors, len(U) - 1, len(gram))
        values, vectors = linalg.eigh(gram, subset_by_index=[len(gram) - k, len(gram) - 1])
        values = np.maximum(values, 1e-12)
        # As in probabilistic principal components, each factor gives up the noise that it holds.
        noise = max(np.trace(gram) - values.sum(), 0.0) / (len(U) - k)
        directions = U @ vectors / np.sqrt(values) if tall else vectors
        found[active, :k] = directions * np.sqrt(np.maximum(values - noise, 0))
        found /= np.maximum(np.linalg.norm(found, axis=1, keepdims=True), 1.0)
    found *= np.sqrt(trust)
    found[:, -1:] = np.sqrt(_USUAL_CORRELATION * (1 - trust))
    return found


def by_cutoff(table: TaskTable, count: int, n_cutoffs: int) -> Iterator[tuple[IntArray, IntArray]]:
    """For each cutoff of a table's last tasks: those tasks, and the latest with known outcomes."""
    past = np.flatnonzero(table.informative)
    past = past[sort_order(table.cutoff[past])]
    starts = run_starts(table.cutoff[past]) if len(past) else np.zeros(1, np.intp)
    earliest = np.minimum.reduceat(table.date[past], starts[:-1]) if len(past) else past
    asked = np.arange(len(table) - count, len(table))
    asked = asked[sort_order(table.cutoff[asked])]
    for rows in np.split(asked, run_starts(table.cutoff[asked])[1:-1]) if count else ():
        used = np.flatnonzero(earliest <= (cutoff := table.cutoff[rows[0]]))[-n_cutoffs:]
        known = past[starts[used[0]] : starts[used[-1] + 1]] if len(used) else past[:0]
        yield rows, known[table.date[known] <= cutoff]


def _numbers(labels: pd.Index) -> FloatArray:
    """A number for each label that is the same in any call, so that columns can be joined."""
    return (pd.util.hash_pandas_object(labels, index=False).to_numpy() >> 12).astype(float)


def tie_together(table: TaskTable, count: int, n_factors: int, n_cutoffs: int) -> CopulaPaths:
    """The forecasts of a table's last tasks, with the dependence that each cutoff could know."""
    column, first, plan = (
        table.columns[0],
        len(table) - count,
        [*by_cutoff(table, count, n_cutoffs)],
    )
    slots, horizons = ranks_of(table.horizon)
    check_memory(8 * count * (len(horizons) + n_factors), "Use fewer horizons or cutoffs.")
    needed, scores = np.zeros(len(table), bool), np.zeros((2, len(table)))
    for _, known in plan:
        needed[known] = True
    y = table.y[needed]
    scores[:, needed] = normal_scores(column[needed], y) if len(y) else 0
    over_time, loadings = np.zeros((count, len(horizons))), np.zeros((count, n_factors + 1))
    for rows, known in plan:
        (turns, cutoffs), series = ranks_of(table.cutoff[known]), table.series[known]
        shape = len(table.labels), max(len(cutoffs), 1), len(horizons)
        check_memory(8 * 4 * np.prod(shape, dtype=float), "Lower `n_cutoffs`.")
        # Each series' scores are scaled to a mean square of one, and more if they are of counts,
        # which would otherwise seem less dependent than they are. The whole ratio would be right
        # for faint dependence, and one for perfect dependence, so its root is taken.
        n, square, shown = (
            np.bincount(series, w, shape[0])
            for w in (None, scores[0, known] ** 2, scores[1, known])
        )
        hidden = np.sqrt((n + 1) / (shown + 1))
        Z, seen = np.zeros((2, *shape))
        at = series, turns, slots[known]
        Z[at], seen[at] = scores[0, known] * np.sqrt((n + 1) / (square + 1))[series], 1.0
        root = _root_over_time(
            Z.reshape(-1, shape[2]),
            seen.reshape(-1, shape[2]),
            horizons,
            hidden[series].mean() if len(known) else 1.0,
        )
        Z *= np.sqrt(np.minimum(hidden, 4))[:, None, None]
        latest = np.flatnonzero(seen.any(axis=0))[-_MOST_SAMPLES:]
        rounds = len(np.unique(table.date[known])) / np.sqrt(len(np.unique(slots[known])) or 1)
        Z, seen = (own.reshape(shape[0], -1)[:, latest] for own in (Z, seen))
        found = _loadings(Z, seen, rounds, n_factors)
        over_time[rows - first], loadings[rows - first] = (
            root[slots[rows]],
            found[table.series[rows]],
        )
    owner = _numbers(table.labels)[table.series[first:]]
    return CopulaPaths.from_parts(
        column[first:], table.cutoff[first:].astype(float), owner, over_time, loadings
    )
