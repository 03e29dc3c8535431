"""From a table of series to the forecasts of their next dates, in one call."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._core.estimator import warn_of_missing
from .._core.interop.reach import predict_dist
from .._typing import Data
from ..distributions.interface import check_horizon
from ._xy import Columns, make_future, make_xy


def forecast(
    model: Any,
    data: Data,
    target: Columns = None,
    horizon: int | Sequence[int] = 1,
    known: Columns = None,
    *,
    series: Columns = None,
    date: Hashable = None,
    future: Data = None,
    dates: Data = None,
    missing: str | None = None,
) -> pd.Series:
    """Fit a copy of a model to all the data, and forecast each series' next dates.

    Parameters
    ----------
    model : estimator
        An agent, a combiner with agents, or a `Pipeline` or search that ends in one.
    horizon : int or list of int, default=1
        A number h is the whole path, from 1 to h steps ahead.
    data, target, known, series, date, future, dates, missing
        As in `make_xy` and `make_future`.

    Returns
    -------
    Series of distributions
        Indexed by series (if given), cutoff and date.

    Examples
    --------
    >>> import skbps
    >>> from skbps.agents import AR
    >>> skbps.forecast(AR(4), skbps.datasets.load_us_macro(), "inflation", horizon=8).shape
    (8,)
    """
    many = pd.api.types.is_list_like(horizon)
    horizons: Any = horizon if many else range(1, check_horizon(horizon) + 1)
    layout: dict[str, Any] = {"series": series, "date": date, "missing": missing}
    ahead = make_future(data, target, horizons, known, future=future, dates=dates, **layout)
    path = predict_dist(clone(model).fit(*make_xy(data, target, horizons, known, **layout)), ahead)
    labels = path.index.to_frame(index=False)
    owner = [labels[name] for name in labels.columns[:-2]] or np.zeros(len(labels))
    path = path[(labels["cutoff"] == labels["cutoff"].groupby(owner).transform("max")).to_numpy()]
    warn_of_missing(path, path.isna().to_numpy())
    return path
