"""Which rows a fixed-lag sampler leaves as they are."""

import math

#: As a rule, every row is sampled again whenever their number has grown by this factor.
GROWTH = 1.04
#: Rows are frozen this many at a time.
_STEP = 4


def n_old(before: int, lag: int | None) -> int:
    """How many of the rows that a chain has seen lie beyond the lag."""
    return 0 if lag is None else max(before - lag, 0) // _STEP * _STEP


def n_frozen(before: int, now: int, lag: int | None, growth: float = GROWTH) -> int:
    """How many rows stay fixed when a chain that has seen ``before`` rows takes on ``now``."""
    old = n_old(before, lag)
    return 0 if old and int(math.log(before, growth)) < int(math.log(now, growth)) else old
