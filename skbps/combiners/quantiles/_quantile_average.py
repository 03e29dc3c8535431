"""Averaging quantiles rather than densities."""

import functools
from typing import Any

import numpy as np
from scipy import special

from ..._core.agent_lists import Agents
from ..._core.parameters import check_choice, check_discount, check_number
from ..._core.sorting import sort_order
from ..._core.tasks import TaskTable
from ..._kernels.quantiles.pinball import greedy_scores, pinball_scores
from ..._typing import BoolArray, Data, FloatArray, IntArray, Seed
from ...distributions import Quantiles
from ...distributions.interface import HUB_LEVELS
from .._groups import Groups
from .._pool import RecursivePool
from .._schedule import age_weights, solve_rarely
from .._weights import renormalise

_LEVELS = np.r_[0.001, 0.004, HUB_LEVELS, 0.996, 0.999]


class QuantileAverage(RecursivePool):
    """Combine the agents' quantiles, level by level, as forecast hubs do.

    Unlike a linear pool it does not widen when the agents disagree. The result is a `Quantiles`.

    Parameters
    ----------
    method : {"mean", "median", "trimmed", "pinball", "greedy"}, default="mean"
        "pinball" is a mean whose weights have had the least pinball loss up to each origin.
        "greedy" adds to a mean, 100 times, the agent that most lowers that loss (Caruana et al.,
        2004). After 100 dates the weights are solved again ever more rarely.
    levels : list of float, optional
        By default the hubs' 23, and two more in each tail.
    trim : float in [0, 0.5), default=0.2
        For "trimmed", the share of the agents present that is left out at each end.
    discount : float in (0, 1], default=1
        For learned weights, the factor by which a loss fades with each later date.
    prior_std : float, default=1
        For "pinball", how far the log weights are expected to stray from equal.
    share : bool, default=False
        In a task frame, learn one set of weights from all the series and horizons. Each series'
        losses count in its own mean error.
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner`.

    Attributes
    ----------
    weights_ : Series
    weights_path_ : DataFrame
        As for a pool. They are equal unless they are learned.

    Examples
    --------
    >>> import pandas as pd
    >>> from skbps.combiners import QuantileAverage
    >>> from skbps.distributions import Normal
    >>> X = pd.DataFrame({loc: Normal([loc], 1) for loc in (0, 1, 9)})
    >>> QuantileAverage(method="median").fit(X, [0.0]).predict(X).round(6)
    array([1.])
    """

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        method: str = "mean",
        levels: Data = None,
        trim: float = 0.2,
        discount: float = 1.0,
        prior_std: float = 1.0,
        share: bool = False,
        horizon: int | None = None,
        window: int | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        super().__init__(
            agents,
            horizon=horizon,
            window=window,
            random_state=random_state,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.method, self.levels, self.trim = method, levels, trim
        self.discount, self.prior_std, self.share = discount, prior_std, share

    @property
    def _learns(self) -> bool:  # type: ignore[override]
        return self.method in ("pinball", "greedy")

    @property
    def _in_one_pass(self) -> bool:  # type: ignore[override]
        return bool(self.share) or not self._learns

    def _group_weights(self, groups: Groups) -> tuple[FloatArray, FloatArray]:
        tasks = groups.tasks
        tasks.columns[0].require_scalar("QuantileAverage")
        if not self._learns:
            return super()._group_weights(groups)
        rows = np.flatnonzero(tasks.informative)
        series = tasks.series_ranks()[tasks.series[rows]]
        rows = rows[sort_order(tasks.date[rows], series, tasks.cutoff[rows])]
        dates, steps = np.unique(tasks.date[rows], return_inverse=True)
        known = np.r_[np.searchsorted(dates, tasks.cutoff[groups.order], "right"), len(dates)]
        scores = self._solved(tasks, rows, steps, tasks.series[rows], known, None, self._window())[
            1
        ]
        found = np.log(special.softmax(scores, axis=1))
        return found[:-1], np.tile(found[-1], (len(groups.horizon), 1))

    def _levels(self) -> FloatArray:
        given = np.ravel(_LEVELS if self.levels is None else self.levels).tolist()
        levels = np.unique([check_number("levels", level, 0, 1) for level in given])
        if len(levels) < 2:
            raise ValueError(f"`levels` must hold at least two levels; got {self.levels!r}.")
        return levels

    def _check_parameters(self) -> None:
        check_choice("method", self.method, ("mean", "median", "trimmed", "pinball", "greedy"))
        check_number("trim", self.trim, 0, 0.5, "left")
        check_discount("discount", self.discount)
        check_number("prior_std", self.prior_std, 0)
        self._levels()

    def _quantiles(self, history: TaskTable, rows: IntArray) -> FloatArray:
        """(rows, J, K), NaN for an absent agent."""
        columns = history.pick(rows).unrounded().columns
        return np.stack([column.ppf(self._levels()) for column in columns], axis=1)

    def _advance(self, history: TaskTable, state: Any, known: IntArray) -> tuple[Any, FloatArray]:
        history.columns[0].require_scalar("QuantileAverage")
        rows = np.flatnonzero(history.informative[: known[-1] * self._learns])
        steps, counts = np.arange(len(rows)), np.searchsorted(rows, known)
        state, scores = self._solved(history, rows, steps, 0 * steps, counts, state)
        return state, special.softmax(scores, axis=1)

    def _solved(
        self,
        history: TaskTable,
        rows: IntArray,
        steps: IntArray,
        series: IntArray,
        counts: IntArray,
        state: Any = None,
        window: int | None = None,
    ) -> tuple[Any, FloatArray]:
        """The log weights after each count of dates. ``steps`` numbers the dates of some rows."""

        @functools.cache
        def errors() -> tuple[FloatArray, BoolArray, FloatArray]:
            found = np.nan_to_num(
                history.unrounded_outcomes(None)[rows, None, None] - self._quantiles(history, rows)
            )
            present = history.present[rows]
            return found, present, np.abs(found).mean(axis=2).sum(axis=1) / present.sum(axis=1)

        def solve(n: int, _: Any) -> FloatArray:
            ages = age_weights(min(n, window or n), self.discount)
            own = slice(*np.searchsorted(steps, [n - len(ages), n]))
            (found, present, sizes), kinds = (part[own] for part in errors()), series[own]
            # A loss counts in the agents' mean absolute error, so that units do not matter.
            ages = ages[steps[own] - n]
            unit = np.bincount(kinds, ages * sizes)[kinds] / np.bincount(kinds, ages)[kinds]
            seen = np.asarray(present, bool)
            scaled = found / np.where(unit > 0, unit, 1)[:, None, None]
            if self.method == "greedy":
                return greedy_scores(scaled, seen, self._levels(), ages)
            return pinball_scores(scaled, seen, self._levels(), ages, self.prior_std)

        state = state or (0, np.zeros(len(history.agents)))
        state, scores, places = solve_rarely(solve, counts, state, self.discount, self._progress)
        return state, np.array(scores)[places]

    def _combine(self, history: TaskTable, rows: IntArray, log_weights: FloatArray) -> Quantiles:
        values, present = self._quantiles(history, rows), history.present[rows]
        weights = np.exp(renormalise(log_weights, present))
        if self.method in ("median", "trimmed"):
            count, rank = present.sum(axis=1, keepdims=True), np.arange(present.shape[1])
            cut = (
                (count - 1) // 2 if self.method == "median" else np.floor(self.trim * count + 1e-9)
            )
            kept = (rank >= cut) & (rank < count - cut) & (count > 0)
            values, weights = np.sort(values, axis=1), np.exp(renormalise(0.0 * kept, kept))
        total = (weights[..., None] * np.nan_to_num(values)).sum(axis=1)
        return Quantiles(self._levels(), np.maximum.accumulate(total, axis=1))
