"""From an agent's stored tasks, and their histories if they have any, to its forecasts."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from .._core.histories import HistoryArray
from .._core.inputs import same
from .._core.sorting import as_slice, look_up
from .._core.tasks import TaskTable
from .._typing import IntArray
from ..distributions import Distribution
from ..distributions.interface import concatenate
from ._layout import Layout, longest_tasks
from ._reveal import NO_TARGET, agree, refuse_unlagged, rescaled_column


def find_targets(
    tasks: TaskTable, columns: Any, names: list[Hashable]
) -> tuple[list[int], list[Any]]:
    """The column of ``X`` that holds each column of ``y`` at the cutoffs, and its scale."""
    layout = Layout.of_tasks(tasks)
    layout.check_reach(tasks)
    own, at = layout.revealing()
    later, found = layout.table[at], list[tuple[int, Any]]()
    for y, name in zip(tasks.y.T, names, strict=True):
        outcome = y[own, None]
        fits = agree(later, outcome).all(axis=0) & ~np.isnan(later + outcome).all(axis=0)
        refuse_unlagged(np.asarray(tasks.features), columns, y)
        if not fits.any() and (rescaled := rescaled_column(later, y[own])):
            found.append(rescaled)
            continue
        if not fits.any():
            raise ValueError(
                "No column of `X` holds the values of `y` at each cutoff. Either there are too few "
                f"rows, {NO_TARGET}"
            )
        named = columns is not None and name in columns and fits[columns.index(name)]
        found.append((columns.index(name) if named else int(fits.argmax()), None))
    return [j for j, _ in found], [scale for _, scale in found]


def forecast_tasks(
    agent: Any, tasks: TaskTable, count: int, memos: Any
) -> tuple[Distribution, Any]:
    """Forecasts of the last ``count`` tasks, from the series that all the rows reveal; and memos.

    Without ``memos`` the agent is being fitted, and is prepared first.
    """
    dated = tasks.calendar.is_dated
    layout = Layout.of_tasks(tasks, agent._known, max(agent.horizon_, int(tasks.horizon.max())))
    if not dated and memos is not None:
        layout.check_reach(tasks)
    (own, at), unseen = layout.revealing(), np.ones(len(layout.table), bool)
    unseen[layout.origin] = False
    filling = unseen[at] & tasks.has_outcome[own]
    layout.table[np.ix_(at[filling], agent._targets)] = tasks.y[own[filling]]
    if memos is None:
        agent._prepare(layout.features if dated else layout.features[:1])
    return agent._forecast_layout(layout, count, memos or {})  # type: ignore[no-any-return]


def _apart(tasks: Any, histories: HistoryArray, columns: list[Hashable]) -> Iterator[IntArray]:
    """The rows that can share a layout: those of one table.

    If a known column was edited in ``X``, as to try another price, each cutoff goes by itself, so
    that later cutoffs keep the history that really happened.
    """
    for k in np.flatnonzero(np.bincount(histories.source)):
        source, rows = histories.sources[k], np.flatnonzero(histories.source == k)
        known = [name for name in source.known if name in columns]
        dates = np.minimum((histories.rows + tasks.horizon)[rows], len(source.panel.ticks) - 1)
        stored = source.panel.values[known].iloc[dates].to_numpy(float, na_value=np.nan)
        if same(stored, tasks.features[rows][:, [*map(columns.index, known)]]).all():
            yield rows
        else:
            yield from (rows[tasks.cutoff[rows] == own] for own in np.unique(tasks.cutoff[rows]))


def forecast_histories(
    agent: Any, tasks: TaskTable, histories: HistoryArray, memos: Any
) -> tuple[Distribution, Any]:
    """Like `forecast_tasks`, for rows that each carry their own history."""
    if histories.isna().any():
        raise ValueError(f"`X` has no history in row {histories.isna().argmax()}. Drop the row.")
    if memos is None:
        agent._prepare(np.asarray(tasks.features)[:1])
    columns, order, reach = [], [], max(agent.horizon_, int(tasks.horizon.max()))
    for rows in _apart(tasks, histories, agent._columns):
        order.append(rows)
        own = tasks if len(rows) == len(tasks) else tasks.pick(rows)
        given = histories.sources[histories.source[rows[0]]], histories.rows[rows], own
        layout = Layout.of_source(*given, agent._columns, reach)
        agent._check_values("history", layout.table[:, as_slice(np.array(agent._targets))], None)
        column, memos = agent._forecast_layout(layout, len(order[-1]), memos or {})
        columns.append(column)
    if len(columns) == 1:
        return columns[0], memos
    return concatenate(columns).pick(np.argsort(np.concatenate(order))), memos


def cached_forecasts(stored: Any, forecasts: Distribution, batch: Any) -> Distribution | None:
    """The forecasts of a batch, if it repeats, unchanged, some of the last stored tasks."""
    last = stored.pick(slice(len(stored) - len(forecasts), None))
    places = look_up(batch.keys, last.keys)
    unchanged = (places >= 0).all() and same(last.features[places], batch.features).all()
    return forecasts.pick(places) if unchanged else None


def leaves_stale(stored: Any, batch: Any) -> bool:
    """Whether a batch revises stored values, without all the stored tasks that rest on them."""
    at = look_up(stored.keys, batch.keys)
    revised = np.flatnonzero(at >= 0)
    revised = revised[~same(stored.features[revised], batch.features[at[revised]]).all(axis=1)]
    first = np.full(len(batch.labels), np.iinfo(np.int64).max)
    np.minimum.at(first, stored.series[revised], stored.cutoff[revised])
    return bool(((at < 0) & (stored.cutoff > first[stored.series])).any())


def essential_rows(tasks: Any) -> TaskTable:
    """Each cutoff's longest task, any whose known columns differ, and any dated on no cutoff."""
    layout = Layout.of_tasks(tasks)
    kept: Any = ~same(layout.table[layout.origin], tasks.features).all(axis=1)
    kept[longest_tasks(tasks, layout.origin)] = True
    seen = np.zeros(layout.offsets[-1], bool)
    seen[layout.origin] = True
    (own, at), unseen = layout.revealing(), np.ones(len(tasks), bool)
    unseen[own] = ~seen[at]
    return tasks.pick(kept | unseen)  # type: ignore[no-any-return]
