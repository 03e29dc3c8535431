"""Forecasts of a hierarchy whose every draw adds up."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._core.agent_lists import Agents
from ..._core.inputs import dates_of
from ..._core.parameters import check_count, check_memory, check_number
from ..._core.sorting import joint_codes, ranks_of, run_starts, sort_order
from ..._core.tasks import TaskTable, describe, is_task_index
from ..._typing import Data, FloatArray, IntArray, Seed
from ...distributions import Paths, SamplePaths
from ...distributions.interface import spread_quantiles
from .._combiner import Record
from ._dependence import by_cutoff, tie_together
from ._hierarchy import Hierarchy, as_groupings
from ._joint_paths import JointPaths
from ._projection import Projection, learn_doubt, prior_doubt

#: A forecast's centre and variance are those of these quantiles, which heavy tails cannot upset.
_LEVELS = (np.arange(16) + 0.5) / 16
#: The trust is learned from at most this many numbers.
_MOST_NUMBERS = 500_000
#: The draws' distances from their centres are not learned from. For them, a level's doubt is this
#: power of its sums' size, which keeps the sums about as wide as their own forecasts.
_SPREAD_POWER = -1.0


def _projected(
    A: Any, level: IntArray, draws: FloatArray, moments: FloatArray, *doubts: FloatArray
) -> FloatArray:
    """The bottom draws, once all add up. The doubts are for the centres, and for the rest."""
    if not len(level):
        return draws
    centre, zeros = moments[0, :, None], np.zeros(A.shape[1])
    of_centres, of_rest = (
        Projection(A, moments[1] * np.exp(np.r_[own[level], zeros])) for own in doubts
    )
    return of_centres.bottom(centre) + of_rest.bottom(draws - centre)


def _never_negative(bottom: FloatArray, A: Any, level: IntArray) -> FloatArray:
    """Negative draws raised to zero, and the others lowered so that the sums move little."""
    found = np.maximum(bottom, 0)
    if len(at := np.flatnonzero(bottom.min(axis=0) < 0)) and len(level):
        before, after = bottom[:, at], found[:, at]
        for k in np.argsort(-np.bincount(level)):  # The largest sums have the last word.
            own = A[level == k]
            excess = 1 - np.maximum(own @ before, 0) / np.maximum(own @ after, 1e-300)
            after *= 1 - np.minimum(own.T @ excess, 1)
        found[:, at] = after
    return found


def _whole(bottom: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Rounded at random, so that the means stay, and so that the total moves by less than one."""
    start = rng.random((1, bottom.shape[1]))
    return np.diff(np.floor(np.cumsum(np.vstack([start, bottom]), axis=0)), axis=0)


class Reconciled(JointPaths):
    """Forecasts of some series and of their sums, such that every draw adds up.

    It takes a model's forecasts of every level, draws joint paths as `JointPaths` does, and moves
    each draw as little as it can. How far each level must give way is learned from the past
    forecasts. Outcomes that have never been negative stay so, and counts stay whole.

    Parameters
    ----------
    combiner : estimator, optional
        As in `JointPaths`.
    hierarchy : list of lists of columns, dict, DataFrame or tuple
        The groupings, as in ``[["state"], ["state", "region"]]``, if ``X`` is from `make_xy` with
        the same. Otherwise a dict from each sum to its bottom series; or hierarchicalforecast's
        summing matrix, alone or as ``(S_df, tags)``.
    trust : "learn", float or dict by level, default="learn"
        A fixed number divides the variances of the sums. With 1 it is MinT with a diagonal matrix.
    n_draws : int, default=1000
    random_state : int or generator, default=0
    n_factors, n_cutoffs, agents, horizon, window, n_jobs, verbose
        See `JointPaths`.

    Attributes
    ----------
    combiner_ : estimator or None
        The fitted model.
    trust_ : Series
        For each level of sums, the number that now divides its variances.

    Examples
    --------
    >>> import skbps
    >>> from skbps.agents import LocalLevel
    >>> from skbps.combiners import Reconciled
    >>> sales = skbps.datasets.make_promotions(random_state=0)
    >>> draws = skbps.forecast(Reconciled(LocalLevel(), [["region"]]), sales).dist.rvs(3)
    >>> bool((draws.loc["north"] + draws.loc["south"] == draws.loc["total"]).all(axis=None))
    True
    """

    def __init__(
        self,
        combiner: Any = None,
        hierarchy: Any = None,
        *,
        trust: str | float | Mapping[Any, float] = "learn",
        n_draws: int = 1000,
        n_factors: int = 12,
        n_cutoffs: int = 60,
        agents: Agents | None = None,
        horizon: int | None = None,
        window: int | None = None,
        random_state: Seed = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        shared: Any = {"agents": agents, "horizon": horizon, "window": window, "n_jobs": n_jobs}
        shared |= {"random_state": random_state, "verbose": verbose}
        super().__init__(combiner, n_factors=n_factors, n_cutoffs=n_cutoffs, **shared)
        self.hierarchy, self.trust, self.n_draws = hierarchy, trust, n_draws

    def _fit(self, X: Data, forecasts: Data, y: Data) -> None:
        check_count("n_draws", self.n_draws, 2)
        if not is_task_index(dates_of(X)):
            raise ValueError(
                "`X` must be a task frame, with a series for each level of `hierarchy`."
            )
        self._hierarchy = Hierarchy.read(self.hierarchy, X)
        self._fixed_doubt(self._hierarchy)
        super()._fit(X, forecasts, y)
        table = self._archive._schema
        self._places(self._hierarchy, table)
        seen = table.y[table.has_outcome]
        self._counts = table.discrete or bool(((seen >= 0) & (seen % 1 == 0)).all())

    def _update(self, X: Data, forecasts: Data, y: Data, report: bool = False) -> Record | None:
        self._hierarchy = self._hierarchy_of(X)
        return super()._update(X, forecasts, y, report)

    def _hierarchy_of(self, X: Data) -> Hierarchy:
        """Groupings are read again if new series may have joined."""
        if X is None or as_groupings(self.hierarchy) is None:
            return self._hierarchy
        return self._hierarchy.joined(Hierarchy.read(self.hierarchy, X))

    def _fixed_doubt(self, hierarchy: Hierarchy) -> FloatArray | None:
        if isinstance(self.trust, str) and self.trust == "learn":
            return None
        names = hierarchy.level_names
        given = self.trust if isinstance(self.trust, Mapping) else dict.fromkeys(names, self.trust)
        if set(given) != set(names):
            raise ValueError(
                f"`trust` needs a number for each of {list(names)}; got {list(given)}."
            )
        return -np.log([check_number("trust", given[name], 0) for name in names])

    @staticmethod
    def _places(hierarchy: Hierarchy, table: TaskTable) -> IntArray:
        """Each task's series, as its place among the sums and then the bottom series."""
        places = hierarchy.sums.append(hierarchy.bottom).get_indexer(table.labels)
        if (places < 0).any():
            raise ValueError(
                f"The series {table.labels[places.argmin()]!r} is not in `hierarchy`. Add or drop "
                f"it."
            )
        return np.asarray(places[table.series])

    def _doubt(
        self,
        hierarchy: Hierarchy,
        table: TaskTable,
        known: IntArray,
        places: IntArray,
        moments: FloatArray,
    ) -> FloatArray:
        """The log factor on each level's variances, from the tasks that a cutoff knows."""
        if (fixed := self._fixed_doubt(hierarchy)) is not None:
            return fixed
        n, places = len(hierarchy.sums), places[known]
        prior = prior_doubt(hierarchy.matrix, hierarchy.level, len(hierarchy.level_names))
        if not len(known):
            return prior
        turns = ranks_of(
            joint_codes([ranks_of(own[known])[0] for own in (table.date, table.cutoff)])
        )[0]
        size = n + len(hierarchy.bottom)
        turns -= max(turns.max() + 1 - max(_MOST_NUMBERS // size, 8), 0)
        known, places, turns = (own[turns >= 0] for own in (known, places, turns))
        x, y = np.full((2, size, turns.max() + 1), np.nan)
        x[places, turns], y[places, turns] = moments[0, known], table.y[known]
        # Where a forecast is missing, the series is taken to have been forecast without error.
        y[n:] = np.nan_to_num(y[n:])
        y[:n] = np.where(np.isnan(y[:n]), hierarchy.matrix @ y[n:], y[:n])
        x[n:] = np.where(np.isnan(x[n:]), y[n:], x[n:])
        x[:n] = np.where(np.isnan(x[:n]), hierarchy.matrix @ x[n:], x[:n])
        variances = np.bincount(places, moments[1, known], size) / np.maximum(
            np.bincount(places, minlength=size), 1
        )
        rounds = len(np.unique(table.date[known])) / np.sqrt(table.horizon[known].max())
        return learn_doubt(hierarchy.matrix, hierarchy.level, prior, variances, x, y, rounds)

    def _check_whole(
        self, hierarchy: Hierarchy, table: TaskTable, rows: IntArray, places: IntArray
    ) -> None:
        """A bottom series without a task counts as zero, which is right only if it has stopped."""
        cutoff, date = table.cutoff[rows[0]], table.date[rows[0]]
        going = places[(table.date == date) & (table.cutoff == cutoff)]
        if date > table.date[table.has_outcome].max():  # Nothing shows yet who will stop.
            going = np.r_[going, places[(table.date == cutoff) & table.has_outcome]]
        if len(wrong := np.setdiff1d(going[going >= len(hierarchy.sums)], places[rows])):
            raise ValueError(
                f"The task {describe(table.pick(rows[:1]).to_index(), 0)} cannot be reconciled "
                f"without the series {hierarchy.bottom[wrong[0] - len(hierarchy.sums)]!r}. Ask for "
                "all the series together, and choose among the results."
            )

    def _joint(self, table: TaskTable, count: int, X: Data) -> Paths:
        hierarchy, first = self._hierarchy_of(X), len(table) - count
        check_memory(8 * 1.3 * count * self.n_draws, "Lower `n_draws`, or take fewer cutoffs.")
        n, places = len(hierarchy.sums), self._places(hierarchy, table)
        rng, moments = np.random.default_rng(self._seed), _moments(table)
        copula = tie_together(table, count, self.n_factors, self.n_cutoffs)
        draws, fixed = copula.draw(self.n_draws, rng, mirrored=True), self._fixed_doubt(hierarchy)
        sizes = hierarchy.matrix, hierarchy.level, len(hierarchy.level_names)
        for_spread = prior_doubt(*sizes, _SPREAD_POWER) if fixed is None else fixed
        for asked, known in by_cutoff(table, count, self.n_cutoffs):
            doubts = self._doubt(hierarchy, table, known, places, moments), for_spread
            positive = self._counts or (len(known) > 0 and table.y[known].min() >= 0)
            asked = asked[sort_order(table.date[asked], places[asked])]
            for tasks in np.split(asked, run_starts(table.date[asked])[1:-1]):
                sums, below = tasks[places[tasks] < n], tasks[places[tasks] >= n]
                if len(below) < len(hierarchy.bottom):
                    self._check_whole(hierarchy, table, tasks, places)
                # A member that has no forecast makes its sums NaN, and they then guide nothing.
                members = hierarchy.matrix[places[sums]][:, places[below] - n]
                present = ~np.isnan(moments[0, below])
                used = ~np.isnan(members @ moments[0, below] + moments[0, sums])
                A, level = members[used][:, present], hierarchy.level[places[sums[used]]]
                if len(rows := np.r_[sums[used], below[present]]) > len(level):
                    bottom = _projected(A, level, draws[rows - first], moments[:, rows], *doubts)
                    bottom = _never_negative(bottom, A, level) if positive else bottom
                    draws[below[present] - first] = _whole(bottom, rng) if self._counts else bottom
                draws[sums - first] = members @ draws[below - first]
        return SamplePaths.of(draws, copula.group, self._counts)

    def _replay(self) -> Record:
        """Beside the model's own forecasts, so that `summary` shows what reconciling did."""
        table = TaskTable.concat(self._archive._parts)
        return Record(table, self._joint(table, len(table), None).own)

    def _agent_weights(self) -> None:
        return None

    @property
    def trust_(self) -> pd.Series:
        table, hierarchy = TaskTable.concat(self._archive._parts), self._hierarchy
        known = table.informative & (table.cutoff >= np.unique(table.cutoff)[-self.n_cutoffs :][0])
        doubt = self._doubt(
            hierarchy, table, np.flatnonzero(known), self._places(hierarchy, table), _moments(table)
        )
        return pd.Series(np.exp(-doubt), hierarchy.level_names, name="trust")


def _moments(table: TaskTable) -> FloatArray:
    """The (2, n) centres and variances."""
    found = np.empty((2, len(table)))
    for rows in (slice(start, start + 2**16) for start in range(0, len(table), 2**16)):
        quantiles = spread_quantiles(table.columns[0][rows], _LEVELS)
        quantiles = np.maximum(quantiles, 0) if table.discrete else quantiles
        found[:, rows] = quantiles.mean(axis=1), quantiles.var(axis=1)
    return found
