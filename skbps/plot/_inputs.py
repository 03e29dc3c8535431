"""Finding what to draw in what the user passed."""

from typing import Any

import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._typing import Data
from ..metrics._evaluate import as_labelled


def fitted_attribute(model: Any, name: str) -> Any:
    """An attribute of a fitted combiner, which may end a `Pipeline` or be inside a search."""
    while isinstance(model, Pipeline) or hasattr(model, "best_estimator_"):
        model = model[-1] if isinstance(model, Pipeline) else model.best_estimator_
    check_is_fitted(model)
    if not hasattr(model, name):
        raise TypeError(
            f"{type(model).__name__} has no `{name}`. Pools have weights; synthesis models have "
            "coefficients and latent states."
        )
    return getattr(model, name)


def one_forecast(forecast: Data) -> pd.Series:
    """A single column of forecasts."""
    forecast = as_labelled(forecast)
    if not isinstance(forecast, pd.Series):
        raise TypeError(f"This plot takes one forecast. Choose one of {list(forecast.columns)}.")
    return forecast
