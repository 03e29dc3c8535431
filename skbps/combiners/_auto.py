"""The combiner to start with."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs

from .._core.streaming import BatchWorkspace, FilterState
from .._core.tasks import Change
from .._kernels.pools.skill import Skill
from .._kernels.quantiles.aggregation import FIXED_SHARE, Rule
from .._kernels.quantiles.shapes import Judge, reshape
from .._kernels.quantiles.tracking import Steps, track
from .._kernels.simd.jit import compile_side_by_side
from .._kernels.synthesis.online import Tuning
from .._typing import FloatArray
from ..distributions.interface import HUB_LEVELS, T_KNOTS
from ._online import OnlineCombiner
from .calibration import track_quantiles
from .pools import pooled_quantiles, weigh_by_skill
from .quantiles import aggregate_quantiles
from .synthesis import Bank, filter_odds, filter_synthesis

#: The candidates, and their first weights.
CANDIDATES = {
    "median": 0.3,
    "skill mean": 0.5,
    "skill pool": 1.0,
    "aggregation": 1.5,
    "synthesis": 1.0,
}


class Recipe(NamedTuple):
    """The candidates' settings, how they are weighted, and how the result is calibrated."""

    skill: Skill = Skill(0.8, 10.0, own_share=0.5)
    aggregation: Rule = Rule(FIXED_SHARE, 1.0, 1.0, 0.01, False, 0.75)
    bank: Bank = Bank()
    tuning: Tuning = Tuning()
    choice: Rule = Rule(FIXED_SHARE, 3.0, 1.0, 0.001, False, 1.0, 2.0)
    judge: Judge = Judge(0.25, 0.998, 2.0)
    steps: Steps = Steps(0.002, 0.002, 0.1, 0.0)


RECIPE = Recipe()


def _one_task() -> BatchWorkspace:
    one = np.zeros(1, np.int64)
    new = {"series": one, "cutoff": one, "date": one + 1, "slot": one, "y": one * np.nan}
    new |= {"Q": np.zeros((1, 2, len(HUB_LEVELS))), "least": one}
    return BatchWorkspace(FilterState.start(), new, HUB_LEVELS, one, 1)


def _compile_first_half() -> None:
    (work := _one_task()).describe_crowd(np.zeros(2, bool))
    pooled_quantiles(work, weigh_by_skill(work, RECIPE.skill)[1])
    aggregate_quantiles(work, work.Q, RECIPE.aggregation, 1, 8.0)


def _compile_second_half() -> None:
    work = _one_task()
    _calibrate(work, work.Q, filter_synthesis(work, RECIPE.bank, RECIPE.tuning)[0], RECIPE)


def run_candidates(
    work: BatchWorkspace, recipe: Recipe, n_jobs: int | None = None
) -> tuple[FloatArray, list[FloatArray]]:
    """The candidates' (n, 5, 23) quantiles, and each one's weights on the agents."""

    def by_skill() -> list[Any]:
        mean, weights = weigh_by_skill(work, recipe.skill)
        return [(mean, weights), (pooled_quantiles(work, weights), weights)]

    def by_regression() -> list[Any]:
        aggregation = aggregate_quantiles(work, work.Q, recipe.aggregation, 1, 8.0)
        synthesis, coef = filter_synthesis(work, recipe.bank, recipe.tuning)
        return [aggregation, (synthesis, coef[:, 1:])]

    present, parts = ~np.isnan(work.Q[..., 0]), (by_skill, by_regression)
    if effective_n_jobs(n_jobs) > 1 and work.Q.size > 10**5:
        first, second = Parallel(2, require="sharedmem")(delayed(part)() for part in parts)
    else:
        first, second = (part() for part in parts)
    found = [(work.median, present / present.sum(axis=1, keepdims=True)), *first, *second]
    candidates = work.column("candidates", len(found), len(work.levels))
    for k, (quantiles, _) in enumerate(found):
        candidates[work.first :, k] = quantiles[work.first :]
    return candidates, [weights for _, weights in found]


def choose(
    work: BatchWorkspace, candidates: FloatArray, recipe: Recipe
) -> tuple[FloatArray, FloatArray]:
    """The final quantiles, and the candidates' weights."""
    prior = np.array(list(CANDIDATES.values()))
    new, shares = aggregate_quantiles(work, candidates, recipe.choice, 1, 8.0, "choice", prior)
    return _calibrate(work, candidates, new, recipe), shares


def _calibrate(
    work: BatchWorkspace, candidates: FloatArray, new: FloatArray, recipe: Recipe
) -> FloatArray:
    """Give the blend the shape of the likeliest candidates, and stretch it until it covers."""
    blend, shaped = work.column("blend", new.shape[1]), work.scratch(new.shape[1])
    blend[work.first :] = new[work.first :]
    scores = work.state("shapes", candidates.shape[1])
    reshape(
        work.events, candidates, blend, work.task_features, T_KNOTS, recipe.judge, shaped, scores
    )
    return track_quantiles(work, shaped, recipe.steps)


class AutoCombiner(OnlineCombiner):
    """The combiner to start with: it needs no tuning, and takes microseconds a forecast.

    It runs five candidates: the agents' median, two versions of `SkillPool`, `OnlineAggregation`
    and `OnlineBPS`. It averages their quantiles by how they have fared, and commits to one that is
    clearly best; the shapes about the median are weighted by their likelihood. Last, it
    stretches the result until its 80% interval covers. For yes/no and categories the candidates are
    `OnlineBPS` and the agents' mean.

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

    def _category_stages(self, work: BatchWorkspace) -> Sequence[FloatArray]:
        present = ~np.isnan(work.Q[..., 0])
        equal = present / present.sum(axis=1, keepdims=True)
        mean = np.cumsum(equal[..., None] * np.nan_to_num(work.Q), axis=1)[:, -1]
        chances, coef, shares = filter_odds(work, rivals=[mean])
        return chances, coef[:, 1:] + shares[:, 1:] * equal, shares

    def _learn(self, change: Change | None) -> None:
        if not self._categories:
            compile_side_by_side(_compile_first_half, _compile_second_half, track)
        super()._learn(change)

    def _stages(self, work: BatchWorkspace) -> Sequence[FloatArray]:
        candidates, weights = run_candidates(work, RECIPE, self.n_jobs)
        quantiles, shares = choose(work, candidates, RECIPE)
        total: Any = sum(share[:, None] * own for share, own in zip(shares.T, weights, strict=True))
        return quantiles, total, shares

    @property
    def candidate_weights_(self) -> pd.Series:
        names = ["synthesis", "mean"] if self._categories else list(CANDIDATES)
        return pd.Series(self._latest()[2], names, name="weight")
