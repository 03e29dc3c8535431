"""Aggregation rules with regret bounds, on the linearised loss.

A learner stands at each knot of a hat basis over the levels, and of another over the horizons. A
task's weights blend the learners around it (Berrisch and Ziel, 2023). The tasks of one date make
one round. The regret of agent j is ``r = loss'(forecast) * (forecast - x_j)``, and 0 if absent.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._typing import FloatArray
from ..simd.jit import borrow, inline, kernel
from ..stream import CENTRE, FORECAST, INFLUENCE, OVERLAP, SPREAD, Events, clip, sort_row

BOA, ML_POLY, FIXED_SHARE = range(3)
#: For each learner and agent: the sum of regrets; that of their squares, less the agents' mean;
#: and the weight, which is zero until the first round.
_REGRET, _SQUARES, _WEIGHT = range(3)
#: For each learner: the agents' mean sum of squared regrets, the largest squared regret, and the
#: weight of an agent who has been absent throughout.
_MEAN_SQUARES, _LARGEST, _NEW = range(3)


class Rule(NamedTuple):
    """How the weights learn."""

    kind: int
    rate: float
    discount: float
    share: float
    squared: bool  # The squared error, in place of the pinball loss.
    size_power: float  # A regret is divided by this power of the crowd's spread.
    caution: float = 0.0  # The rate is divided by this power of the rounds' overlap.


def start_from(state: FloatArray, prior: FloatArray) -> None:
    """Give first weights to the learners of fixed share that have had no round."""
    new = ~state[:, _WEIGHT].any(axis=1)
    state[new, _REGRET], state[new, _WEIGHT] = np.log(prior), prior


@inline
def _tally(
    state: FloatArray, sums: FloatArray, c: int, r: FloatArray, seen: FloatArray, fade: float
) -> bool:
    """Add learner c's round of regrets ``r[c]`` to the sums of squares, and say if it had any."""
    J, count, squares, largest = state.shape[2], 0.0, 0.0, 0.0
    for j in range(J):
        count, squares = count + seen[c, j], squares + r[c, j] ** 2
        largest = max(largest, r[c, j] ** 2)
    # Rounds are alike in size, so a huge one is a fault in the data.
    limit = 25.0 * sums[c, _LARGEST]
    if largest > limit > 0:
        for j in range(J):
            r[c, j] *= math.sqrt(limit / largest)
        squares, largest = squares * (limit / largest), limit
    if largest > 0:
        mean = squares * (1.0 / count)
        sums[c, _MEAN_SQUARES] = fade * sums[c, _MEAN_SQUARES] + mean
        sums[c, _LARGEST] = max(fade * sums[c, _LARGEST], largest)
        for j in range(J):
            excess = seen[c, j] * (r[c, j] ** 2 - mean)
            state[c, _SQUARES, j] = fade * state[c, _SQUARES, j] + excess
    return largest > 0


@inline
def _boa(
    state: FloatArray, sums: FloatArray, c: int, r: FloatArray, rule: Rule, rate: float
) -> None:
    base, least, best = sums[c, _MEAN_SQUARES] + sums[c, _LARGEST], 4.0 * sums[c, _LARGEST], 0.0
    for j in range(state.shape[2]):
        eta = 1.0 / math.sqrt(max(base + state[c, _SQUARES, j], least))
        regret = rule.discount * state[c, _REGRET, j] + r[c, j] - eta * r[c, j] ** 2
        state[c, _REGRET, j], state[c, _WEIGHT, j] = regret, eta * math.sqrt(base)
        r[c, j] = rate * eta * regret
    for j in range(state.shape[2]):
        best = max(best, r[c, j])
    for j in range(state.shape[2]):
        state[c, _WEIGHT, j] *= math.exp(max(r[c, j] - best, -600.0))
    sums[c, _NEW] = math.sqrt(min(1.0, base / least)) * math.exp(max(-best, -600.0))


@inline
def _ml_poly(state: FloatArray, sums: FloatArray, c: int, r: FloatArray, rule: Rule) -> None:
    base, sums[c, _NEW] = sums[c, _MEAN_SQUARES] + sums[c, _LARGEST], 1e-100
    for j in range(state.shape[2]):
        V = max(base + state[c, _SQUARES, j], sums[c, _LARGEST])
        state[c, _REGRET, j] = rule.discount * state[c, _REGRET, j] + r[c, j]
        state[c, _WEIGHT, j] = max(state[c, _REGRET, j], 0.0) * math.sqrt(base) / V + 1e-100


@inline
def _fixed_share(
    state: FloatArray, c: int, r: FloatArray, seen: FloatArray, rate: float, share: float
) -> None:
    """The agents present share out what they held. Their sums of regrets are log weights."""
    count, before, after = 0.0, 0.0, 0.0
    for j in range(state.shape[2]):
        if seen[c, j]:
            r[c, j] = math.exp(state[c, _REGRET, j] + rate * r[c, j])
            count, after = count + 1.0, after + r[c, j]
            before += math.exp(state[c, _REGRET, j])
    for j in range(state.shape[2]):
        if seen[c, j]:
            weight = before * ((1.0 - share) * r[c, j] / after + share / count) + 1e-300
            state[c, _REGRET, j], state[c, _WEIGHT, j] = math.log(weight), weight


@kernel
def aggregate(
    events: Events,
    Q: FloatArray,
    features: FloatArray,
    levels: FloatArray,
    basis: FloatArray,
    position: FloatArray,
    rule: Rule,
    W: FloatArray,
    out: FloatArray,
    state: FloatArray,
    sums: FloatArray,
    zeros: FloatArray,
) -> None:
    """Set the (n, K) combined quantiles, and add to W their (n, J) weights, averaged over levels.

    ``basis`` is (B, K), and ``position`` gives each horizon's place among its knots. ``zeros``
    is (2, learners, J), and holds a round's regrets and who was present.
    """
    steps, rows, _, slot, y = events
    J, K = Q.shape[1], len(levels)
    B = len(basis) if K > 1 else 1
    state, sums, r, seen = borrow(state), borrow(sums), borrow(zeros)[0], borrow(zeros)[1]
    w, blend, slope, A = np.empty((2 * B, J)), np.empty(K), np.empty(K), np.empty(J)
    mass = np.zeros(B)
    for b in range(B):
        for k in range(K):
            mass[b] += basis[b, k] / K
    for s in range(len(steps)):
        first, last, overlap = len(state), 0, 0.0
        for at in range(np.uint64(steps[s, 1]), np.uint64(steps[s, 2])):
            i = np.uint64(rows[at])
            place = position[np.uint64(slot[i])]
            knot, centre = int(place), features[i, CENTRE]
            upper = place - knot
            count = 2 * B if upper > 0 else B
            for k in range(K):
                blend[k] = 0.0
            for c in range(count):
                b, part, total = c - B * (c >= B), upper if c >= B else 1.0 - upper, 0.0
                learner, point = np.uint64(knot * B + c), 0.0
                for j in range(J):
                    weight = state[learner, _WEIGHT, j] or sums[learner, _NEW] or 1.0
                    w[c, j] = 0.0 if math.isnan(Q[i, j, 0]) else weight
                    total += w[c, j]
                inverse = 1.0 / total
                for j in range(J):
                    weight = w[c, j] = w[c, j] * inverse
                    if steps[s, 0] == FORECAST:
                        W[i, j] += part * mass[b] * weight
                    if K == 1:  # A sum in a register does not wait on memory.
                        point += weight * (Q[i, j, 0] - centre) if weight > 0 else 0.0
                        continue
                    for k in range(K if weight > 0 else 0):
                        blend[k] += part * weight * basis[b, k] * (Q[i, j, k] - centre)
                blend[0] += part * point
            if steps[s, 0] == FORECAST:
                for k in range(K):
                    out[i, k] = centre + blend[k]
                sort_row(out, i)
                continue
            overlap += features[i, OVERLAP] / (steps[s, 2] - steps[s, 1])
            unit = features[i, SPREAD] ** -rule.size_power if rule.size_power else 1.0
            if features[i, INFLUENCE] < 1.0:
                capped = features[i, INFLUENCE] ** (1.0 - rule.size_power)
                unit *= capped if features[i, INFLUENCE] else 0.0
            for k in range(K):
                excess = centre + blend[k] - y[i]
                if rule.squared:
                    slope[k] = unit * unit * clip(excess, 10.0 * features[i, SPREAD])
                else:
                    slope[k] = unit * ((excess >= 0) - levels[k])
            for c in range(count):
                b, part, total = c - B * (c >= B), upper if c >= B else 1.0 - upper, 0.0
                learner = np.uint64(knot * B + c)
                for j in range(J):
                    loss = 0.0
                    for k in range(0 if math.isnan(Q[i, j, 0]) else K):
                        loss += basis[b, k] * slope[k] * (Q[i, j, k] - centre)
                    A[j], total = loss, total + w[c, j] * loss
                for j in range(J):
                    if not math.isnan(Q[i, j, 0]):
                        # Twins differ by rounding alone, which must not pass for regret.
                        regret = total - A[j] if abs(total - A[j]) > 1e-9 * abs(total) else 0.0
                        r[learner, j] += part * regret
                        seen[learner, j] = 1.0
            first, last = min(first, knot * B), max(last, knot * B + count)
        for c in range(np.uint64(first), np.uint64(last)):
            if _tally(state, sums, c, r, seen, rule.discount):
                if rule.kind == BOA:
                    _boa(state, sums, c, r, rule, rule.rate / overlap**rule.caution)
                elif rule.kind == ML_POLY:
                    _ml_poly(state, sums, c, r, rule)
                else:
                    rate = rule.rate / math.sqrt(sums[c, _MEAN_SQUARES] + sums[c, _LARGEST])
                    _fixed_share(state, c, r, seen, rate / overlap**rule.caution, rule.share)
            for j in range(J):
                r[c, j], seen[c, j] = 0.0, 0.0
