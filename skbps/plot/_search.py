"""The scores of a search over two parameters."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Rectangle
from sklearn.utils.validation import check_is_fitted

from ._style import Axes, axes, describe, heatmap


def _levels(values: list[Any]) -> pd.Categorical:
    numeric = all(isinstance(value, Real) for value in values)
    order = dict.fromkeys(map(str, sorted(values) if numeric else values))
    return pd.Categorical([str(value) for value in values], list(order))


def search_heatmap(
    search: Any,
    params: Sequence[str] | None = None,
    *,
    score: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The mean test score of a fitted search, with the best cell framed.

    Parameters
    ----------
    search : fitted GridSearchCV
    params : pair of str, optional
        The parameters on the vertical and the horizontal axis; needed if more than two were
        searched. A cell shows its best score over the others.
    score : str, optional
        Which score of a multi-metric search; by default the one that it refits on.
    """
    check_is_fitted(search, "cv_results_")
    results = search.cv_results_
    searched = list(dict.fromkeys(name for candidate in results["params"] for name in candidate))
    params = searched if params is None else params
    if len(params) != 2 or not set(params) <= set(searched):
        raise ValueError(f"`params` must name two of the parameters searched, {searched}.")
    scores = [key.removeprefix("mean_test_") for key in results if key.startswith("mean_test_")]
    score = score or (scores[0] if len(scores) == 1 else search.refit)
    if score not in scores:
        raise ValueError(f"`score` must be one of {scores}.")

    levels = [_levels([candidate.get(name) for candidate in results["params"]]) for name in params]
    table = pd.Series(results[f"mean_test_{score}"]).groupby(levels, observed=False).max().unstack()
    ax = axes(ax, (6, 4.5))
    heatmap(ax, table, f"mean test {score}; higher is better", cmap="cividis", origin="lower")
    row, column = np.unravel_index(np.nanargmax(table.to_numpy()), table.shape)
    corner = float(column) - 0.5, float(row) - 0.5
    ax.add_patch(Rectangle(corner, 1, 1, fill=False, linewidth=2.5, clip_on=False))
    return describe(ax, "Search", params[1], params[0])
