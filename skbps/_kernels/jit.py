"""The ways a function is compiled."""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar, cast

from numba import njit, typeof
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def _compile(dispatcher: Any, arguments: tuple[Any, ...]) -> None:
    """In another thread, since the one that is inside LLVM cannot hear Ctrl-C for seconds."""
    executor = ThreadPoolExecutor(1)
    job = executor.submit(dispatcher.compile, tuple(map(typeof, arguments)))
    executor.shutdown(wait=False)
    while not job.done():
        wait([job], timeout=0.1)  # On Windows a wait without a timeout is deaf too.
    job.result()


def kernel(function: F) -> F:
    """Compile an entry point: it releases the GIL and is cached on disk where possible.

    Only Python calls it. Numba notices edits to the kernel's own file only, so after changing a
    step in another file, run ``make clean``.
    """
    try:
        dispatcher = njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # No writable cache directory: compile in each process instead.
        dispatcher = njit(nogil=True, error_model="numpy")(function)
    ready = False

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal ready
        if not ready and threading.current_thread() is threading.main_thread():
            _compile(dispatcher, arguments)
            ready = True
        return dispatcher(*arguments)

    vars(call)["dispatcher"] = dispatcher
    return cast(F, call)


def step(function: F) -> F:
    """Compile a function into the kernels that call it."""
    return cast(F, register_jitable(error_model="numpy")(function))


def inline(function: F) -> F:
    """Like `step`, for a function so short that a call would cost more than its body."""
    return cast(F, register_jitable(error_model="numpy", forceinline=True)(function))
