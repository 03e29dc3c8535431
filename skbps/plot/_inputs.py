"""Finding what to draw in what the user passed."""

from collections.abc import Hashable
from typing import Any

import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._core.tasks import date_level, horizons_of, is_task_index, series_levels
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


def series_of_tasks(index: pd.Index) -> pd.Index:
    """The series of each task."""
    levels = series_levels(index)
    return (
        index.droplevel([n for n in index.names if n not in levels])
        if levels
        else pd.Index([None] * len(index))
    )


def choose_series(series: Hashable, forecast: Data, *others: Data) -> list[Any]:
    """One series of a joint forecast, and of the outcomes and other forecasts that go with it."""
    forecast = as_labelled(forecast)
    names = pd.DataFrame(forecast).dtypes.iloc[0].series
    if series is None and names is None:
        return [forecast, *others]
    if names is None and is_task_index(forecast.index):
        return [forecast[is_chosen(series_of_tasks(forecast.index), series, "series")], *others]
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


def rows_of(data: pd.DataFrame, series: Hashable, horizon: int | None) -> pd.DataFrame:
    """The rows of one series and horizon, from data whose index may have those levels."""
    if data.index.nlevels == 1:
        return data
    if is_task_index(data.index):
        steps = pd.Index(horizons_of(data.index), name="horizon")
        data = data.droplevel("cutoff").set_index(steps, append=True)
    levels = [name for name in data.index.names if name not in (date_level(data.index), "horizon")]
    for argument, own, wanted in (("series", levels, series), ("horizon", ["horizon"], horizon)):
        if own and own[0] in data.index.names:
            labels = data.index.droplevel([n for n in data.index.names if n not in own])
            data = data[is_chosen(labels, wanted, argument)].droplevel(own)
    return data.sort_index()


def is_chosen(labels: pd.Index, wanted: Hashable, argument: str) -> Any:
    """Which labels are the wanted one; None will do if they are all the same."""
    distinct = labels.unique()
    if wanted not in list(distinct) and (wanted is not None or len(distinct) > 1):
        raise ValueError(f"Choose one of {list(distinct[:8])} with `{argument}=`; got {wanted!r}.")
    return labels.isin(list(distinct) if wanted is None else [wanted])
