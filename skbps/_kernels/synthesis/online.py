"""Dynamic synthesis by a deterministic filter, with a bank of settings across the lanes.

In units of the crowd's spread, the outcome less the crowd's centre is ``F . theta`` plus Student-t
noise. F holds 1, five features of the task, and each agent's distance from the centre. Theta
adds a common part, a part for the horizon and a part for the series. The first has a full
covariance C unless there are many agents, and the others a diagonal one. Each part reverts to its
prior by ``m <- sqrt(delta) m`` and ``C <- delta C + (1 - delta) C0``; the states hold C - C0.

The lanes serve twice: for sixteen settings of that filter, and for sixteen of the noise, whose log
scale follows its score. Each set is weighted by its discounted likelihood.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._typing import FloatArray
from ..simd.elementary import exp, log, softmax
from ..simd.jit import inline, kernel
from ..simd.lanes import LaneArray, Lanes, lane_sum, prefetch, splat, sqrt, view, where
from ..stream import (
    ALL_WAIT,
    CENTRE,
    DISCORD,
    FORECAST,
    LEVEL_ERROR,
    OWN_WAIT,
    SKEW,
    SPREAD,
    TO_LAST,
    TO_MEAN,
    Events,
    clip,
)

#: The terms of F before the agents'.
N_TERMS = 6
#: The signs of a hard task, on which the log scale is regressed.
N_SIGNS = 5
#: The rows of the bank. For the filter: delta. For the noise: the
#: step of its log scale, how little it trusts the crowd's spread, its degrees of freedom, the log
#: of its density's constant, and whether it has the first of the two shapes.
DELTA, STEP, DOUBT, DF, CONSTANT, FIRST_SHAPE = range(6)
#: Each part holds its log scale and the two sets' scores, and then m and diagonal C for each term.
SCALE, FIT, NOISE_FIT, HEAD = range(4)
#: What is kept of a forecast until its outcome: each lane's location and log scale before the
#: learned factor, and each lane's variance; then the combined location, its noise variance, and the
#: factor on that for the coefficients' uncertainty.
_LOC, _BASE, _VARIANCE, N_KEPT = range(4)


class Tuning(NamedTuple):
    """What all the lanes share. A power says how much less an outcome teaches for each wait."""

    df: float = 2.0  # Of the errors, as the filter sees them.
    own_power: float = 0.4
    common_power: float = 0.7
    memory: float = 0.995  # Of the lanes' scores.
    own_fit: float = 0.08  # The weights of a series' own scores, and of the common ones.
    common_fit: float = 0.15
    own_start: float = 40.0  # A scale's first steps are one over this, plus the outcomes so far.
    common_start: float = 1.5
    common_step: float = 0.002
    sign_step: float = 0.008  # Of the scale's coefficients.
    sign_start: float = 40.0
    slow_rate: float = 0.002  # Of the average of the crowd's log spread.


@inline
def _revert(part: LaneArray, p: int, delta: Lanes, root: Lanes) -> None:
    for k in range(p):
        part[HEAD + 2 * k] *= root
        part[HEAD + 2 * k + 1] *= delta


@inline
def _project(part: LaneArray, prior: LaneArray, F: FloatArray, g: LaneArray) -> tuple[Lanes, Lanes]:
    """For a diagonal part: set g to CF, and give F . m and F'CF."""
    mean, q = splat(0.0), splat(0.0)
    for k in range(len(F)):
        term = F[k]
        g[k] = gain = (prior[min(k, N_TERMS)] + part[HEAD + 2 * k + 1]) * term
        mean, q = mean + part[HEAD + 2 * k] * term, q + gain * term
    return mean, q


@inline
def _correct(
    part: LaneArray, g: LaneArray, p: int, error: Lanes, inverse: Lanes, diagonal: bool
) -> None:
    for k in range(p):
        gain = g[k] * inverse
        part[HEAD + 2 * k] += gain * error
        if diagonal:
            part[HEAD + 2 * k + 1] -= gain * g[k]


@kernel
def synthesise(
    events: Events,
    Q: FloatArray,
    features: FloatArray,
    settings: FloatArray,
    prior_var: FloatArray,
    shapes: FloatArray,
    rule: Tuning,
    lanes_kept: FloatArray,
    kept: FloatArray,
    coef: FloatArray,
    out: FloatArray,
    own_parts: FloatArray,
    own_counts: FloatArray,
    slow: FloatArray,
    covariance: FloatArray,
    common_part: FloatArray,
    horizon_parts: FloatArray,
    counts: FloatArray,
    horizon_counts: FloatArray,
    sign_coef: FloatArray,
    work: FloatArray,
) -> None:
    """Set the (n, K) quantiles, and the (n, 1 + J) intercepts and coefficients.

    ``prior_var`` is (3, N_TERMS + 1) in lanes: for the common, horizon's and series' parts, with
    one entry for all the agents. ``shapes`` has the (2, K) quantiles of the two standard t's. A
    count holds the outcomes learned, and the date at which the part last reverted.
    """
    steps, rows, series, slot, y = events
    J, mid, full = Q.shape[1], Q.shape[2] // 2, len(covariance) > 0
    p, bank, prior, C, common = (
        J + N_TERMS,
        view(settings),
        view(prior_var),
        view(covariance),
        view(common_part),
    )
    F, g, delta, nu = np.empty(p), view(work), bank[DELTA], bank[DF]
    root, G, signs = sqrt(delta), np.empty(N_SIGNS), view(sign_coef)
    F[0] = 1.0
    for s in range(len(steps)):
        learning = steps[s, 0] != FORECAST
        if learning:
            counts[1] += 1.0
            _revert(common, p, delta, root)
            common[FIT] *= rule.memory
            common[NOISE_FIT] *= rule.memory
            for a in range(p if full else 0):
                for b in range(a + 1):
                    C[a, b] *= delta
        for at in range(steps[s, 1], steps[s, 2]):
            i = rows[at]
            k, h, centre, unit = series[i], slot[i], features[i, CENTRE], features[i, SPREAD]
            own, horizon, lanes = view(own_parts)[k], view(horizon_parts)[h], view(lanes_kept)[i]
            if learning and own_counts[k, 1] != counts[1]:
                own_counts[k, 1] = counts[1]
                _revert(own, p, delta, root)
                own[FIT] *= rule.memory
                own[NOISE_FIT] *= rule.memory
            if learning and horizon_counts[h, 1] != counts[1]:
                horizon_counts[h, 1] = counts[1]
                _revert(horizon, p, delta, root)
            present, inverse = 0, 1.0 / unit
            for a in range(1, N_TERMS):
                F[a] = features[i, TO_MEAN + a - 1]
            for j in range(J):
                absent = math.isnan(Q[i, j, mid])
                F[N_TERMS + j] = 0.0 if absent else (Q[i, j, mid] - centre) * inverse
                present += not absent
            loc, q = _project(common, prior[0], F, g[0])
            # The series' parts outgrow the cache, so the next one is fetched during this work.
            coming = view(own_parts)[series[rows[min(at + 1, len(rows) - 1)]]]
            for a in range(HEAD):
                prefetch(coming, a)
            for a in range(p if full else 0):
                prefetch(coming, HEAD + 2 * a)
                prefetch(coming, HEAD + 2 * a + 1)
                term = F[a]
                row = C[a, a] * term
                if learning:
                    for b in range(a):
                        entry = C[a, b]
                        row += entry * F[np.uint64(b)]
                        g[0, b] += entry * term
                    g[0, a] += row
                elif term != 0.0:
                    for b in range(a):
                        row += C[a, b] * F[np.uint64(b)]
                q += (row + row - C[a, a] * term) * term
            loc_h, q_h = _project(horizon, prior[1], F, g[1])
            loc_k, q_k = _project(own, prior[2], F, g[2])
            loc, q = loc + loc_h + loc_k, q + q_h + q_k
            log_scale = common[SCALE] + horizon[SCALE] + own[SCALE]

            G[0], G[1] = abs(features[i, TO_LAST]) - 0.7, abs(features[i, TO_MEAN]) - 1.0
            G[2], G[3] = 2.0 * min(features[i, DISCORD] * inverse, 1.0) - 0.6, features[i, TO_MEAN]
            G[4] = 2.0 * abs(features[i, LEVEL_ERROR]) - 0.4

            if not learning:
                w = softmax(rule.common_fit * common[FIT] + rule.own_fit * own[FIT])
                v = softmax(rule.common_fit * common[NOISE_FIT] + rule.own_fit * own[NOISE_FIT])
                usual = clip(slow[k, h, 1] - math.log(unit), 3.0) if slow[k, h, 0] else 0.0
                base = bank[DOUBT] * usual
                for a in range(N_SIGNS):
                    base += signs[a] * G[a]
                noise, mean = exp(2.0 * (log_scale + base)), lane_sum(w * loc)
                # A diagonal covariance overstates q, so it shrinks with the noise.
                inflation = 1.0 + lane_sum(w * q) / max(lane_sum(v * noise), 1.0)
                lanes[_LOC], lanes[_BASE], lanes[_VARIANCE] = loc, base, noise * inflation
                kept[i, 0], kept[i, 1], kept[i, 2] = mean, lane_sum(v * noise), inflation
                scale = v * sqrt(noise * inflation)
                first = lane_sum(bank[FIRST_SHAPE] * scale)
                second, skew = lane_sum(scale) - first, clip(features[i, SKEW], 0.8)
                for a in range(shapes.shape[1]):
                    z = first * shapes[0, a] + second * shapes[1, a]
                    out[i, a] = centre + unit * (mean + z + skew * abs(z))
                total = 0.0
                for j in range(J):
                    a = HEAD + 2 * (N_TERMS + j)
                    coef[i, 1 + j] = (
                        0.0
                        if math.isnan(Q[i, j, mid])
                        else lane_sum(w * (common[a] + horizon[a] + own[a]))
                    )
                    total += coef[i, 1 + j]
                    mean -= coef[i, 1 + j] * F[N_TERMS + j]
                for j in range(J):
                    coef[i, 1 + j] += 0.0 if math.isnan(Q[i, j, mid]) else (1.0 - total) / present
                coef[i, 0] = unit * mean
                continue

            z = clip((y[i] - centre) * inverse, 1e12)
            own_wait, wait = features[i, OWN_WAIT], features[i, ALL_WAIT]
            single = own_wait**rule.own_power if own_wait > 1 else 1.0
            shared = wait**rule.common_power if wait > 1 else 1.0
            error, variance = z - loc, kept[i, 1]
            noise = variance * (rule.df + error * error / (q + variance)) * (1.0 / (rule.df + 1.0))
            gain = 1.0 / (q + noise * shared)
            _correct(common, g[0], p, error, gain, not full)
            _correct(horizon, g[1], p, error, gain, True)
            _correct(own, g[2], p, error, 1.0 / (q + noise * single), True)
            for a in range(p if full else 0):
                row = g[0, a] * gain
                for b in range(a + 1):
                    C[a, b] -= row * g[0, b]

            # The scores and the scales learn from the errors that the forecasts really made.
            error, square = z - lanes[_LOC], (z - kept[i, 0]) ** 2
            fit = (
                -0.5
                * (rule.df + 1.0)
                * log(1.0 + error * error * (1.0 / (rule.df * variance * kept[i, 2])))
            )
            noise_fit = bank[CONSTANT] - 0.5 * (
                log(lanes[_VARIANCE]) + (nu + 1.0) * log(1.0 + square / (nu * lanes[_VARIANCE]))
            )
            common[FIT], own[FIT] = (
                common[FIT] + fit * (1.0 / shared),
                own[FIT] + fit * (1.0 / single),
            )
            common[NOISE_FIT] += noise_fit * (1.0 / shared)
            own[NOISE_FIT] += noise_fit * (1.0 / single)
            now = exp(2.0 * (log_scale + lanes[_BASE])) * kept[i, 2]
            score = ((nu + 1.0) * square / (nu * now + square) - 1.0) * (0.5 + 1.5 / nu)
            score = where(score > 6.0, 6.0, score)
            score = where((log_scale < -12.0) & (score < 0.0), 0.0, score)
            counts[0] += 1.0 / shared
            horizon_counts[h, 0] += 1.0 / shared
            own_counts[k, 0] += 1.0 / single
            early = 1.0 / (own_counts[k, 0] + rule.own_start)
            own[SCALE] += where(bank[STEP] > early, bank[STEP], early) * score * (1.0 / single)
            common[SCALE] += score * (
                max(rule.common_step, 1.0 / (counts[0] + rule.common_start)) / shared
            )
            horizon[SCALE] += score * (
                max(rule.common_step, 1.0 / (horizon_counts[h, 0] + 3.0 * rule.common_start))
                / shared
            )
            pace = max(rule.sign_step, 1.0 / (counts[0] + rule.sign_start)) / shared
            for a in range(N_SIGNS):
                signs[a] = signs[a] * (1.0 - 0.1 * pace) + score * (pace * G[a])
            slow[k, h, 0] += 1.0
            change = math.log(unit) - slow[k, h, 1]
            slow[k, h, 1] += max(rule.slow_rate, 1.0 / slow[k, h, 0]) * change
