"""Grouping the series that have the same cutoffs and dates, so that each group is examined once."""

from typing import Any, NamedTuple

import numpy as np

from ..._typing import BoolArray, IntArray
from ..sorting import ranks_of, run_starts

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


def _pairs(series: IntArray, ticks: IntArray, all_ticks: IntArray, places: IntArray) -> IntArray:
    """A number for each row's series and time. It takes over ``places``, which are in ``ticks``."""
    if len(ticks) < len(all_ticks):
        places = np.searchsorted(all_ticks, ticks)[places]
    places += series * len(all_ticks)
    return places


def find_patterns(series: IntArray, cutoff: IntArray, date: IntArray) -> Patterns:
    """The patterns of some tasks. If ``cutoff`` is ``date`` itself, every time is both."""
    roles = {_CUTOFF | _DATE: date} if cutoff is date else {_CUTOFF: cutoff, _DATE: date}
    ranked = [ranks_of(times) for times in roles.values()]
    ticks = np.unique(np.concatenate([own for _, own in ranked]))
    pairs = [_pairs(series, own, ticks, places) for places, own in ranked]
    count, used = (int(series.max()) + 1) * len(ticks), None
    if count > 16 * len(series):  # The series share few times, so number only the pairs that occur.
        codes, used = ranks_of(np.concatenate(pairs))
        count, pairs = len(used), np.split(codes, len(pairs))
    marks: Any = np.zeros(count, np.uint8)
    for role, own in zip(roles, pairs, strict=True):
        marks[own] |= np.uint8(role)

    # A series' signature holds its marks, and their places unless it has a mark for every time.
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
