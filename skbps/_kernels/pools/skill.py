"""Weights by each agent's discounted loss, relative to that of the agents' median."""

import math
from typing import NamedTuple

import numpy as np

from ..._typing import FloatArray
from ..simd.jit import inline, kernel
from ..stream import FIRST_LEARN, FORECAST, INFLUENCE, SPREAD, Events


class Skill(NamedTuple):
    """A weight is a ratio of losses to the power ``-sharpness``."""

    discount: float
    sharpness: float
    newcomer: float = 1.0  # The ratio expected of an agent with no record,
    prior_rounds: float = 2.0  # with the weight of this many cutoffs.
    own_share: float = 0.0  # How far a series' own record can outweigh the common one,
    own_prior: float = 10.0  # and the number of its tasks at which it gets half way.
    size_power: float = 0.5  # A loss is divided by this power of the crowd's spread.
    cap: float = 4.0  # No loss counts for more than this many times the median's.
    by_rounds: bool = True  # Whether a record weighs by its cutoffs, or else by its losses.

    def of_release_0_2(self) -> "Skill":
        """As in the models which that release saved."""
        return self._replace(newcomer=1.2, prior_rounds=4.0, cap=3.0, by_rounds=False)


@inline
def _pinball(y: float, quantile: float, level: float) -> float:
    return (y - quantile) * (level - (y < quantile))


@kernel
def weigh(
    events: Events,
    Q: FloatArray,
    M: FloatArray,
    features: FloatArray,
    levels: FloatArray,
    rule: Skill,
    W: FloatArray,
    mean: FloatArray,
    common: FloatArray,
    own: FloatArray,
    totals: FloatArray,
    ratio: FloatArray,
) -> None:
    """Set the (n, J) weights, and the (n, K) weighted means of the quantiles.

    ``common`` is (4, J): each agent's loss, the median's on the same tasks, its rounds, and
    whether it was in this round. ``own`` has the losses for each series, with their count.
    ``totals`` has the median's loss and the number of cutoffs. ``ratio`` is room for J numbers.
    """
    steps, rows, series, _, y = events
    J, K = Q.shape[1], Q.shape[2]
    for s in range(len(steps)):
        if steps[s, 0] == FIRST_LEARN:
            totals[0], totals[1] = rule.discount * totals[0], rule.discount * totals[1] + 1.0
            for j in range(J):
                for k in range(4):
                    common[k, j] *= rule.discount * (k < 3)
        if steps[s, 0] == FORECAST:
            prior = rule.prior_rounds * totals[0] / max(totals[1], 1.0) + 1e-300
            for j in range(J):
                ratio[j] = (common[0, j] + rule.newcomer * prior) / (common[1, j] + prior)
                # Weighed by its losses, one week of a growing epidemic would outweigh the prior.
                if rule.by_rounds and common[1, j] > 0:
                    share = common[2, j] / (common[2, j] + rule.prior_rounds)
                    ratio[j] = rule.newcomer + share * (common[0, j] / common[1, j] - rule.newcomer)
        for at in range(steps[s, 1], steps[s, 2]):
            i = rows[at]
            g, total = series[i], 0.0
            if steps[s, 0] == FORECAST:
                best = -np.inf
                for j in range(J):
                    share = rule.own_share * own[g, 2, j] / (own[g, 2, j] + rule.own_prior)
                    here = own[g, 0, j] / own[g, 1, j] if own[g, 1, j] > 0 else ratio[j]
                    score = -rule.sharpness * math.log(ratio[j] + share * (here - ratio[j]) + 1e-9)
                    W[i, j] = -np.inf if math.isnan(Q[i, j, 0]) else score
                    best = max(best, W[i, j])
                for j in range(J):
                    W[i, j] = math.exp(W[i, j] - best)
                    total += W[i, j]
                for k in range(K):
                    mean[i, k] = M[i, k]
                for j in range(J):
                    W[i, j] /= total
                    for k in range(K if W[i, j] > 0 else 0):
                        mean[i, k] += W[i, j] * (Q[i, j, k] - M[i, k])
                continue
            for k in range(K):
                total += _pinball(y[i], M[i, k], levels[k])
            # A wild outcome must not drown all the others.
            unit = features[i, SPREAD] ** -rule.size_power / max(
                total / (3 * K * features[i, SPREAD]), 1.0
            )
            if totals[1] > 3.0 and unit * total > 3.0 * totals[0] > 0:
                unit = 3.0 * totals[0] / total
            unit *= features[i, INFLUENCE] ** (1.0 - rule.size_power)
            totals[0] += unit * total
            for j in range(J):
                if not math.isnan(Q[i, j, 0]):
                    loss = 0.0
                    for k in range(K):
                        loss += _pinball(y[i], Q[i, j, k], levels[k])
                    loss = unit * min(loss, rule.cap * total)
                    common[0, j], common[1, j] = common[0, j] + loss, common[1, j] + unit * total
                    common[2, j], common[3, j] = common[2, j] + 1.0 - common[3, j], 1.0
                    kept = 1.0 - 0.25 * (1.0 - rule.discount)
                    own[g, 0, j] = kept * own[g, 0, j] + loss
                    own[g, 1, j] = kept * own[g, 1, j] + unit * total
                    own[g, 2, j] = kept * own[g, 2, j] + 1.0
