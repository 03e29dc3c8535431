"""Passing a method through the origins of one series at one horizon."""

from typing import Any, NamedTuple

import numpy as np

from .._core.sorting import joint_codes
from .._core.tasks import TaskTable
from .._typing import IntArray


class Run(NamedTuple):
    """The result of passing through some origins."""

    state: Any  # What the next origin starts from.
    forecast: Any = None  # A `Distribution` with one row for each row asked for.
    path: Any = None  # The weights or coefficients behind each of those forecasts, (rows, J).
    draws: Any = None  # For a sampler, the arrays that both were built from.


def known_outcomes(
    cutoff: IntArray, date: IntArray, offsets: IntArray, horizon: IntArray
) -> tuple[IntArray, IntArray]:
    """How many of its group's first outcomes each row knows, and a further row of each group would.

    A forecast knows the outcomes dated at or before its cutoff. Group g has the rows from
    ``offsets[g]``, in order of cutoff. The further row is taken to lag as many rows as the last
    did, or ``horizon[g]`` if that knew nothing.
    """
    sizes = np.diff(offsets)
    if len(sizes) > 1:
        group = np.tile(np.repeat(np.arange(len(sizes)), sizes), 2)
        cutoff, date = np.split(joint_codes([group, np.r_[cutoff, date]]), 2)
    known = np.searchsorted(np.maximum.accumulate(date), cutoff, side="right")
    known -= np.repeat(offsets[:-1], sizes)
    last = known[offsets[1:] - 1]
    return known, np.where(last > 0, last + 1, sizes >= horizon).astype(np.intp)


def known_counts(series: TaskTable) -> IntArray:
    """`known_outcomes` for one series: a count for each row, and for the one after the last."""
    offsets = np.array([0, len(series)])
    return np.concatenate(known_outcomes(series.cutoff, series.date, offsets, series.horizon[:1]))


def _stretches(series: TaskTable, known: IntArray, window: int | None) -> list[tuple[int, Any]]:
    """Each first row that some origins share, and the positions of those origins.

    The first row moves on by a quarter of the window at a time, since each move means a fresh fit.
    """
    starts = np.zeros(len(known), np.intp)
    if window is not None:
        taught, step = np.flatnonzero(series.informative), -(-window // 4)
        dropped = np.maximum(np.searchsorted(taught, known) - window, 0) // step * step
        starts = np.r_[0, taught[1:]][dropped]
    return [(int(start), np.flatnonzero(starts == start)) for start in np.unique(starts)]


def as_seen(model: Any, rows: TaskTable) -> TaskTable:
    """Some rows as the model's ``_run`` takes them."""
    return rows.unrounded(np.arange(len(rows))) if model._needs_densities else rows


def rows_seen(model: Any, series: TaskTable) -> int | None:
    """How many first rows of a series the model's state has seen, if it still holds for them."""
    old: TaskTable | None = vars(model).get("_all_rows")
    if old is None or old.agents != series.agents:
        return None
    used = model._outcomes_used()
    same_rows = np.array_equal(old.cutoff, series.cutoff[: len(old)])
    if same_rows and used <= known_counts(series)[len(old)]:
        return len(old) if np.array_equal(old.y[:used], series.y[:used], equal_nan=True) else None
    return None


def learn_series(model: Any, series: TaskTable, seen: int | None) -> None:
    """Set the model's state after a series. It has seen the first rows, unless ``seen`` is None."""
    state, first = None, 0
    if seen is not None:
        state, first = model._state, seen - len(model._history)
    known = known_counts(series)[-1 if seen is None else seen :]
    start, origins = _stretches(series, known, model._window())[-1]
    model._all_rows = series
    model._history = as_seen(model, series.pick(slice(start, None)) if start else series)
    state, known = state if start == first else None, known[origins] - start
    model._state = model._run(model._history, state, known, np.full(len(known), -1)).state
    model._summarise()


def forecast_series(
    model: Any, series: TaskTable, seen: int | None, start: int, stop: int
) -> list[tuple[IntArray, Run]]:
    """Runs that forecast the rows from ``start`` to ``stop``, each with its rows."""
    counts, runs = known_counts(series), []
    # The fitted state knows the outcomes of the rows that it has seen, so those are replayed.
    split = stop if seen is None else min(seen, stop)
    legs = [(None, 0, np.arange(split))]
    if split < stop:
        legs.append((model._state, split - len(model._history), np.arange(split, stop)))
    for state, first, rows in legs:
        for begin, origins in _stretches(series, counts[rows], model._window()):
            if (own := rows[origins])[-1] >= start:
                part = series if model.window is None else series.pick(slice(begin, own[-1] + 1))
                given = counts[own] - begin, np.where(own < start, -1, own - begin)
                run = model._run(as_seen(model, part), state if begin == first else None, *given)
                runs.append((own[own >= start], run))
    return runs
