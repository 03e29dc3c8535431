"""Finding what to draw in what the user passed."""

from collections.abc import Hashable
from typing import Any

import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._typing import Data
from ..metrics._evaluate import as_labelled, one_series


def fitted_attribute(model: Any, name: str) -> Any:
    """An attribute of a fitted combiner, which may end a `Pipeline` or be inside a search."""
    while isinstance(model, Pipeline) or hasattr(model, "best_estimator_"):
        model = model[-1] if isinstance(model, Pipeline) else model.best_estimator_
    check_is_fitted(model)
    found = getattr(model, name, None)
    if found is None:
        raise TypeError(
            f"{type(model).__name__} has no `{name}`. Pools have weights; synthesis models have "
            "coefficients and latent states."
        )
    return found


def one_forecast(forecast: Data) -> pd.Series:
    """A single column of forecasts."""
    forecast = as_labelled(forecast)
    if not isinstance(forecast, pd.Series):
        raise TypeError(f"This plot takes one forecast. Choose one of {list(forecast.columns)}.")
    return forecast


def choose_series(series: Hashable, forecast: Data, *others: Data) -> list[Any]:
    """One series of a joint forecast, and of the outcomes and other forecasts that go with it."""
    forecast = as_labelled(forecast)
    names = pd.DataFrame(forecast).dtypes.iloc[0].series
    if series is None and names is None:
        return [forecast, *others]
    if series is None:
        raise ValueError(f"The forecasts are of {list(names)}. Choose one with `series=`.")
    return [
        one_series(data, series) if isinstance(data, pd.Series | pd.DataFrame) else data
        for data in (forecast, *others)
    ]


def columns_of(frame: pd.DataFrame, series: Hashable) -> pd.DataFrame:
    """The columns of one series, from a frame that may have a level for several."""
    if "series" not in frame.columns.names:
        return frame
    names = list(frame.columns.unique("series"))
    if series not in names and (series is not None or len(names) > 1):
        raise ValueError(f"The model is of {names}. Choose one with `series=`.")
    return frame.xs(names[0] if series is None else series, axis=1, level="series")
