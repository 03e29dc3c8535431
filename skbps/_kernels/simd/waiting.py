"""Handing work to other threads, so that Ctrl-C can interrupt the main one, or to share it."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

T = TypeVar("T")

#: About this many arithmetic operations take a tenth of a second.
_LONG = 1e8


def run_interruptibly(operations: float, function: Callable[..., T], *arguments: Any) -> T:
    """Call a function, in another thread if it has many operations to do.

    After an interrupt it runs on to its end, so it must write to nothing but its own arrays.
    """
    if operations < _LONG or threading.current_thread() is not threading.main_thread():
        return function(*arguments)
    executor = ThreadPoolExecutor(1)
    job = executor.submit(function, *arguments)
    executor.shutdown(wait=False)
    while not job.done():
        wait([job], timeout=0.1)  # On Windows a wait without a timeout ignores Ctrl-C.
    return job.result()


def taken_from(queue: deque[T]) -> Iterator[T]:
    """Items from the front of a queue that other threads also take from, until none is left."""
    while True:
        try:
            item = queue.popleft()
        except IndexError:
            return
        yield item
