"""Long work: progress bars that appear by themselves, and threads."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from tqdm import tqdm

T = TypeVar("T")

#: Work that is still running after this many seconds shows a bar.
PATIENCE_SECONDS = 3.0


def progress(
    items: Iterable[Any] | None, label: str, unit: str, verbose: int = 0, total: int | None = None
) -> Any:
    """A bar: at once if ``verbose`` is positive, never if negative, else once someone waits."""
    watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
    hidden = verbose < 0 or (verbose == 0 and not watched)
    delay = 0 if verbose > 0 else PATIENCE_SECONDS
    return tqdm(items, label, total=total, unit=unit, disable=hidden, delay=delay, leave=False)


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
