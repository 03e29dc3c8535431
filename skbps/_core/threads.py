"""Sharing work among threads. The kernels, and most of NumPy, release the GIL."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypeVar

from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController, threadpool_limits

from .._kernels.simd.waiting import taken_from
from .progress import progress
from .sorting import slices_of

T = TypeVar("T")


def _each(work: Callable[..., T], jobs: Sequence[tuple[Any, ...]]) -> list[T]:
    return [work(*job) for job in jobs]


def parallel_map(
    work: Callable[..., T], jobs: Sequence[tuple[Any, ...]], n_jobs: int | None, verbose: int = 0
) -> list[T]:
    """``work(*job)`` for each series' job, in batches through joblib, with a bar."""
    size = max(len(jobs) // (50 * effective_n_jobs(n_jobs)), 1)
    calls = (delayed(_each)(work, jobs[part]) for part in slices_of(len(jobs), size))
    results: list[T] = []
    with progress(None, "Forecasting the series", "series", verbose, len(jobs)) as bar:
        for batch in Parallel(n_jobs=n_jobs, prefer="threads", return_as="generator")(calls):
            results += batch
            bar.update(len(batch))
    return results


def threads_for(n_jobs: int | None) -> int:
    """The threads for a large table. By default there is one for each core, up to eight."""
    return int(
        effective_n_jobs(n_jobs) if n_jobs else max(effective_n_jobs(None), min(cpu_count(), 8))
    )


def one_ahead(items: Iterator[T]) -> Iterator[T]:
    """The items, each made by another thread while the one before is in use. No item is None."""
    with ThreadPoolExecutor(1) as executor:
        coming = executor.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = executor.submit(next, items, None)
            yield item


class Threads:
    """Threads for many rounds of jobs of milliseconds, for which joblib takes too long to start.

    They start when first needed, and end with the ``with`` block. The caller is one of the count.
    """

    def __init__(self, count: int = 1) -> None:
        self.count, self._others = count, ThreadPoolExecutor(max(count - 1, 1))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._others.shutdown()

    def run(self, work: Callable[[Any], None], items: Sequence[Any]) -> None:
        """``work(item)`` for each item, by whichever thread is free."""
        waiting = deque(items)

        def take_items() -> None:
            try:
                for item in taken_from(waiting):
                    work(item)
            finally:
                waiting.clear()  # After an error or Ctrl-C, the others stop too.

        helpers = [self._others.submit(take_items) for _ in range(min(self.count, len(items)) - 1)]
        take_items()
        for helper in helpers:
            if not helper.cancel():
                helper.result()


class _BlasLimit:
    """Holds BLAS to one thread. That limit is the whole process's, so if several threads set it and
    each put back what it had found, the last could leave it in place. Here the last one lifts it.
    """

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._limits = threadpool_limits(1, "blas")
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limits.restore_original_limits()


#: For a ``with`` block whose products are too small to divide, or whose cores are all in use.
ONE_BLAS_THREAD = _BlasLimit()


def one_core_each(work: Callable[[Any], None], items: Sequence[Any]) -> None:
    """``work(item)`` on all the cores, for libraries that would start their own threads."""
    if len(items) == 1:
        return work(items[0])
    pools = ThreadpoolController().select(user_api="openmp")

    def alone(item: Any) -> None:
        with pools.limit(limits=1):  # OpenMP's limit holds for this thread only.
            work(item)

    with ONE_BLAS_THREAD, Threads(threads_for(None)) as threads:
        threads.run(alone, items)
