"""What the online kernels share: the order of events, and the facts known of each task.

Each kernel passes through the same steps. A step either forecasts the tasks of one cutoff, which
changes no state, or learns from the outcomes of one date. Every state starts as zeros, so a new
series, horizon or agent only needs more of them.
"""

from typing import Any, NamedTuple

import numpy as np

from .._typing import FloatArray, IntArray
from .simd.jit import inline, kernel

#: The kinds of step. `FIRST_LEARN` is the first after a cutoff has passed.
FORECAST, LEARN, FIRST_LEARN = range(3)

#: The columns of the facts. The crowd's centre, spread and skew; the least possible outcome; the
#: agents' disagreement; the usual error of the centre, and how many errors that rests on.
CENTRE, SPREAD, SKEW, FLOOR, DISCORD, ERROR, N_ERRORS = range(7)
#: In spreads: the ways to the series' long-run mean and to its last outcome; the centre's recent
#: and lasting errors at this horizon; and its recent errors at any horizon.
TO_MEAN, TO_LAST, RECENT_ERROR, BIAS, LEVEL_ERROR = range(7, 12)
#: Once a task is learned: how many outcomes of its series, and of all series, came while it waited.
#: Those share its surprises, so each of them says less. Last, how many cutoffs it waited through.
OWN_WAIT, ALL_WAIT, OVERLAP = range(12, 15)
N_FACTS = 15


class Events(NamedTuple):
    """Step s does ``steps[s, 0]`` to the tasks ``rows[steps[s, 1] : steps[s, 2]]``."""

    steps: IntArray
    rows: IntArray
    series: IntArray
    slot: IntArray  # Horizons from 0; long ones share slots.
    y: FloatArray


def for_kernel(by_level: FloatArray) -> Any:
    """A lone level's value as a tuple. The compiler knows its length, and drops those loops."""
    return tuple(by_level.tolist()) if len(by_level) == 1 else by_level


@kernel
def plan(dates: IntArray, cutoffs: IntArray, steps: IntArray) -> int:
    """Write and count the steps for the sorted dates that fall due and the new tasks' cutoffs.

    The events' rows are the former and then the latter.
    """
    count, due, new = 0, 0, 0
    while new < len(cutoffs):
        if due < len(dates) and dates[due] <= cutoffs[new]:
            kind = LEARN if count and steps[count - 1, 0] != FORECAST else FIRST_LEARN
            start = due
            while due < len(dates) and dates[due] == dates[start]:
                due += 1
            stop = due
        else:
            kind, first = FORECAST, new
            while new < len(cutoffs) and cutoffs[new] == cutoffs[first]:
                new += 1
            start, stop = len(dates) + first, len(dates) + new
        steps[count, 0], steps[count, 1], steps[count, 2] = kind, start, stop
        count += 1
    return count


@inline
def unsigned(index: float) -> Any:
    """An index that the compiler knows not to count from the end."""
    return np.uint32(index)


@inline
def clip(x: float, limit: float) -> float:
    """The nearest number within ``limit`` of zero."""
    return min(max(x, -limit), limit)


@inline
def sort_row(values: FloatArray, i: int) -> None:
    """Put a row in order, which it nearly is."""
    for k in range(1, values.shape[1]):
        at, value = k, values[i, k]
        while at > 0 and values[i, at - 1] > value:
            values[i, at] = values[i, at - 1]
            at -= 1
        values[i, at] = value
