"""Grouping the series that have the same cutoffs and dates, so that each group is examined once."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import BoolArray, IntArray
from ..sorting import PIECE, run_starts, slices_of

#: The bits that say what a time is to a series.
_CUTOFF, _DATE = 1, 2


class Pattern(NamedTuple):
    """The distinct times of some series, in order, and what each of them is."""

    places: IntArray  # Among the distinct times of all the series.
    is_date: BoolArray
    is_cutoff: BoolArray


class Patterns(NamedTuple):
    """Series ``series[k]`` has the pattern ``distinct[which[k]]``, which points into ``ticks``."""

    ticks: IntArray
    series: IntArray
    which: IntArray
    distinct: list[Pattern]


def find_patterns(series: IntArray, cutoff: IntArray, date: IntArray) -> Patterns:
    """The patterns of some tasks. If ``cutoff`` is ``date`` itself, every time is both."""
    roles = {_CUTOFF | _DATE: date} if cutoff is date else {_CUTOFF: cutoff, _DATE: date}
    ticks = np.unique(np.concatenate([pd.unique(times) for times in roles.values()]))
    index, count, used = pd.Index(ticks), (int(series.max()) + 1) * len(ticks), None

    def pairs(times: IntArray, rows: slice) -> IntArray:
        """A number for each row's series and time."""
        return np.asarray(series[rows] * len(ticks) + index.get_indexer(times[rows]))

    if count > 16 * len(series):  # The series share few times, so number only the pairs that occur.
        used = np.unique(np.concatenate([pairs(times, slice(None)) for times in roles.values()]))
    marks: Any = np.zeros(count if used is None else len(used), np.uint8)
    for (role, times), rows in itertools.product(roles.items(), slices_of(len(series), PIECE)):
        found = pairs(times, rows)
        marks[found if used is None else np.searchsorted(used, found)] |= np.uint8(role)

    # A series' signature is its row of marks; or, with numbered pairs, its marks and their places.
    if used is None:
        owners = np.flatnonzero(marks.reshape(-1, len(ticks)).any(axis=1))
        signs, starts, stops = marks, owners * len(ticks), (owners + 1) * len(ticks)
    else:
        edges = run_starts(owner := used // len(ticks))
        starts, stops = edges[:-1], edges[1:]
        signs, owners = 4 * (used % len(ticks)) + marks, owner[starts]
    numbers: dict[bytes, int] = {}
    which = np.array(
        [
            numbers.setdefault(signs[start:stop].tobytes(), len(numbers))
            for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)
        ]
    )
    distinct = []
    for signature in numbers:
        own = np.frombuffer(signature, signs.dtype)
        places, own = (np.flatnonzero(own), own[own > 0]) if used is None else np.divmod(own, 4)
        distinct.append(Pattern(places, own & _DATE > 0, own & _CUTOFF > 0))
    return Patterns(ticks, owners, which, distinct)
