"""The fan chart."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.parameters import check_number
from .._typing import Data
from ..metrics._evaluate import outcomes_for
from ._inputs import choose_series, one_forecast
from ._style import COLORS, Axes, axes, describe, legend, text, time_axis


def fan_chart(
    forecast: Data,
    y: Data = None,
    *,
    coverages: Sequence[float] = (0.5, 0.9),
    series: Hashable = None,
    ax: Axes | None = None,
) -> Axes:
    """The median and central intervals of a forecast, with the outcomes where there are any."""
    forecast, y = choose_series(series, one_forecast(forecast), y)
    widths = sorted(check_number("coverages", c, 0, 1) for c in np.ravel(coverages).tolist())
    ax = axes(ax)
    x, entries = time_axis(ax, forecast.index), list[tuple[Any, Any]]()
    if y is not None:
        y = y.reindex(forecast.index) if isinstance(y, pd.Series) else y
        dots = ax.plot(x, outcomes_for(y, forecast), "k.", markersize=4, zorder=3)
        entries.append((dots[0], "outcome"))
    lone = len(forecast) == 1  # A line or an area over one date would be invisible.
    median = ax.plot(x, forecast.dist.ppf(0.5), color=COLORS[0], marker="o" if lone else "")
    entries.append((median[0], "median"))
    for rank, width in enumerate(widths):
        ends = forecast.array.interval(width).T
        draw: Any = ax.vlines if lone else ax.fill_between
        alpha = 0.4 * (1 - rank / (len(widths) + 0.3))
        band = draw(x, *ends, color=COLORS[0], alpha=alpha, linewidth=12 if lone else 0)
        entries.append((band, f"{100 * width:g}%"))
    legend(ax, entries)
    name = "Forecast" if forecast.name is None else text(forecast.name)
    target = getattr(y, "name", series)
    return describe(ax, f"{name}, {forecast.dist.horizon} ahead", y=text(target or ""))
