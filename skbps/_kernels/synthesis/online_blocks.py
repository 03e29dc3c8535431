"""Running the filter of `online` on blocks of series, side by side.

Learned one by one, each outcome waits for the one before, since all change what the series share.
So the tasks of a large date are cut into blocks of whole series. Each block learns on its own copy
of the shared state, and the copies are joined once, when the date is done. The blocks depend on
the tasks alone, so the results are the same for any number of threads, and on a GPU.

Joining adds up what each copy learned: the prior's precision, plus each copy's gain in precision.
For the common coefficients, whose covariance is full, that is Kalman's own result.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._typing import FloatArray, IntArray
from ..simd.lanes import N_LANES, lane_zeros
from ..stream import FORECAST, Events
from .online import DELTA, FIT, HEAD, N_TERMS, NOISE_FIT, SCALE, Tuning

#: A block has about this many tasks or more, and a date has at most this many blocks.
BLOCK_TASKS, MOST_BLOCKS = 2048, 16
#: The rows of a part that hold its coefficients' means, their variances' excess, and its scores.
_MEANS, _EXCESS, _SCORES = slice(HEAD, None, 2), slice(HEAD + 1, None, 2), [FIT, NOISE_FIT]
#: The common scale, a horizon's and the signs all answer to one error, so together they close it
#: about this many times as fast as one of them would.
_SCALES_PACE = 2.0
#: A variance is held as its distance from the prior's, so it may be wrong by this share of that.
_ROUNDING = 1e-12


class Shared(NamedTuple):
    """The states of `online.synthesise` that all the series change, in the order it takes them."""

    covariance: FloatArray
    common: FloatArray
    horizons: FloatArray
    counts: FloatArray
    horizon_counts: FloatArray
    signs: FloatArray

    def copies(self, count: int) -> "Shared":
        """With a first axis of so many copies."""
        found = []
        for own in self:
            shape = (count, *own.shape)
            found.append(lane_zeros(*shape[:-1]) if shape[-1] == N_LANES else np.empty(shape))
            found[-1][:] = own
        return Shared(*found)


def _blocks(events: Events, step: IntArray) -> IntArray:
    """A step as (B, 1, 3) steps, of which no two learn from one series."""
    kind, start, stop = step
    count = min(2 ** int(np.log2((stop - start) // BLOCK_TASKS)), MOST_BLOCKS)
    series = events.series[events.rows[start:stop]]
    firsts = np.r_[0, 1 + np.flatnonzero(series[1:] != series[:-1]), len(series)]
    edges = start + firsts[np.searchsorted(firsts, np.linspace(0, len(series), count + 1))]
    return np.column_stack([np.full(count, kind), edges[:-1], edges[1:]])[:, None]


def _moved(before: FloatArray, copies: FloatArray, gains: FloatArray) -> FloatArray:
    """The estimate after all the copies' evidence, each of which raised its precision by a share.

    Small gains add the copies' moves, and large ones average them.
    """
    moves = ((1.0 + gains) * (copies - before)).sum(axis=0)
    return np.asarray(before + moves / (1.0 + gains.sum(axis=0)))


def _join_diagonal(part: FloatArray, copies: FloatArray, prior: FloatArray) -> None:
    """Join the horizons' coefficients, whose covariance is diagonal.

    Terms that rise together each explain the same error, which such a covariance does not see.
    So a mean is moved as if it had gained the precision of all the terms, and cannot overshoot.
    """
    before, after = prior + part[..., _EXCESS, :], prior + copies[..., _EXCESS, :]
    gains = np.divide(before - after, after, out=np.zeros(after.shape), where=after > 0)
    gains = np.maximum(gains, 0.0)  # Only rounding makes a variance grow.
    total = gains.sum(axis=-2, keepdims=True)
    part[..., _MEANS, :] = _moved(part[..., _MEANS, :], copies[..., _MEANS, :], total)
    part[..., _EXCESS, :] = before / (1.0 + gains.sum(axis=0)) - prior


def _join_full(shared: Shared, copies: Shared, prior: FloatArray) -> None:
    """Join the common coefficients. The states hold the lower triangle of C less its prior."""
    lower = np.moveaxis(np.concatenate([shared.covariance[None], copies.covariance]), -1, 0)
    moves = np.moveaxis(copies.common[:, _MEANS] - shared.common[_MEANS], -1, 0)[..., None]
    C0 = prior.T[:, None] * np.eye(len(prior))
    whole = (1.0 + _ROUNDING) * C0[:, None] + lower + np.tril(lower, -1).swapaxes(-1, -2)
    precision = np.linalg.inv(whole)  # (lanes, 1 + copies, p, p)
    known = np.diagonal(precision, axis1=-2, axis2=-1) * prior.T[:, None]
    sound = ((known > 0) & (known < 1e-4 / _ROUNDING)).all(axis=(1, 2))
    # A lane whose variances are near their rounding error takes the mean of its copies.
    move, excess, precision = moves.mean(axis=1), lower[:, 1:].mean(axis=1), precision[sound]
    C = np.linalg.inv(precision[:, 0] + (precision[:, 1:] - precision[:, :1]).sum(axis=1))
    move[sound] = C @ (precision[:, 1:] @ moves[sound]).sum(axis=1)
    excess[sound] = np.tril(C - C0[sound])
    shared.common[_MEANS] += move[..., 0].T
    shared.covariance[:] = np.moveaxis(excess, 0, -1)


def join(
    shared: Shared, copies: Shared, settings: FloatArray, prior_var: FloatArray, rule: Tuning
) -> None:
    """Bring the shared state up to date with copies of it, which each learned part of one date.

    The common covariance must be full. A diagonal one would learn far more slowly in blocks.
    """
    # Each copy first reverted to its prior, as did each horizon that it then learned from.
    delta, date = settings[DELTA], copies.counts[0, 1]
    learned = copies.horizon_counts[..., 1] == date
    due = learned.any(axis=0)
    shared.covariance[:] *= delta
    shared.common[_SCORES] *= rule.memory
    shared.common[_MEANS] *= np.sqrt(delta)
    horizons = shared.horizons[due]
    horizons[:, _MEANS] *= np.sqrt(delta)
    horizons[:, _EXCESS] *= delta
    of_horizons = np.where(learned[:, due, None, None], copies.horizons[:, due], horizons)

    terms = np.minimum(np.arange((len(shared.common) - HEAD) // 2), N_TERMS)
    _join_full(shared, copies, prior_var[0, terms])
    _join_diagonal(horizons, of_horizons, prior_var[1, terms])
    shared.common[_SCORES] += (copies.common[:, _SCORES] - shared.common[_SCORES]).sum(axis=0)

    # A scale is a running mean, whose precision is the outcomes counted, up to one over its step.
    count, counts = shared.counts[0], shared.horizon_counts[due, :1]
    new, new_counts = copies.counts[:, :1] - count, copies.horizon_counts[:, due, :1] - counts
    step = max(rule.common_step, 1.0 / (count + rule.common_start))
    gains = _SCALES_PACE * step * new
    shared.common[SCALE] = _moved(shared.common[SCALE], copies.common[:, SCALE], gains)
    step = np.maximum(rule.common_step, 1.0 / (counts + 3.0 * rule.common_start))
    gains = _SCALES_PACE * step * new_counts
    horizons[:, SCALE] = _moved(horizons[:, SCALE], of_horizons[:, :, SCALE], gains)
    step = max(rule.sign_step, 1.0 / (count + rule.sign_start))
    shared.signs[:] = _moved(shared.signs, copies.signs, _SCALES_PACE * step * new[..., None])

    shared.horizons[due], shared.counts[:] = horizons, (count + new.sum(), date)
    shared.horizon_counts[due, :1] += new_counts.sum(axis=0)
    shared.horizon_counts[due, 1] = date


def run_in_blocks(
    run: Callable[[IntArray, Shared], None],
    events: Events,
    shared: Shared,
    join_copies: Callable[[Shared, Shared], None] | None,
) -> None:
    """Pass through the events. ``run`` takes B blocks' (B, steps, 3) steps and their B states.

    Without ``join_copies``, outcomes are learned one by one however many they are.
    """
    steps, alone, done = events.steps, Shared(*(own[None] for own in shared)), 0
    large = steps[:, 2] - steps[:, 1] >= 2 * BLOCK_TASKS
    for s in np.flatnonzero(large & ((steps[:, 0] == FORECAST) | (join_copies is not None))):
        if done < s:
            run(steps[None, done:s], alone)
        blocks, done = _blocks(events, steps[s]), int(s) + 1
        run(blocks, copies := shared.copies(len(blocks)))
        if join_copies is not None and steps[s, 0] != FORECAST:
            join_copies(shared, copies)
    if done < len(steps):
        run(steps[None, done:], alone)
