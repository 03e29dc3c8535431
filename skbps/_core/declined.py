"""Scoring the rows that a model declined to forecast, so that declining cannot win a search."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Data, FloatArray
from ..distributions import Normal
from ..distributions.interface import align_outcomes, encode
from .tasks import is_task_index, read_index, read_times


def _is_held_out(model: Any, index: pd.Index) -> bool:
    """Whether rows come after the training rows, whose first ones have no forecasts by design."""
    while hasattr(model, "combiner_"):
        model = model.combiner_
    parts = vars(model).get("_parts") or [vars(model).get("_tasks")]
    if parts[0] is None:
        return False
    if is_task_index(index):
        return bool(read_times(index, "cutoff")[0].min() > max(p.cutoff.max() for p in parts))
    return index[0] not in parts[-1].calendar.row_labels and index[0] != 0


def with_penalties(
    scores: Data, forecast: pd.Series, y: Data, model: Any, rule: Callable[[Data, Data], Data]
) -> FloatArray:
    """Each row's score, where higher is better, with held-out rows that lack a forecast filled in.

    Such a row is scored by ``rule`` as a normal forecast that has the standard deviation of its
    series' outcomes and misses by three of them; or as the model's mean, if that is worse.
    Forecasts of vectors or categories get the model's worst score instead.
    """
    values, column, index = np.array(scores, dtype=float), forecast.array, forecast.index
    if not column.isna().any() or column.isna().all() or not _is_held_out(model, index):
        return values
    outcomes = align_outcomes(encode(y, column.categories), index, column.names)
    declined = column.isna() & ~np.isnan(outcomes).reshape(len(index), -1).all(axis=1)
    if not declined.any():
        return values
    warnings.warn(
        f"{declined.sum()} of {len(index)} rows have no forecast, and are scored as bad misses so "
        "that declining does not pay. `SequentialSearchCV` and `metrics.compare` judge all "
        "candidates on the same rows instead.",
        stacklevel=2,
    )
    if column.names or column.categories:
        values[declined] = np.nanmin(values, axis=0)
        return values
    series = read_index(index).series if is_task_index(index) else np.zeros(len(index))
    spread = pd.Series(outcomes).groupby(series).transform("std").fillna(0).to_numpy()
    spread = np.where(spread > 0, spread, np.maximum(np.abs(np.nan_to_num(outcomes)), 1))
    miss = pd.Series(Normal(outcomes + 3 * spread, spread), index)
    crude = np.asarray(rule(pd.Series(outcomes, index), miss))
    values[declined] = np.minimum(crude[declined], np.nanmean(values, axis=0))
    return values
