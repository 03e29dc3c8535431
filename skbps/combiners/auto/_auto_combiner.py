"""The combiner to start with."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..._core.streaming import BatchWorkspace, FilterState
from ..._core.tasks import Change
from ..._kernels.quantiles.leader import follow_leader
from ..._kernels.simd.side_by_side import can_help, compiling_side_by_side
from ..._typing import BoolArray, Data, FloatArray
from ...distributions.interface import HUB_LEVELS
from .._online import OnlineCombiner
from ..synthesis import filter_odds
from . import _recipe_0_2
from ._recipe import CANDIDATES, Recipe, combine, pool_by_skill


def _combine_one_task() -> None:
    """The smallest job that calls all the kernels."""
    one = np.zeros(1, np.int64)
    new = {"series": one, "cutoff": one, "date": one + 1, "slot": one, "y": one * np.nan}
    new |= {"Q": np.zeros((1, 2, len(HUB_LEVELS))), "least": one}
    work = BatchWorkspace(FilterState.start(), new, HUB_LEVELS, one, 1)
    with np.errstate(all="ignore"):
        work.describe_crowd(np.zeros(2, bool))
        work.first_results = pool_by_skill(work, Recipe())
        combine(work, Recipe())


class AutoCombiner(OnlineCombiner):
    """The combiner to start with: it needs no tuning, and takes microseconds a forecast.

    It starts from a safe blend: the mean of a `SkillPool` and a slow `OnlineAggregation`. As
    independent evidence grows, it lets those two and `OnlineBPS` compete by how they have fared.
    An agent that clearly beats the result takes over. For yes/no and categories the candidates
    are `OnlineBPS` and the agents' mean.

    Parameters
    ----------
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner` and `OnlineCombiner`.

    Attributes
    ----------
    candidate_weights_ : Series
        Each candidate's mean weight in the latest tasks.

    Examples
    --------
    >>> import skbps
    >>> from skbps.agents import AR, Seasonal
    >>> from skbps.combiners import AutoCombiner
    >>> model = AutoCombiner([("ar", AR(12)), ("seasonal", Seasonal(12))])
    >>> sales = skbps.datasets.make_sales(n_series=5, random_state=0)
    >>> skbps.forecast(model, sales, "y", horizon=12, series="unique_id", date="ds").shape
    (60,)
    """

    _on_log_odds = True
    _n_row_results = 2
    _recipe = Recipe()

    def _category_stages(self, work: BatchWorkspace) -> Sequence[FloatArray]:
        present = ~np.isnan(work.Q[..., 0])
        equal = present / present.sum(axis=1, keepdims=True)
        mean = np.cumsum(equal[..., None] * np.nan_to_num(work.Q), axis=1)[:, -1]
        chances, coef, shares = filter_odds(work, rivals=[mean])
        return chances, coef[:, 1:] + shares[:, 1:] * equal, shares

    def _fit_agents(self, X: Data, y: Data, memory: Any = None) -> pd.DataFrame:
        """On a first run, a helper compiles our kernels while the agents compile theirs."""
        if not can_help(follow_leader):
            return super()._fit_agents(X, y, memory)
        for _, agent in self._active_agents():  # Bad input must not start a process.
            getattr(clone(agent), "_check_input", lambda X, y: None)(X, y)
        with compiling_side_by_side(_combine_one_task):
            return super()._fit_agents(X, y, memory)

    def _learn(self, change: Change | None) -> None:
        if not self._categories and can_help(follow_leader):
            with compiling_side_by_side(_combine_one_task):
                pass
        super()._learn(change)

    def _first_stages(self, work: BatchWorkspace, is_point: BoolArray) -> None:
        super()._first_stages(work, is_point)
        if not (self._categories or self._saved_by_0_2):
            work.first_results = pool_by_skill(work, self._recipe)

    def _stages(self, work: BatchWorkspace) -> Sequence[FloatArray]:
        if self._saved_by_0_2:
            return _recipe_0_2.combine(work)
        return combine(work, self._recipe)

    @property
    def candidate_weights_(self) -> pd.Series:
        names = list(_recipe_0_2.CANDIDATES if self._saved_by_0_2 else CANDIDATES)
        names = ["synthesis", "mean"] if self._categories else names
        return pd.Series(self._latest()[2], names, name="weight")
