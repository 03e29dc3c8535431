"""The two ways a function is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile an entry point: it releases the GIL and is cached on disk where possible.

    Numba notices edits to the kernel's own file only. After changing a step in another file,
    run ``make clean``.
    """
    try:
        return cast(F, njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # No writable cache directory: compile in each process instead.
        return cast(F, njit(nogil=True, error_model="numpy")(function))


def step(function: F) -> F:
    """Compile a function into the kernels that call it."""
    return cast(F, register_jitable(error_model="numpy")(function))


def inline(function: F) -> F:
    """Like `step`, for a function so short that a call would cost more than its body."""
    return cast(F, register_jitable(error_model="numpy", forceinline=True)(function))
