"""Handing the forecast to one agent, once it has clearly beaten the blend.

Each agent has log odds against the blend, which rise with the share of the loss that it would
have saved, times the round's independent evidence. They stay between zero and a ceiling, as in a
CUSUM test, so that a lead is found, and lost again, within a few rounds.
"""

import math
from typing import NamedTuple

from ..._typing import BoolArray, FloatArray
from ..simd.jit import inline, kernel
from ..stream import FIRST_LEARN, FORECAST, INFLUENCE, N_INDEPENDENT, OVERLAP, SPREAD, Events, clip

#: For each agent: its log odds, and the loss that it saved in the open round.
_ODDS, _SAVED = range(2)
#: The rounds and the usual loss; then the open round's sums of weights, losses, independent series
#: and overlaps.
_ROUNDS, _USUAL, _COUNT, _LOSS, _INDEPENDENT, _OVERLAP = range(6)
N_COMMON = 6


class Lead(NamedTuple):
    """How fast the odds move, and the odds at which the agents share half of the forecast."""

    rate: float
    threshold: float


@inline
def _usual_loss(common: FloatArray) -> float:
    gain = max(1.0 / (common[_ROUNDS] + 1.0), 0.1)
    return float(common[_USUAL] + gain * (common[_LOSS] / common[_COUNT] - common[_USUAL]))


@inline
def _odds(state: FloatArray, common: FloatArray, j: int, rate: float, ceiling: float) -> float:
    """Agent j's log odds, with the open round counted."""
    if not common[_COUNT]:
        return float(state[_ODDS, j])
    saved = clip(state[_SAVED, j] / common[_COUNT] / (_usual_loss(common) + 1e-300), 4.0)
    moved = state[_ODDS, j] + rate * saved * common[_INDEPENDENT] / common[_OVERLAP]
    return float(min(max(moved, 0.0), ceiling))


@kernel
def follow_leader(
    events: Events,
    Q: FloatArray,
    is_point: BoolArray,
    blend: FloatArray,
    features: FloatArray,
    levels: FloatArray,
    rule: Lead,
    shares: FloatArray,
    out: FloatArray,
    state: FloatArray,
    common: FloatArray,
    odds: FloatArray,
) -> None:
    """Set the (n, K) quantiles and the agents' (n, J) shares. A point keeps the blend's shape."""
    steps, rows, _, _, y = events
    J, K = Q.shape[1], Q.shape[2]
    mid, ceiling = K // 2, 2.0 * rule.threshold
    for s in range(len(steps)):
        if steps[s, 0] == FIRST_LEARN and common[_COUNT]:
            for j in range(J):
                state[_ODDS, j], state[_SAVED, j] = _odds(state, common, j, rule.rate, ceiling), 0.0
            common[_USUAL], common[_ROUNDS] = _usual_loss(common), common[_ROUNDS] + 1.0
            common[_COUNT] = common[_LOSS] = common[_INDEPENDENT] = common[_OVERLAP] = 0.0
        for j in range(J if steps[s, 0] == FORECAST else 0):
            odds[j] = math.expm1(_odds(state, common, j, rule.rate, ceiling))
            odds[j] *= math.exp(-rule.threshold)
        for at in range(steps[s, 1], steps[s, 2]):
            i = rows[at]
            if steps[s, 0] == FORECAST:
                present, total = 0.0, 0.0
                for j in range(J):
                    if not math.isnan(Q[i, j, 0]):
                        present, total = present + 1.0, total + odds[j]
                for k in range(K):
                    out[i, k] = blend[i, k]
                for j in range(J):
                    if odds[j] > 0 and not math.isnan(Q[i, j, 0]):
                        shares[i, j] = odds[j] / (present + total)
                        for k in range(K):
                            level = mid if is_point[j] else k
                            out[i, k] += shares[i, j] * (Q[i, j, level] - blend[i, level])
                continue
            if not features[i, INFLUENCE]:
                continue
            unit, of_blend, of_final = 1.0 / features[i, SPREAD], 0.0, 0.0
            for k in range(K):
                of_blend += (y[i] - blend[i, k]) * (levels[k] - (y[i] < blend[i, k]))
                of_final += (y[i] - out[i, k]) * (levels[k] - (y[i] < out[i, k]))
            common[_COUNT] += 1.0
            common[_LOSS] += min(unit * of_final, 3.0 * K)  # A wild outcome must not set the unit.
            common[_INDEPENDENT] += features[i, N_INDEPENDENT]
            common[_OVERLAP] += features[i, OVERLAP]
            for j in range(J):
                if not math.isnan(Q[i, j, 0]):
                    loss, shift = 0.0, Q[i, j, mid] - blend[i, mid]
                    for k in range(K):
                        error = y[i] - (blend[i, k] + shift if is_point[j] else Q[i, j, k])
                        loss += error * (levels[k] - (error < 0))
                    state[_SAVED, j] += clip(unit * (of_blend - loss), 10.0 * K)
