"""What mixture synthesis believes about the agents."""

from typing import Any

from ._inputs import fitted_attribute
from ._style import Axes, axes, describe, lines


def biases(model: Any, *, ax: Axes | None = None) -> Axes:
    """How far too high a fitted `MixtureBPS` thought each agent, at each date."""
    path, ax = fitted_attribute(model, "bias_path_"), axes(ax)
    ax.axhline(0, color="0.8", linewidth=0.8)
    lines(ax, path)
    return describe(ax, "On-line biases, as known at each date", y="bias")


def correlations(model: Any, *, ax: Axes | None = None) -> Axes:
    """The correlation that a fitted `MixtureBPS` expected of each pair of agents, at each date."""
    path = fitted_attribute(model, "correlation_path_")
    if path.empty:
        raise ValueError("The model has one agent, and a correlation needs two.")
    ax = axes(ax)
    lines(ax, path)
    return describe(ax, "On-line correlations, as known at each date", y="correlation")


def outcome_weights(source: Any, *, ax: Axes | None = None) -> Axes:
    """Each agent's weight as a function of the outcome.

    ``source`` is what `skbps.combiners.synthesize` gives, or a fitted `MixtureBPS`.
    """
    method = getattr(source, "outcome_weights", None) or fitted_attribute(source, "outcome_weights")
    curves, ax = method(), axes(ax)
    lines(ax, curves)
    ax.set_ylim(bottom=0)
    return describe(ax, "Weights by outcome", "outcome", "weight")
