"""The agents' densities and the combined one, at one date."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._core.time.labels import position_of
from .._typing import Data
from ..distributions.interface import categories_of, made_alike
from ..metrics._evaluate import as_labelled, outcomes_for
from ._inputs import choose_series, one_forecast
from ._style import Axes, axes, describe, legend, looks, text


def densities(
    agents: Data,
    combined: Data = None,
    date: Any = None,
    y: Data = None,
    *,
    series: Hashable = None,
    ax: Axes | None = None,
) -> Axes:
    """Each agent's density at one date, the combined density in black, and the outcome.

    Parameters
    ----------
    agents : forecast frame
    combined : Series of distributions, optional
    date : label, optional
        By default the last.
    y : Series or number, optional
    series : name, optional
        Which series of joint forecasts to show.
    """
    agents, combined, y = choose_series(series, agents, combined, y)
    frame = pd.DataFrame(as_labelled(agents))
    styles = looks(list(frame.columns))
    curves = [(name, own, style) for (name, own), style in zip(frame.items(), styles, strict=True)]
    if combined is not None:
        bold = {"color": "black", "linewidth": 2.5, "zorder": 3}
        curves.insert(0, ("combined", one_forecast(combined), bold))
    dates = curves[0][1].index
    date = dates[position_of(date, dates)]
    rows = [(name, column.reindex([date]), style) for name, column, style in curves]
    rows = [(name, row, style) for name, row, style in rows if row.notna().all()]
    if not rows:
        raise ValueError(f"There is no forecast at {text(date)}. Choose another `date`.")

    columns = made_alike([row.array for _, row, _ in rows])
    # Each density's own quantiles join the grid, so that a narrow one is drawn in full.
    points = np.concatenate([own.ppf(np.linspace(0.004, 0.996, 40))[0] for own in columns])
    grid = np.union1d(points, np.linspace(points.min(), points.max(), 300))
    ax, entries = axes(ax), list[tuple[Any, Any]]()
    if discrete := columns[0].discrete:
        grid = np.unique(np.round(grid))
        ax.locator_params(axis="x", integer=True)
    if categories := categories_of(columns):
        grid = columns[0].support
        ax.set_xticks(grid, list(map(text, categories)), parse_math=False)
    dots: Any = {"marker": "o", "markersize": 4} if discrete and len(grid) < 60 else {}
    for (name, _, style), own in zip(rows, columns, strict=True):
        entries.append((ax.plot(grid, own.pdf(grid[:, None])[:, 0], **style, **dots)[0], name))
    if y is not None:
        outcome = outcomes_for(y, rows[0][1])[0]
        entries.insert(
            0, (ax.axvline(outcome, color="black", linewidth=1, linestyle=":"), "outcome")
        )
    ax.set_ylim(bottom=0)
    legend(ax, entries)
    return describe(
        ax,
        f"Forecasts for {text(date)}",
        text(getattr(y, "name", None) or ""),
        "probability" if discrete else "density",
    )
