"""How much independent evidence the outcomes so far hold, and how much say each task gets.

A *round* is the outcomes that arrive between two cutoffs. Rounds whose forecasts overlap share
their surprises, so each counts as one over that overlap. Series that move together do too: the
mean of n independent errors has 1 / n of their variance, so the ratio of the errors' mean square
to their squared mean says how many independent series there are.
"""

import math

from .._typing import FloatArray
from .crowd import median
from .simd.jit import kernel
from .stream import (
    ALL_WAIT,
    CENTRE,
    FIRST_LEARN,
    FORECAST,
    INFLUENCE,
    N_INDEPENDENT,
    N_ROUNDS,
    OVERLAP,
    SPREAD,
    Events,
    clip,
)

#: No task counts for more than one whose spread is this many times the usual.
_LARGEST = 9.0
#: A series is flat if it has never moved, or not for this many dates.
_FLAT_DATES = 8
#: The columns of a series' state: its last outcome, the step that brought it, for how many dates
#: it has stood, and whether the series ever moved.
_LAST, _STEP, _RUN, _MOVED = range(4)
#: The common state. Over the closed rounds: their number, and the sums of the mean square and of
#: the squared mean. In the open round: the count, and the sums of errors, squares and overlaps.
#: Then the usual log spread, the steps so far, and the number of series that have moved.
_ROUNDS, _SQUARE, _MEAN, _COUNT, _SUM, _SUM_SQUARES, _OVERLAP, _USUAL, _STEPS, _MOVERS = range(10)
N_OWN, N_COMMON = 4, 10


@kernel
def weigh_evidence(
    events: Events, features: FloatArray, own: FloatArray, common: FloatArray, room: FloatArray
) -> None:
    """Set each task's `N_ROUNDS`, `N_INDEPENDENT` and `INFLUENCE`. ``room`` is (n,)."""
    steps, rows, series, _, y = events
    for s in range(len(steps)):
        rounds, square, mean, n = common[_ROUNDS], common[_SQUARE], common[_MEAN], common[_COUNT]
        if n:
            rounds, square = rounds + n / common[_OVERLAP], square + common[_SUM_SQUARES] / n
            mean += (common[_SUM] / n) ** 2
        if steps[s, 0] == FORECAST:
            for at in range(steps[s, 1], steps[s, 2]):
                i = rows[at]
                run, moved = own[series[i], _RUN], own[series[i], _MOVED]
                # A flat series is easy in ways that say nothing of the others. That is decided
                # before its outcome is seen, so that ignoring it biases nothing.
                flat = run >= (_FLAT_DATES if moved else 2) and common[_MOVERS] > moved
                exact = not moved and features[i, SPREAD] < 1e-6 * abs(features[i, CENTRE])
                features[i, INFLUENCE] = 0.0 if flat or exact else 1.0
                features[i, N_ROUNDS] = rounds
                features[i, N_INDEPENDENT] = (square + 0.5) / (mean + 0.5)
            continue
        if steps[s, 0] == FIRST_LEARN:
            common[_ROUNDS], common[_SQUARE], common[_MEAN] = rounds, square, mean
            common[_COUNT] = common[_SUM] = common[_SUM_SQUARES] = common[_OVERLAP] = 0.0
        common[_STEPS] += 1.0
        count, waited = 0, 0.0
        for at in range(steps[s, 1], steps[s, 2]):
            i = rows[at]
            g = series[i]
            if own[g, _STEP] != common[_STEPS]:
                moved = own[g, _STEP] > 0 and y[i] != own[g, _LAST]
                common[_MOVERS] += moved and not own[g, _MOVED]
                own[g, _MOVED] = max(own[g, _MOVED], moved)
                own[g, _RUN] = 1.0 if moved else own[g, _RUN] + 1.0
                own[g, _LAST], own[g, _STEP] = y[i], common[_STEPS]
            if not features[i, INFLUENCE]:
                features[i, ALL_WAIT] = 1e18  # So it teaches the shared parts nothing.
                continue
            miss = clip((y[i] - features[i, CENTRE]) / features[i, SPREAD], 3.0)
            common[_COUNT], common[_SUM] = common[_COUNT] + 1.0, common[_SUM] + miss
            common[_SUM_SQUARES] += miss * miss
            common[_OVERLAP] += features[i, OVERLAP]
            room[count], waited = features[i, SPREAD], max(waited, features[i, ALL_WAIT])
            count += 1
        if count:
            usual = math.log(median(room, int(count), True))
            share = min(count / waited, 1.0) if common[_USUAL] else 1.0
            common[_USUAL] += share * (usual - common[_USUAL]) + 1e-300
            limit = _LARGEST * math.exp(common[_USUAL])
            for at in range(steps[s, 1], steps[s, 2]):
                features[rows[at], INFLUENCE] *= min(limit / features[rows[at], SPREAD], 1.0)
