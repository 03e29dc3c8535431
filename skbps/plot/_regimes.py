"""The regimes of an infinite Markov pool."""

from typing import Any

import numpy as np

from ._inputs import fitted_attribute
from ._style import COLORS, Axes, axes, describe, time_axis


def active_regimes(model: Any, *, ax: Axes | None = None) -> Axes:
    """The number of regimes visited up to each date, given all the data, with a 90% band."""
    table, ax = fitted_attribute(model, "active_regimes")(), axes(ax)
    x, below = time_axis(ax, table.index), table.cumsum(axis=1)
    ends = ((below >= level).idxmax(axis=1).to_numpy() for level in (0.05, 0.95))
    ax.fill_between(x, *ends, color=COLORS[0], alpha=0.2, linewidth=0)
    ax.plot(x, table.to_numpy() @ table.columns.to_numpy(), color=COLORS[0])
    return describe(ax, "Retrospective number of active regimes", y="mean, with 90% band")


def same_regime(model: Any, *, ax: Axes | None = None) -> Axes:
    """The probability that two dates share a regime, given all the data."""
    table, ax = fitted_attribute(model, "same_regime")(), axes(ax, (6.5, 5.5))
    x = time_axis(ax, table.index)
    mesh = ax.pcolormesh(x, x, np.asarray(table), cmap="cividis", vmin=0, vmax=1, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="probability")
    return describe(ax, "Retrospective probability of a shared regime")
