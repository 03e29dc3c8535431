"""How `AutoCombiner` combines: a safe blend first, and bolder ones as they earn trust."""

import functools
from typing import NamedTuple

import numpy as np

from ..._core.streaming import BatchWorkspace
from ..._kernels.pools.skill import Skill
from ..._kernels.quantiles.aggregation import FIXED_SHARE, Rule
from ..._kernels.quantiles.blend import blend_by_trust, put_in_order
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


def hand_to_leader(
    work: BatchWorkspace, blend: FloatArray, rule: Lead
) -> tuple[FloatArray, FloatArray]:
    """The final quantiles, and the share that each agent has taken from the blend."""
    J, K = work.Q.shape[1:]
    final, shares = work.column("final", K), work.scratch(J)
    given = work.Q, work.is_point, blend, work.task_features, work.levels, rule, shares, final
    states = work.state("leader", 2, J), work.state("leader.common", N_COMMON)
    follow_leader(work.events, *given, *states, np.empty(J))
    return final, shares


def pool_by_skill(work: BatchWorkspace, recipe: Recipe) -> tuple[FloatArray, FloatArray]:
    """The first candidate's quantiles and weights. It is about half of the work."""
    weights = weigh_by_skill(work, recipe.skill)[1]
    return pooled_quantiles(work, weights), weights


def combine(work: BatchWorkspace, recipe: Recipe) -> list[FloatArray]:
    """The (n, 23) quantiles, the agents' (n, J) weights and the candidates' (n, 4).

    ``work.first_results`` must hold those of `pool_by_skill`.
    """
    aggregation = aggregate_quantiles(work, work.Q, recipe.aggregation, 1, 8.0)
    synthesis, coef = filter_synthesis(work, Bank(), Tuning())
    found = [work.first_results, aggregation, (synthesis, coef[:, 1:])]
    new = slice(work.first, None)
    candidates = work.column("candidates", len(found), len(work.levels))
    for k, (quantiles, _) in enumerate(found):
        candidates[new, k] = quantiles[new]
    bold, shares = aggregate_quantiles(
        work, candidates, recipe.choice, 1, 8.0, "choice", np.ones(3)
    )
    squared = work.evidence[:, None] ** 2
    trust = squared / (squared + recipe.half_trust**2)
    blend = work.column("blend", len(work.levels))
    blend_by_trust(candidates, bold, trust, work.first, blend)
    final, leading = hand_to_leader(work, blend, recipe.lead)
    led = functools.reduce(np.add, leading.T)[:, None]  # In one order, whatever the number of rows.
    shares = (1 - led) * (trust * shares + (1 - trust) * np.array([0.5, 0.5, 0.0]))
    for share, (_, weights) in zip(shares.T, found, strict=True):
        leading[new] += share[new, None] * weights[new]
    put_in_order(final, work.first, bold)
    return [bold, leading, np.hstack([shares, led])]
