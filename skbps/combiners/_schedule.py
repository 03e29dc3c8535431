"""When an optimised pool solves again: ever more rarely, so that a backtest stays linear."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._typing import FloatArray, IntArray

#: It solves after each of the first outcomes, and then when its memory has changed by this share.
_EVERY, _GROWTH = 400, 0.02
#: An outcome whose weight has faded below this is left out.
_FADED = 1e-6


def last_solved(counts: IntArray, discount: float = 1.0) -> IntArray:
    """For each count of known outcomes, the count at which the weights were last solved."""
    points, memory = list(range(_EVERY + 1)), 1 / max(1 - discount, 1e-12)
    most = counts.max(initial=0)
    while points[-1] < most and points[-1] < memory:
        points.append(int(points[-1] * (1 + _GROWTH)))
    gap = max(int(_GROWTH * min(memory, points[-1])), 1)
    found = np.array(points)[np.searchsorted(points, counts, side="right") - 1]
    return np.where(counts > points[-1], counts - (counts - points[-1]) % gap, found)


def age_weights(count: int, discount: float) -> FloatArray:
    """The weights of the latest of so many outcomes, oldest first, without those that faded."""
    if discount < 1:
        count = min(count, 1 + int(np.log(_FADED) / np.log(discount)))
    return discount ** np.arange(count - 1.0, -1, -1)


def solve_rarely(
    solve: Callable[[int, Any], Any],
    counts: IntArray,
    state: tuple[int, Any],
    discount: float,
    progress: Callable[[IntArray], Iterable[int]],
) -> tuple[tuple[int, Any], list[Any], IntArray]:
    """The last state, some solutions, and which of them holds at each count of outcomes.

    A state is a count and its solution. ``solve`` takes a count and the solution before.
    """
    due, places = np.unique(last_solved(counts, discount), return_inverse=True)
    solutions = []
    for count in progress(due):
        if count > state[0]:
            state = count, solve(count, state[1])
        solutions.append(state[1])
    return state, solutions, places
