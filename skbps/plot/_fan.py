"""The fan chart."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.interop.tables import to_pandas
from .._core.parameters import check_count, check_number
from .._core.tasks import DATE_NAMES, date_level, is_task_index, read_tasks
from .._core.time.labels import as_dates, kind_of
from .._typing import Data
from ..distributions.interface import joint_column
from ..io._panels import usual_columns
from ..metrics._evaluate import outcomes_for
from ._inputs import choose_series, is_chosen, one_forecast, series_of_tasks
from ._style import COLORS, Axes, axes, describe, grid, legend, text, time_axis

#: A grid has at most this many charts.
MOST_CHARTS = 36


def _date_column(table: pd.DataFrame) -> Hashable:
    kinds = {name: kind_of(as_dates(pd.Index(column[:2]))) for name, column in table.items()}
    timed = [name for name, kind in kinds.items() if kind.startswith(("dates", "period"))]
    for name in (*DATE_NAMES, *timed, "index"):
        if name in table.columns:
            return name
    raise ValueError(f"`y` has no dates among {list(table.columns)}. Name their column 'date'.")


def _history(y: Data, series: Hashable, target: Hashable) -> pd.Series:
    """One series' outcomes by date, from labelled outcomes or a long table."""
    table = pd.DataFrame(y).reset_index().drop(columns="cutoff", errors="ignore")
    dates = table.pop(_date_column(table))
    table, rows = table.drop(columns="index", errors="ignore"), np.ones(len(table), bool)
    parts = () if series is None else series if isinstance(series, tuple) else [series]
    for part in parts if table.shape[1] > 1 else ():
        name = next((name for name, column in table.items() if column.isin([part]).any()), None)
        if name is None:
            raise ValueError(f"`y` has no rows of the series {series!r}.")
        rows &= table.pop(name).isin([part]).to_numpy()
    if target is None:
        numbers = table.select_dtypes("number").columns
        target = next(iter(usual_columns("target", numbers) or numbers[: len(numbers) == 1]), "y")
    if target not in table.columns:
        raise ValueError(f"Say which of {list(table.columns)} was forecast, with `target=`.")
    found = table.loc[rows, target].set_axis(as_dates(pd.Index(dates[rows]))).dropna()
    return found[~found.index.duplicated()].sort_index()


def _path(forecast: pd.Series, horizon: int | None) -> tuple[pd.Series, str]:
    """The tasks of one horizon, or else of the last cutoff, by date; and which they are."""
    tasks = read_tasks(forecast.index, name="forecast")
    if horizon is None and len(np.unique(tasks.cutoff)) == len(tasks) > 1:
        horizon = int(tasks.horizon[0])
    if horizon is None:
        forecast = forecast[tasks.cutoff == tasks.cutoff.max()]
        which = f"from {text(forecast.index.get_level_values('cutoff')[0])}"
    else:
        forecast = forecast[is_chosen(pd.Index(tasks.horizon), horizon, "horizon")]
        which = f"{horizon} ahead"
    dates = as_dates(forecast.index.get_level_values(date_level(forecast.index)))
    return forecast.set_axis(dates).sort_index(), which


def _draw(
    ax: Axes, forecast: pd.Series, y: Data, widths: list[float], history: int | None, paths: int
) -> Any:
    """Gives the entries of the legend."""
    x, entries, past = time_axis(ax, forecast.index), list[tuple[Any, Any]](), None
    if isinstance(y, pd.Series):
        y, dates = y.set_axis(as_dates(y.index)), as_dates(forecast.index)
        if kind_of(y.index) == kind_of(dates) and (x.dtype.kind == "M" or dates.dtype.kind == "i"):
            count = max(4 * len(forecast), 24) if history is None else history
            past = y[y.index < dates[0]].sort_index().tail(count)
        y = y.reindex(dates).to_numpy()
    if y is not None and not np.isnan(outcomes := outcomes_for(y, forecast)).all():
        entries.append((ax.plot(x, outcomes, "k.", markersize=4, zorder=3)[0], "outcome"))
    lone = len(forecast) == 1  # A line or an area over one date would be invisible.
    median = ax.plot(x, forecast.dist.ppf(0.5), color=COLORS[0], marker="o" if lone else "")
    entries.append((median[0], "median"))
    for rank, width in enumerate(widths):
        ends = forecast.array.interval(width).T
        draw: Any = ax.vlines if lone else ax.fill_between
        alpha = 0.4 * (1 - rank / (len(widths) + 0.3))
        band = draw(x, *ends, color=COLORS[0], alpha=alpha, linewidth=12 if lone else 0)
        entries.append((band, f"{100 * width:g}%"))
    if paths:
        lines = ax.plot(
            x, forecast.dist.rvs(paths, 0).to_numpy(), color=COLORS[1], linewidth=0.6, alpha=0.7
        )
        entries.append((lines[0], "sample path"))
    if past is not None and len(past):
        line = ax.plot(time_axis(ax, past.index), past.to_numpy(), color="0.25", linewidth=1)
        entries.insert(0, (line[0], "history"))
    return entries


def _totals(forecast: pd.Series, y: Data, coverages: Sequence[float], series: Any, ax: Any) -> Axes:
    """Totals over the dates: one series' by cutoff, or one cutoff's by series."""
    y = pd.Series(np.nan if y is None else outcomes_for(y, forecast), forecast.index)
    owners, cutoffs = series_of_tasks(forecast.index), forecast.index.get_level_values("cutoff")
    if series is not None or owners.nunique() < 2 or cutoffs.nunique() > 1:
        rows = is_chosen(owners, series, "series")
        ax = fan_chart(
            *(own[rows].set_axis(cutoffs[rows].rename("date")) for own in (forecast, y)),
            coverages=coverages,
            ax=ax,
        )
        return describe(ax, f"{text(series or forecast.name or 'Forecast')}, by cutoff")
    if len(forecast) > MOST_CHARTS:
        raise ValueError(f"There are {len(forecast)} series. Select at most {MOST_CHARTS} rows.")
    x, entries, ax = np.arange(len(forecast)), [], axes(ax)
    for rank, width in enumerate(sorted(np.ravel(coverages).tolist())):
        bar = ax.vlines(
            x,
            *forecast.array.interval(width).T,
            color=COLORS[0],
            alpha=0.4 / (rank + 1),
            linewidth=12,
        )
        entries.append((bar, f"{100 * width:g}%"))
    entries.append((ax.plot(x, forecast.dist.ppf(0.5), "o", color=COLORS[0])[0], "median"))
    entries += [(ax.plot(x, y, "k.")[0], "outcome")] if y.notna().any() else []
    ax.set_xticks(x, list(map(text, owners)), rotation=30, ha="right")
    legend(ax, entries)
    return describe(ax, f"{text(forecast.name or 'Forecast')}, from {text(cutoffs[0])}")


def fan_chart(
    forecast: Data,
    y: Data = None,
    *,
    coverages: Sequence[float] = (0.5, 0.9),
    series: Any = None,
    horizon: int | None = None,
    history: int | None = None,
    target: Hashable = None,
    paths: int = 0,
    ax: Any = None,
) -> Any:
    """The history, then the median and central intervals of a forecast, with any outcomes.

    Parameters
    ----------
    forecast : Series of distributions
        Of a task frame it draws the path from each series' last cutoff.
    y : Series or DataFrame, optional
        The outcomes. For a task frame it may be the long table that was forecast.
    coverages : list of float, default=(0.5, 0.9)
    series : name or list of names, optional
        A list gives a grid, and an array of axes. By default a task frame shows its first nine.
    horizon : int, optional
        For a task frame, draw the forecasts of this horizon from every cutoff.
    history : int, optional
        How many earlier outcomes to draw; by default four times as many as there are forecasts.
    target : column, optional
        The column of a long table that was forecast, if its name is not a usual one.
    paths : int, default=0
        How many sample paths to draw over the fan. The forecast must be joint.
    ax : axes, optional

    Returns
    -------
    Axes, or an array of them
    """
    forecast, y = one_forecast(forecast), to_pandas(y)
    if check_count("paths", paths, 0):
        joint_column(forecast, "paths")
    if "cutoff" in forecast.index.names and not is_task_index(forecast.index):
        return _totals(forecast, y, coverages, series, ax)
    widths = sorted(check_number("coverages", c, 0, 1) for c in np.ravel(coverages).tolist())
    name = "Forecast" if forecast.name is None else text(forecast.name)
    if not is_task_index(forecast.index):
        y = y[target] if target is not None else y
        forecast, y = choose_series(series, forecast, y)
        legend(ax := axes(ax), _draw(ax, forecast, y, widths, history, 0))
        label = text(getattr(y, "name", series) or "")
        return describe(ax, f"{name}, {forecast.dist.horizon} ahead", y=label)
    owners = series_of_tasks(forecast.index)
    chosen = (
        series
        if isinstance(series, list)
        else list(owners.unique()[:9])
        if series is None
        else [series]
    )
    if not 0 < len(chosen) <= MOST_CHARTS:
        raise ValueError(f"`series` must name from 1 to {MOST_CHARTS} series; got {len(chosen)}.")
    if y is not None and not isinstance(y, pd.Series | pd.DataFrame):
        y = pd.Series(outcomes_for(y, forecast), forecast.index)
    masks = [is_chosen(owners, one, "series") for one in chosen]
    charts = grid(ax, len(chosen))
    for k, (one, rows, chart) in enumerate(zip(chosen, masks, charts, strict=True)):
        path, which = _path(forecast[rows], horizon)
        past = None if y is None else _history(y, one, target)
        entries = _draw(chart, path, past, widths, history, paths)
        title = f"{name}{'' if one is None else f' of {text(one)}'}, {which}"
        describe(chart, text(one) if chosen[1:] else title, y=text(getattr(past, "name", "") or ""))
        if k == min(int(np.ceil(np.sqrt(len(chosen)))), len(chosen)) - 1:
            legend(chart, entries)
    return charts if chosen[1:] else charts[0]
