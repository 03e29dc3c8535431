"""Applying a score to labelled forecasts: one column or a frame, by date or on average."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core.frames import of_targets, read_frame, warn_of_counts
from .._core.inputs import dates_of, refuse_infinity
from .._core.interop.tables import as_pandas, is_foreign
from .._core.sorting import ranks_of
from .._core.tasks import is_task_index, read_index
from .._typing import Data, FloatArray
from ..distributions import Distribution
from ..distributions.interface import align_outcomes, encode, made_alike, select_series
from ._tasks import group_keys, series_scales

#: A score of each row, given a column with no missing rows and its outcomes.
Rule = Callable[[Any, FloatArray], FloatArray]


def as_labelled(forecast: Data, y: Data = None) -> Any:
    """A Series or a frame; a bare column takes the labels of ``y``."""
    if isinstance(forecast, Mapping):
        forecast = pd.DataFrame({name: as_labelled(one, y) for name, one in forecast.items()})
    if isinstance(forecast, Distribution):
        labels = dates_of(y)
        return pd.Series(
            forecast, labels if labels is not None and len(labels) == len(forecast) else None
        )
    labelled = isinstance(forecast, pd.Series | pd.DataFrame)
    if not labelled or not all(_is_forecast(c) for _, c in pd.DataFrame(forecast).items()):
        raise TypeError(
            "`forecast` must hold distributions, as `backtest` and `predict_dist` give, and come "
            "after `y`. For plain numbers use `sklearn.metrics`."
        )
    if forecast.ndim == 2 and any(column.array.discrete for _, column in forecast.items()):
        columns = dict(enumerate(made_alike([column.array for _, column in forecast.items()])))
        return pd.DataFrame(columns, forecast.index).set_axis(forecast.columns, axis=1)
    return forecast


def check_marked(y: Data, forecast: Data) -> None:
    """Warn once if counts are about to be judged as densities."""
    for name, own in pd.DataFrame(as_labelled(forecast, y)).items():
        if own.array.ties().any() and warn_of_counts([name], [own.array], outcomes_for(y, own)):
            return


def _is_forecast(column: pd.Series) -> bool:
    return isinstance(column.array, Distribution)


def outcomes_for(y: Data, forecast: pd.Series) -> FloatArray:
    """One checked outcome for each forecast."""
    column = forecast.array
    y = as_pandas(forecast.to_frame(), y)[1] if is_foreign(y) else y
    values = align_outcomes(encode(y, column.categories), forecast.index, column.names)
    if values.ndim and values.shape != (len(column), *column.event_shape):
        raise ValueError(
            f"`y` has shape {values.shape}, but there are {len(column)} forecasts. Give one "
            "outcome for each, or a Series to align by its labels."
        )
    values = column.per_row(values, "y")
    refuse_infinity(values, "y", forecast.index, column.names)
    return column.check_outcomes(values, forecast.index)


def scorable(column: Distribution, y: FloatArray) -> np.ndarray:
    """Which rows have both a forecast and an outcome."""
    return ~column.isna() & ~np.isnan(y).all(axis=tuple(range(1, y.ndim)))


def one_series(data: Any, name: Hashable) -> Any:
    """One series of joint forecasts, or of their labelled outcomes."""
    is_forecast = any(_is_forecast(column) for _, column in pd.DataFrame(data).items())
    if is_forecast:
        return data.dist.marginal(name)
    return select_series(data, (name,))[name] if data.ndim == 2 else data


def _by_date(rule: Rule, y: Data, forecast: pd.Series, joint: bool, scale: Data, power: int) -> Any:
    column, outcomes = forecast.array, outcomes_for(y, forecast)
    rows, values = scorable(column, outcomes), np.full(len(column), np.nan)
    if not rows.any():
        raise ValueError(f"No date has both a forecast from {forecast.name!r} and an outcome.")
    if column.names is not None and not joint:
        parts = {
            name: _by_date(rule, at, one_series(forecast, name), joint, scale, power)
            for name, at in zip(column.names, outcomes.T, strict=True)
            if not np.isnan(at[rows]).all()
        }
        return pd.DataFrame(parts)
    values[rows] = rule(column if rows.all() else column[rows], outcomes[rows])
    if scale is not False:
        values /= series_scales(forecast.index, outcomes, scale) ** power
    return pd.Series(values, forecast.index, name=forecast.name)


def evaluate(
    rule: Rule,
    y: Data,
    forecast: Data,
    average: bool,
    joint: bool = False,
    by: Any = None,
    scale: Data = False,
    power: int = 1,
) -> Any:
    """Score each column on its own dates; each series apart, unless the rule is ``joint``.

    The score is in the units of ``y`` to this ``power``.
    """
    forecast = as_labelled(forecast, y)
    if by is not None and average:
        keys = group_keys(forecast.index, by)
        scores = evaluate(rule, y, forecast, False, joint, None, scale, power)
        return scores.groupby(keys, observed=True).mean()
    if isinstance(forecast, pd.Series):
        scores = _by_date(rule, y, forecast, joint, scale, power)
        if not average:
            return scores
        return float(scores.mean()) if isinstance(scores, pd.Series) else scores.mean()
    parts = [evaluate(rule, y, c, average, joint, None, scale, power) for _, c in forecast.items()]
    if not average:
        return pd.concat(parts, axis=1, keys=forecast.columns)
    return (pd.Series if isinstance(parts[0], float) else pd.DataFrame)(parts, forecast.columns)


def shared_dates(y: Data, forecasts: Data) -> tuple[Data, pd.DataFrame]:
    """The outcomes and the forecasts at the dates where all of them exist."""
    frame = pd.DataFrame(as_labelled(forecasts, y))
    if dates_of(y) is not None and (not is_task_index(frame.index) or is_task_index(y.index)):
        frame = frame[frame.index.isin(y.index)]
    if frame.empty:
        raise ValueError("No date has an outcome and every forecast. Check that the labels match.")
    found = read_frame(frame)
    columns = list(of_targets(found, frame.iloc[:, 0].array.names).values())
    frame = pd.DataFrame(dict(zip(frame.columns, columns, strict=True)), frame.index)
    outcomes = outcomes_for(y, frame.iloc[:, 0])
    rows = np.logical_and.reduce([scorable(column, outcomes) for column in columns])
    if not rows.any():
        raise ValueError("No date has an outcome and every forecast. Check that the labels match.")
    frame = frame[rows]
    if columns[0].names is None:
        return pd.Series(outcomes[rows], frame.index), frame
    return pd.DataFrame(outcomes[rows], frame.index, list(columns[0].names)), frame


def count_scorable(y: Data, forecasts: Data) -> int:
    """How many dates have an outcome and at least one of some forecasts."""
    frame = pd.DataFrame(as_labelled(forecasts, y))
    if dates_of(y) is not None and (not is_task_index(frame.index) or is_task_index(y.index)):
        frame = frame[frame.index.isin(y.index)]
    known = ~np.isnan(outcomes_for(y, frame.iloc[:, 0])).reshape(len(frame), -1).all(axis=1)
    return int((known & frame.notna().any(axis=1)).sum())


def horizon_of(forecasts: Data) -> int:
    """The longest horizon among the forecasts; for tasks, how many cutoffs the longest spans."""
    if is_task_index(forecasts.index):
        tasks = read_index(forecasts.index, "forecast")
        codes, cutoffs = ranks_of(tasks.cutoff)
        return int((np.searchsorted(cutoffs, tasks.date) - codes).max())
    return max(column.dist.horizon for _, column in pd.DataFrame(forecasts).items())
