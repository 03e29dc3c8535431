"""What the online kernels share: the order of events, and the features known of each task.

Each kernel passes through the same steps. A step either forecasts the tasks of one cutoff, which
changes no state, or learns from the outcomes of one date. Every state starts as zeros, so a new
series, horizon or agent only needs more of them.
"""

from typing import Any, NamedTuple

import numpy as np

from .._typing import FloatArray, Index, IntArray
from .simd.jit import inline

#: The kinds of step. `FIRST_LEARN` is the first after a cutoff has passed.
FORECAST, LEARN, FIRST_LEARN = range(3)

#: The columns of the features. The crowd's centre, spread and skew; the least possible outcome;
#: the agents' disagreement; the usual error of the centre, and how many errors that rests on.
CENTRE, SPREAD, SKEW, FLOOR, DISCORD, ERROR, N_ERRORS = range(7)
#: In spreads: the ways to the series' long-run mean and to its last outcome; the centre's recent
#: and lasting errors at this horizon; and its recent errors at any horizon.
TO_MEAN, TO_LAST, RECENT_ERROR, BIAS, LEVEL_ERROR = range(7, 12)
#: Once a task is learned: how many outcomes of its series, and of all series, came while it waited.
#: Those share its surprises, so each of them says less. Last, how many cutoffs it waited through.
OWN_WAIT, ALL_WAIT, OVERLAP = range(12, 15)
#: The independent rounds and series seen so far; and the task's say in what the series share,
#: which is less for a huge one and none for a flat one.
N_ROUNDS, N_INDEPENDENT, INFLUENCE = range(15, 18)
N_FEATURES = 18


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


def plan(
    dates: IntArray, date_runs: IntArray, cutoffs: IntArray, cutoff_runs: IntArray
) -> IntArray:
    """A step for each run of the dates that fall due, and of the new tasks' cutoffs.

    Both are sorted, and a date comes before a cutoff that equals it. The events' rows are the
    former and then the latter.
    """
    times = np.concatenate([dates[date_runs[:-1]], cutoffs[cutoff_runs[:-1]]])
    edges, order = (
        np.concatenate([date_runs, len(dates) + cutoff_runs[1:]]),
        times.argsort(kind="stable"),
    )
    learns = order < len(date_runs) - 1
    kinds = np.where(learns, np.where(np.r_[False, learns[:-1]], LEARN, FIRST_LEARN), FORECAST)
    return np.column_stack([kinds, edges[order], edges[order + 1]])


@inline
def clip(x: float, limit: float) -> float:
    """The nearest number within ``limit`` of zero."""
    return min(max(x, -limit), limit)


@inline
def sort_row(values: FloatArray, i: Index) -> None:
    """Put a row in order, which it nearly is."""
    for k in range(1, values.shape[1]):
        at, value = k, values[i, k]
        while at > 0 and values[i, at - 1] > value:
            values[i, at] = values[i, at - 1]
            at -= 1
        values[i, at] = value
