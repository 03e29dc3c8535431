"""The recipe of release 0.2, which the models that it saved keep."""

from typing import Any

import numpy as np

from ..._core.streaming import BatchWorkspace
from ..._kernels.pools.skill import Skill
from ..._kernels.quantiles.aggregation import FIXED_SHARE, Rule
from ..._kernels.quantiles.shapes import Judge, reshape
from ..._kernels.quantiles.tracking import Steps
from ..._kernels.synthesis.online import Tuning
from ..._typing import FloatArray
from ...distributions.interface import T_KNOTS
from ..calibration import track_quantiles
from ..pools import pooled_quantiles, weigh_by_skill
from ..quantiles import aggregate_quantiles
from ..synthesis import Bank, filter_synthesis

#: The candidates, and their first weights.
CANDIDATES = {
    "median": 0.3,
    "skill mean": 0.5,
    "skill pool": 1.0,
    "aggregation": 1.5,
    "synthesis": 1.0,
}


def combine(work: BatchWorkspace) -> list[FloatArray]:
    """Blend five candidates, give that the likeliest one's shape, and stretch it to cover."""
    mean, skill = weigh_by_skill(work, Skill(0.8, 10.0, own_share=0.5).of_release_0_2())
    rule, present = Rule(FIXED_SHARE, 1.0, 1.0, 0.01, False, 0.75), ~np.isnan(work.Q[..., 0])
    synthesis, coef = filter_synthesis(work, Bank(), Tuning(), in_blocks=False)
    found = [
        (work.median, present / present.sum(axis=1, keepdims=True)),
        (mean, skill),
        (pooled_quantiles(work, skill, smooth=True), skill),
        aggregate_quantiles(work, work.Q, rule, 1, 8.0),
        (synthesis, coef[:, 1:]),
    ]
    K = len(work.levels)
    candidates = work.column("candidates", len(found), K)
    for k, (quantiles, _) in enumerate(found):
        candidates[work.first :, k] = quantiles[work.first :]
    rule, prior = Rule(FIXED_SHARE, 3.0, 1.0, 0.001, False, 1.0, 2.0), [*CANDIDATES.values()]
    new, shares = aggregate_quantiles(work, candidates, rule, 1, 8.0, "choice", np.array(prior))
    blend, shaped, scores = work.column("blend", K), work.scratch(K), work.state("shapes", 5)
    blend[work.first :] = new[work.first :]
    judge = Judge(0.25, 0.998, 2.0)
    reshape(work.events, candidates, blend, work.task_features, T_KNOTS, judge, shaped, scores)
    weights: Any = sum(
        share[:, None] * own for share, (_, own) in zip(shares.T, found, strict=True)
    )
    return [track_quantiles(work, shaped, Steps(0.002, 0.002, 0.1, 0.0)), weights, shares]
