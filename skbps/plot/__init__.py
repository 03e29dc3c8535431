"""The standard figures, one function each. All take ``ax=`` and return the axes."""

from .._help import complete_help
from ._clusters import cluster_membership, cluster_weights, ternary
from ._densities import densities
from ._fan import fan_chart
from ._latent import latent_correlation, latent_divergence, latent_states
from ._mixture import biases, correlations, outcome_weights
from ._paths import coefficients, weights
from ._regimes import active_regimes, same_regime
from ._scores import cumulative_score, pit_histogram, reliability_diagram, score_by_horizon
from ._search import search_heatmap

__all__ = [
    "active_regimes",
    "biases",
    "cluster_membership",
    "cluster_weights",
    "coefficients",
    "correlations",
    "cumulative_score",
    "densities",
    "fan_chart",
    "latent_correlation",
    "latent_divergence",
    "latent_states",
    "outcome_weights",
    "pit_histogram",
    "reliability_diagram",
    "same_regime",
    "score_by_horizon",
    "search_heatmap",
    "ternary",
    "weights",
]
complete_help(globals())
