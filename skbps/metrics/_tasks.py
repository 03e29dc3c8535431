"""Scores of task frames: by series or horizon, on each series' own scale, and by cutoff."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.sorting import ranks_of
from .._core.tasks import horizons_of, is_task_index, read_index, read_times, series_levels
from .._typing import Data, FloatArray


def group_keys(index: pd.Index, by: Any) -> list[pd.Index]:
    """What to group rows by: "series", "horizon" or any level of their index."""
    keys = []
    for name in by if isinstance(by, list | tuple) else [by]:
        if name == "horizon" and name not in index.names and is_task_index(index):
            keys.append(pd.Index(horizons_of(index), name="horizon"))
        elif name == "series" and is_task_index(index) and series_levels(index):
            keys += [index.get_level_values(level) for level in series_levels(index)]
        elif isinstance(name, str) and name in index.names:
            keys.append(index.get_level_values(name))
        else:
            raise ValueError(
                f"`by={by!r}` needs a task frame, and must be 'series', 'horizon' or a level of "
                f"its index, {list(index.names)}."
            )
    return keys


def series_scales(index: pd.Index, y: FloatArray, scale: Data) -> FloatArray:
    """For each row its series' scale: the one given, or if that is True the mean of ``|y|``."""
    if is_task_index(index):
        tasks = read_index(index, "forecast")
        series, labels = tasks.series, tasks.labels
    else:
        series, labels = np.zeros(len(index), np.intp), pd.RangeIndex(1)
    if scale is True:
        scales = pd.Series(np.abs(y)).groupby(series).mean().to_numpy()
        return np.where(scales > 0, scales, 1.0)[series]  # A series of zeros has no size.
    if not isinstance(scale, pd.Series):
        raise ValueError(f"`scale` must be True, False or a Series by series; got {scale!r}.")
    scales = scale.reindex(labels).to_numpy(dtype=float)
    if (wrong := ~((scales > 0) & (scales < np.inf))).any():
        raise ValueError(f"`scale` needs a positive number for the series {labels[wrong][0]!r}.")
    return np.asarray(scales[series])


def by_origin(values: FloatArray, index: pd.Index) -> FloatArray:
    """A row for each cutoff, with the same mean: tasks that share a cutoff share its surprises."""
    if not is_task_index(index):
        return values
    steps, cutoffs = ranks_of(read_times(index, "cutoff", "forecast")[0])
    totals = np.zeros((len(cutoffs), *values.shape[1:]))
    with np.errstate(invalid="ignore"):
        np.add.at(totals, steps, values)
    return totals * (len(cutoffs) / len(values))
