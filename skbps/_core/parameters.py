"""Checks of an estimator's arguments."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._typing import Seed
from ..distributions.interface import make_generator
from .interop.memory import free_memory

#: A request that would need more memory than this is refused before it starts.
MAX_BYTES = 8 * 2**30


def check_number(
    name: str, value: Any, low: float, high: float = math.inf, closed: str = "neither"
) -> float:
    """A real number in an interval; ``closed`` is "left", "right", "both" or "neither"."""
    left, right = closed in ("left", "both"), closed in ("right", "both")
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if low < number < high or (left and number == low) or (right and number == high):
            return number
    interval = f"{'[' if left else '('}{low:g}, {high:g}{']' if right else ')'}"
    raise ValueError(f"`{name}` must be a number in {interval}; got {value!r}.")


def check_discount(name: str, value: Any) -> float:
    """A discount factor; 1 forgets nothing."""
    return check_number(name, value, 0, 1, "right")


def check_matrix_discount(value: Any, q: int) -> float:
    """The discount of a q x q volatility matrix; None remembers ten rows for each series."""
    if value is None:
        return 1 - 1 / (10 * q)
    # The forecast's degrees of freedom settle at beta / (1 - beta) - q + 1, and must exceed two.
    least = (q + 1) / (q + 2)
    if check_discount("volatility_discount", value) <= least:
        raise ValueError(
            f"`volatility_discount={value}` is too small for {q} series: it remembers too few "
            f"rows to estimate their covariance. Use more than {least:.3f}."
        )
    return float(value)


def check_pair(name: str, value: Any) -> tuple[float, float]:
    """The two positive parameters of a prior."""
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        raise ValueError(f"`{name}` must be a pair of positive numbers; got {value!r}.")
    return check_number(name, value[0], 0), check_number(name, value[1], 0)


def check_count(name: str, value: Any, least: int = 1) -> int:
    """A whole number of at least ``least``."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"`{name}` must be a whole number, {least} or more; got {value!r}.")
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"`{name}` must be True or False; got {value!r}.")
    return bool(value)


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> Any:
    """One of a few options."""
    if not isinstance(value, str | None) or value not in choices:
        raise ValueError(f"`{name}` must be one of {list(choices)}; got {value!r}.")
    return value


def check_memory(n_bytes: float, remedy: str) -> None:
    """Refuse work that would need more than `MAX_BYTES`, or than is free."""
    limit = MAX_BYTES if n_bytes < 2**26 else min(MAX_BYTES, free_memory())
    if n_bytes > limit:
        reason = "the limit is" if limit == MAX_BYTES else "the limit is the free memory,"
        raise ValueError(
            f"This would need about {n_bytes / 2**30:,.1f} GB, and {reason} {limit / 2**30:.2g} "
            f"GB. {remedy}"
        )


def draw_seed(random_state: Seed) -> int:
    """The integer from which all of a fit's random streams derive."""
    try:
        return int(make_generator(random_state).integers(2**63))
    except (TypeError, ValueError):
        raise ValueError(
            "`random_state` must be None, a non-negative integer or a NumPy generator; got "
            f"{random_state!r}."
        ) from None


def check_lag(lag: object, auto: int) -> int | None:
    """The number of rows that a sweep covers, or None for all."""
    if isinstance(lag, str):
        check_choice("lag", lag, ["auto"])
        return auto
    return None if lag is None else check_count("lag", lag)
