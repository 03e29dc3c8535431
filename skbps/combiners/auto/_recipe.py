"""How `AutoCombiner` combines: a safe blend first, and bolder ones as they earn trust."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from ..._core.progress import threads_for
from ..._core.streaming import BatchWorkspace
from ..._kernels.pools.skill import Skill
from ..._kernels.quantiles.aggregation import FIXED_SHARE, Rule
from ..._kernels.quantiles.blend import blend_by_trust, in_order
from ..._kernels.quantiles.leader import N_COMMON, Lead, follow_leader
from ..._kernels.synthesis.online import Tuning
from ..._typing import FloatArray
from ..pools import pooled_quantiles, weigh_by_skill
from ..quantiles import aggregate_quantiles
from ..synthesis import Bank, filter_synthesis

CANDIDATES = ("skill pool", "aggregation", "synthesis", "leading agent")


class Recipe(NamedTuple):
    """The candidates' settings, and how they are weighted."""

    skill: Skill = Skill(0.95, 10.0, own_share=0.15)
    aggregation: Rule = Rule(FIXED_SHARE, 0.5, 0.9, 0.003, False, 0.5)
    choice: Rule = Rule(FIXED_SHARE, 3.0, 1.0, 0.001, False, 1.0, 2.0)
    half_trust: float = 35.0  # The independent rounds after which `choice` decides half.
    lead: Lead = Lead(2.0, 8.0)


def side_by_side(work: BatchWorkspace, n_jobs: int | None, *parts: Callable[[], Any]) -> list[Any]:
    """The results of some stages that do not depend on each other."""
    if work.Q.size > 10**5 and threads_for(n_jobs) > 1:
        with ThreadPoolExecutor(len(parts) - 1) as executor:
            others = [executor.submit(part) for part in parts[1:]]
            return [parts[0](), *(own.result() for own in others)]
    return [part() for part in parts]


def hand_to_leader(
    work: BatchWorkspace, new: FloatArray, rule: Lead
) -> tuple[FloatArray, FloatArray]:
    """The final quantiles, and the share that each agent has taken from the blend."""
    J, K = work.Q.shape[1:]
    blend, final, shares = work.column("blend", K), work.column("final", K), work.scratch(J)
    blend[work.first :] = new[work.first :]
    given = work.Q, work.is_point, blend, work.task_features, work.levels, rule, shares, final
    states = work.state("leader", 2, J), work.state("leader.common", N_COMMON)
    follow_leader(work.events, *given, *states, np.empty(J))
    return final, shares


def combine(work: BatchWorkspace, recipe: Recipe, n_jobs: int | None) -> list[FloatArray]:
    """The (n, 23) quantiles, the agents' (n, J) weights and the candidates' (n, 4)."""

    def by_skill() -> list[Any]:
        weights = weigh_by_skill(work, recipe.skill)[1]
        return [(pooled_quantiles(work, weights), weights)]

    def by_regression() -> list[Any]:
        aggregation = aggregate_quantiles(work, work.Q, recipe.aggregation, 1, 8.0)
        synthesis, coef = filter_synthesis(work, Bank(), Tuning())
        return [aggregation, (synthesis, coef[:, 1:])]

    first, second = side_by_side(work, n_jobs, by_skill, by_regression)
    found, candidates = [*first, *second], work.column("candidates", 3, len(work.levels))
    for k, (quantiles, _) in enumerate(found):
        candidates[work.first :, k] = quantiles[work.first :]
    bold, shares = aggregate_quantiles(
        work, candidates, recipe.choice, 1, 8.0, "choice", np.ones(3)
    )
    squared = work.evidence[:, None] ** 2
    trust = squared / (squared + recipe.half_trust**2)
    blend_by_trust(candidates, trust, work.first, bold)
    final, leading = hand_to_leader(work, bold, recipe.lead)
    led = functools.reduce(np.add, leading.T)[:, None]  # In one order, whatever the number of rows.
    shares = (1 - led) * (trust * shares + (1 - trust) * np.array([0.5, 0.5, 0.0]))
    for share, (_, weights) in zip(shares.T, found, strict=True):
        leading += share[:, None] * weights
    return [in_order(final.copy()), leading, np.hstack([shares, led])]
