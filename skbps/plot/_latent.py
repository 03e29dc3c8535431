"""What a synthesis model has inferred about its agents' latent states."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from .._core.time.labels import position_of
from ..combiners import LatentStates
from ._inputs import columns_of, fitted_attribute
from ._style import COLORS, Axes, axes, describe, few_enough, heatmap, lines, text, time_axis


def _states(source: Any) -> LatentStates:
    return (
        source if isinstance(source, LatentStates) else fitted_attribute(source, "latent_states")()
    )


def latent_states(source: Any, *, series: Hashable = None, ax: Axes | None = None) -> Axes:
    """The outcome less each agent's latent state, given all the data: its bias over time.

    ``source`` is a fitted synthesis model, a pipeline or search that ends in one, or its
    ``latent_states()``. Up to seven agents get bands of one standard deviation.
    """
    states = _states(source)
    error, std = columns_of(states.error, series), columns_of(states.std, series)
    bands = pd.concat({"lower": error - std, "upper": error + std}, axis=1)
    ax = axes(ax)
    ax.axhline(0, color="0.8", linewidth=0.8)
    lines(ax, error, bands if few_enough(error) else None)
    return describe(ax, "Retrospective errors of the latent states", y="outcome less state")


def latent_correlation(source: Any, date: Any = None, *, ax: Axes | None = None) -> Axes:
    """The posterior correlation of the latent states at a date, by default the last.

    They are independent before the outcome is seen, so this is what the synthesis has learned.
    """
    states = _states(source)
    date = states.mean.index[position_of(date, states.mean.index)]
    ax = axes(ax, (6.5, 5.5))
    heatmap(ax, states.correlation(date), "correlation", cmap="RdBu_r", vmin=-1, vmax=1)
    return describe(ax, f"Retrospective correlation of the latent states, {text(date)}")


def latent_divergence(source: Any, *, ax: Axes | None = None) -> Axes:
    """How far the latent states' posterior is from the agents' own forecasts, over time."""
    divergence, ax = _states(source).divergence, axes(ax)
    ax.plot(time_axis(ax, divergence.index), divergence.to_numpy(), color=COLORS[0])
    ax.set_ylim(bottom=0)
    return describe(
        ax, "Retrospective divergence from the agents' forecasts", y="Kullback-Leibler, nats"
    )
