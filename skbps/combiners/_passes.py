"""Passing tasks through the online kernels in order of time, some thousands at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._core.parameters import check_memory
from .._core.progress import one_ahead, progress, threads_for
from .._core.sorting import run_starts, sort_order
from .._core.streaming import BatchWorkspace, FilterState, slots_of
from .._core.tasks import TaskTable
from .._typing import BoolArray, FloatArray, IntArray
from ..distributions import Distribution
from ..distributions.interface import Names, Points, chances, spread_quantiles

#: The tasks, and the agents' quantiles, that are held at once.
_MOST_TASKS, _MOST_QUANTILES = 2**13, 2**21


def _as_slice(rows: IntArray) -> slice | IntArray:
    return slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows


def _inputs(
    columns: Sequence[Distribution], rows: IntArray, levels: FloatArray, categories: Names
) -> dict[str, Any]:
    Q = np.empty((len(rows), len(columns), len(categories or levels)))
    least, part = np.full(len(rows), np.inf), _as_slice(rows)
    for j, column in enumerate(columns):
        own = column[part] if isinstance(part, slice) else column.pick(rows)
        Q[:, j] = quantiles = (
            chances(own, categories) if categories else spread_quantiles(own, levels)
        )
        np.fmin(least, own.least_given(), out=least, where=~np.isnan(quantiles[:, 0]))
    return {"Q": Q, "least": least}


def _batches(tasks: TaskTable, size: int, kept: BoolArray | None) -> list[IntArray]:
    """The rows of each batch. A cutoff is split only if its tasks are merely asked about."""
    order = np.flatnonzero(tasks.has_forecast)
    order = order[sort_order(tasks.cutoff[order])]
    starts, wanted = run_starts(tasks.cutoff[order]), np.arange(size, len(order), size)
    ends = starts[np.searchsorted(starts, wanted)]
    if kept is not None and len(wanted):
        whole = np.logical_or.reduceat(kept[order], starts[:-1])
        ends = np.where(whole[np.searchsorted(starts, wanted, "right") - 1], ends, wanted)
    return np.split(order, np.unique(ends[ends < len(order)])) if len(order) else []


def advance(
    state: FilterState,
    tasks: TaskTable,
    levels: FloatArray,
    stages: Callable[[BatchWorkspace], Sequence[FloatArray]],
    keep: bool = True,
    n_jobs: int | None = None,
    verbose: int = 0,
    categories: Names = None,
    size: int | None = None,
    kept: BoolArray | None = None,
    weigh_evidence: bool = True,
) -> tuple[FilterState, list[FloatArray]]:
    """The state after some tasks, and with ``keep``, the stages' results for them.

    Another thread prepares the next batch while the stages run. With ``categories``, the stages see
    those probabilities in place of quantiles. They take about ``size`` tasks at once. Tasks that
    are not ``kept`` are only being asked about.
    """
    columns, slots, rank = tasks.columns, slots_of(tasks.horizon), tasks.series_ranks()
    size = size or min(_MOST_TASKS, max(_MOST_QUANTILES // (len(columns) * len(levels)), 1))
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
    is_point = np.array([isinstance(column, Points) for column in columns])

    def prepared(state: FilterState) -> Iterator[BatchWorkspace]:
        """This needs nothing from the stages, and so can run ahead of them."""
        for rows in parts:
            new = _inputs(columns, rows, levels, categories) | {k: v[rows] for k, v in keys.items()}
            work = BatchWorkspace(state, new, levels, rank, n_slots, rows is not parts[0])
            if not categories:
                work.describe_crowd(is_point, weigh_evidence)
            state = state if rows is parts[-1] else work.next_state()
            yield work

    batches, before, results = prepared(state), None, list[FloatArray]()
    if len(parts) > 1:
        batches = one_ahead(batches) if threads_for(n_jobs) > 1 else batches
        batches = progress(batches, "Combining", "batch", verbose, len(parts))
    for work, rows in zip(batches, parts, strict=True):
        if before is not None:
            work.follow(before)
        before = work
        found = stages(work)
        if keep:
            results = results or [np.empty((len(tasks), *own.shape[1:])) for own in found]
            places = _as_slice(rows)
            for result, own in zip(results, found, strict=True):
                result[places] = own[work.first :]
        del found
    empty = ~tasks.has_forecast
    for result in results:
        result[empty] = np.nan
    return state if before is None else before.next_state(), results
