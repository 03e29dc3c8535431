"""Sharing work among threads. The kernels, and most of NumPy, release the GIL."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed, effective_n_jobs

from .progress import progress

T = TypeVar("T")


def _each(work: Callable[..., T], jobs: Sequence[tuple[Any, ...]]) -> list[T]:
    return [work(*job) for job in jobs]


def parallel_map(
    work: Callable[..., T], jobs: Sequence[tuple[Any, ...]], n_jobs: int | None, verbose: int = 0
) -> list[T]:
    """``work(*job)`` for each series' job, in batches through joblib, with a bar."""
    size = max(len(jobs) // (50 * effective_n_jobs(n_jobs)), 1)
    calls = (delayed(_each)(work, jobs[i : i + size]) for i in range(0, len(jobs), size))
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


def in_threads(work: Callable[[Any], T], items: Sequence[Any], n_threads: int) -> list[T]:
    """``work(item)`` for each of a few items, with this thread doing its share.

    It is for jobs of milliseconds, for which joblib takes too long to start.
    """
    count = min(n_threads, len(items))
    if count <= 1:
        return [work(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting: SimpleQueue[int | None] = SimpleQueue()
    for place in [*range(len(items)), *[None] * count]:
        waiting.put(place)

    def take_items() -> None:
        while (place := waiting.get()) is not None:
            results[place] = work(items[place])

    with ThreadPoolExecutor(count - 1) as executor:
        others = [executor.submit(take_items) for _ in range(count - 1)]
        take_items()
        for other in others:
            other.result()
    return results
