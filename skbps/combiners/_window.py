"""Which rows each origin learns from, when a combiner has a window."""

import numpy as np

from .._typing import IntArray
from ._history import History


def stretches(history: History, known: IntArray, window: int | None) -> list[tuple[int, IntArray]]:
    """Each first row that some origins share, and the positions of those origins.

    The first row moves on by a quarter of the window at a time, since each move means a fresh fit.
    """
    starts = np.zeros(len(known), np.intp)
    if window is not None:
        taught, step = np.flatnonzero(history.informative), -(-window // 4)
        dropped = np.maximum(np.searchsorted(taught, known) - window, 0) // step * step
        starts = np.r_[0, taught[1:]][dropped]
    return [(int(start), np.flatnonzero(starts == start)) for start in np.unique(starts)]
