"""Weights by each agent's record against the crowd."""

import functools
from collections.abc import Sequence

import numpy as np

from ..._core.agent_lists import Agents
from ..._core.parameters import check_choice, check_discount, check_number
from ..._core.sorting import slices_of
from ..._core.streaming import BatchWorkspace
from ..._kernels.pools.linear import pool_quantiles
from ..._kernels.pools.skill import Skill, weigh
from ..._kernels.quantile_mixture import invert
from ..._typing import FloatArray, Seed
from .._online import OnlineCombiner

#: The tasks that a thread pools at once.
_ROWS_AT_ONCE = 2048


def weigh_by_skill(
    work: BatchWorkspace, rule: Skill, name: str = "skill"
) -> tuple[FloatArray, FloatArray]:
    """The weighted mean of the agents' quantiles, and the weights."""
    J, K = work.Q.shape[1:]
    weights, mean = work.scratch(J), work.scratch(K)
    states = work.state(name, 4, J), work.state(f"{name}.own", work.n_series, 3, J)
    given = work.Q, work.median, work.task_features, work.levels, rule
    weigh(work.events, *given, weights, mean, *states, work.state(f"{name}.totals", 2), np.empty(J))
    return mean, weights


def pooled_quantiles(work: BatchWorkspace, weights: FloatArray, smooth: bool = False) -> FloatArray:
    """The quantiles of the linear pool. Weights below a thousandth are left out, for speed.

    The models of release 0.2 join each agent's quantiles by ``smooth`` curves, which is slower.
    """
    Q, own = work.Q[work.first :], weights[work.first :]
    own = np.where(own > 1e-3 * functools.reduce(np.maximum, own.T)[:, None], own, 0.0)
    own /= functools.reduce(np.add, own.T)[:, None]
    found = work.scratch(len(work.levels))
    if not smooth:

        def pool(rows: slice) -> None:
            found[work.first :][rows] = pool_quantiles(work.levels, Q[rows], own[rows])

        work.threads.run(pool, slices_of(len(Q), _ROWS_AT_ONCE))
        return found
    places, levels = np.arange(own.size).reshape(own.shape), np.tile(work.levels, (len(Q), 1))
    found[work.first :] = invert(levels[:1], Q.reshape(own.size, -1), places, own, levels)
    return np.maximum.accumulate(found, axis=1)


def _weighted_median(Q: FloatArray, weights: FloatArray) -> FloatArray:
    """At each level, the mean of the lower and the upper weighted median."""
    order = np.argsort(Q, axis=1)
    reached = np.cumsum(np.take_along_axis(weights[..., None], order, axis=1), axis=1)
    ends = [(reached >= half).argmax(axis=1, keepdims=True) for half in (0.5 - 1e-9, 0.5 + 1e-9)]
    return np.mean(
        [np.take_along_axis(np.sort(Q, axis=1), at, axis=1)[:, 0] for at in ends], axis=0
    )


class SkillPool(OnlineCombiner):
    """Weight each agent by its discounted score relative to the crowd's, over all series.

    An agent's interval score is divided by that of the agents' median on the same tasks, so it
    gains nothing by skipping hard ones. A newcomer starts level with the median, and its record
    counts as more cutoffs add to it.

    Parameters
    ----------
    method : {"mean", "pool", "median"}, default="mean"
        A weighted mean or median of the quantiles; or a linear pool, which widens as agents differ.
    discount : float in (0, 1], default=0.9
        The factor by which a loss fades with each cutoff.
    sharpness : float, default=10
        A weight is the agent's ratio to the power ``-sharpness``. With 0 they are equal.
    own_share : float in [0, 1], default=0.3
        How far a series' own record can take the place of the common one.
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner` and `OnlineCombiner`.
    """

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        method: str = "mean",
        discount: float = 0.9,
        sharpness: float = 10.0,
        own_share: float = 0.3,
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
        self.method, self.discount, self.sharpness = method, discount, sharpness
        self.own_share = own_share

    def _check_parameters(self) -> None:
        check_choice("method", self.method, ("mean", "pool", "median"))
        self._rule()

    def _rule(self) -> Skill:
        rule = Skill(
            check_discount("discount", self.discount),
            check_number("sharpness", self.sharpness, 0, closed="left"),
            own_share=check_number("own_share", self.own_share, 0, 1, "both"),
        )
        return rule.of_release_0_2() if self._saved_by_0_2 else rule

    def _stages(self, work: BatchWorkspace) -> Sequence[FloatArray]:
        mean, weights = weigh_by_skill(work, self._rule())
        if self.method == "mean":
            return np.maximum.accumulate(mean, axis=1), weights
        if self.method == "pool":
            return pooled_quantiles(work, weights, self._saved_by_0_2), weights
        return _weighted_median(work.Q, weights), weights
