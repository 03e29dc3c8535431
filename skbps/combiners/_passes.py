"""Passing tasks through the online kernels in order of time, some thousands at a time."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._core.parameters import check_memory
from .._core.progress import progress
from .._core.sorting import as_slice, run_starts, slices_of, sort_order
from .._core.streaming import BatchWorkspace, Buffers, FilterState, slots_of
from .._core.tasks import TaskTable
from .._core.threads import Threads, one_ahead, threads_for
from .._typing import BoolArray, FloatArray, IntArray
from ..distributions import Distribution
from ..distributions.interface import Names, Points, chances, spread_quantiles

#: A batch holds about this many numbers. A task has its agents' quantiles, and about so many more.
_BATCH_NUMBERS, _OTHER_NUMBERS = 1_500_000, 64
#: A thread stores no fewer rows than this.
_FEWEST_STORED = 4096
#: Threads gain nothing on fewer of the agents' forecasts than this.
_FEW_FORECASTS = 4000


def _inputs(
    columns: Sequence[Distribution],
    rows: IntArray,
    levels: FloatArray,
    categories: Names,
    buffers: Buffers,
) -> dict[str, Any]:
    Q = buffers.empty("inputs", len(rows), len(columns), len(categories or levels))
    least, part = np.full(len(rows), np.inf), as_slice(rows)
    for j, column in enumerate(columns):
        own = column[part] if isinstance(part, slice) else column.pick(rows)
        Q[:, j] = quantiles = (
            chances(own, categories) if categories else spread_quantiles(own, levels)
        )
        np.fmin(least, own.least_given(), out=least, where=~np.isnan(quantiles[:, 0]))
    return {"Q": Q, "least": least}


def _batches(tasks: TaskTable, size: int, kept: BoolArray | None) -> list[IntArray]:
    """The rows of each batch. A cutoff is split only if its tasks are merely asked about."""
    order, present = sort_order(tasks.cutoff), tasks.has_forecast
    order = order if present.all() else order[present[order]]
    starts, wanted = run_starts(tasks.cutoff[order]), np.arange(size, len(order), size)
    ends = starts[np.searchsorted(starts, wanted)]
    if kept is not None and len(wanted):
        whole = np.logical_or.reduceat(kept[order], starts[:-1])
        ends = np.where(whole[np.searchsorted(starts, wanted, "right") - 1], ends, wanted)
    return np.split(order, np.unique(ends[ends < len(order)])) if len(order) else []


def _store(
    results: list[FloatArray], rows: IntArray, found: list[FloatArray], threads: Threads
) -> None:
    """Write a batch's results. Much of the cost is the system's, for memory that is new."""

    def write(part: slice) -> None:
        places = as_slice(rows[part])
        for result, own in zip(results, found, strict=True):
            result[places] = own[part]

    size = max(-(-len(rows) // threads.count), _FEWEST_STORED)
    threads.run(write, slices_of(len(rows), size))


def advance(
    state: FilterState,
    tasks: TaskTable,
    levels: FloatArray,
    first_stages: Callable[[BatchWorkspace, BoolArray], None],
    stages: Callable[[BatchWorkspace], Sequence[FloatArray]],
    keep: bool = True,
    n_jobs: int | None = None,
    verbose: int = 0,
    categories: Names = None,
    size: int | None = None,
    kept: BoolArray | None = None,
) -> tuple[FilterState, list[FloatArray]]:
    """The state after some tasks, and with ``keep``, the stages' results for them.

    While the ``stages`` run, another thread reads the next batch and runs its ``first_stages``,
    which are also told which agents give points. With ``categories``, all see those probabilities
    in place of quantiles. They take about ``size`` tasks at once. Tasks that are not ``kept`` are
    only being asked about.
    """
    columns, slots, rank = tasks.columns, slots_of(tasks.horizon), tasks.series_ranks()
    if size is None:
        size = _BATCH_NUMBERS // (len(columns) * len(levels) + _OTHER_NUMBERS)
        size = max(size, len(state.waiting["y"]) // 2, 1)  # Each batch copies the waiting tasks.
    parts = _batches(tasks, size, kept)
    largest = max(map(len, parts), default=0) + len(state.waiting["y"])
    check_memory(
        8 * 4 * largest * (len(columns) + 8) * len(levels), "Combine fewer series at once."
    )
    n_slots = max(int(slots.max(initial=0)) + 1, len(state.states.get("crowd.horizons", ())))
    keys: dict[str, Any] = {
        "series": tasks.series,
        "cutoff": tasks.cutoff,
        "date": tasks.date,
        "slot": slots,
    }
    keys |= {"y": tasks.y} | ({} if kept is None else {"kept": kept})
    threads = Threads(threads_for(n_jobs) if len(tasks) * len(columns) > _FEW_FORECASTS else 1)
    is_point = np.array([isinstance(column, Points) for column in columns])

    def prepared(state: FilterState) -> Iterator[BatchWorkspace]:
        """This needs nothing from the other stages, and so can run ahead of them."""
        both = Buffers(), Buffers()
        for rows, buffers in zip(parts, itertools.cycle(both), strict=False):
            new = _inputs(columns, rows, levels, categories, both[0])
            new |= {name: own[rows] for name, own in keys.items()}
            owned = rows is not parts[0]
            work = BatchWorkspace(state, new, levels, rank, n_slots, owned, buffers, threads)
            first_stages(work, is_point)
            state = state if rows is parts[-1] else work.next_state()
            yield work

    batches, before, results = prepared(state), None, list[FloatArray]()
    if len(parts) > 1:
        batches = one_ahead(batches) if threads.count > 1 else batches
        batches = progress(batches, "Combining", "batch", verbose, len(parts))
    with threads:
        for work, rows in zip(batches, parts, strict=True):
            if before is not None:
                work.follow(before)
            before = work
            found = [own[work.first :] for own in stages(work)]
            if keep:
                results = results or [np.empty((len(tasks), *own.shape[1:])) for own in found]
                _store(results, rows, found, threads)
    empty = np.flatnonzero(~tasks.has_forecast)
    for result in results:
        result[empty] = np.nan
    return state if before is None else before.next_state(), results
