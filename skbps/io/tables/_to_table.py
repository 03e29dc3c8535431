"""From forecasts to the long table that other libraries score and plot."""

from typing import Any

import numpy as np
import pandas as pd

from ..._core.frames import of_targets, read_frame
from ..._core.interop.tables import from_pandas
from ..._core.parameters import check_choice, check_number
from ..._core.tasks import TaskTable, date_level, is_task_index, read_tasks, series_levels
from ..._core.time.steps import DAY
from ..._typing import Data
from ...distributions.interface import align_outcomes, encode
from .._files import FilePath, write_table
from ._cutoffs import steps_before


def _are_next_dates(tasks: TaskTable) -> bool:
    """Whether each series is one path from the step after its cutoff, as `from_table` assumes."""
    own = pd.DataFrame(
        {"cutoff": tasks.cutoff, "date": tasks.date, "horizon": tasks.horizon}
    ).groupby(tasks.series)
    if (own["cutoff"].nunique() > 1).any() or (own["horizon"].min() > 1).any():
        return False
    if own.size().min() > 1:
        return True
    # A lone date's step is whatever lies between it and its cutoff, so that must be a usual one.
    step = tasks.calendar.usual_step
    return (step.unit, step.size) in (
        ("tick", 1),
        ("day", 1),
        ("day", 7),
        ("month", 1),
    ) or step.length == DAY // 24


def _labels(forecast: pd.DataFrame, scored: bool) -> dict[Any, Any]:
    index, zeros = forecast.index, np.zeros(len(forecast), int)
    if not is_task_index(index):
        if index.nlevels > 1:
            return dict(index.to_frame(index=False).items())
        horizon = max(getattr(own.array, "horizon", 1) for _, own in forecast.items())
        has_steps = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or index.dtype.kind in "iu"
        if (horizon > 1 or scored) and has_steps and len(index) > 1:
            return {
                "unique_id": zeros,
                "ds": index,
                "cutoff": steps_before(zeros, index, index, zeros + horizon, None),
            }
        return {"unique_id": zeros, "ds": index}
    levels = series_levels(index)
    ids = [index.get_level_values(level) for level in levels] or [zeros]
    labels = dict(zip(["unique_id", *levels[1:]], ids, strict=True))
    labels["ds"] = index.get_level_values(date_level(index))
    if scored or not _are_next_dates(read_tasks(index, name="forecast")):
        labels["cutoff"] = index.get_level_values("cutoff")
    return labels


def _listed(name: str, values: Data, high: float) -> list[float]:
    given = [] if values is None else np.ravel(values).tolist()
    return sorted({check_number(name, value, 0, high) for value in given})


def to_table(
    forecast: Data,
    y: Data = None,
    *,
    level: Data = None,
    quantiles: Data = None,
    point: str = "median",
    backend: str = "pandas",
    path: FilePath | None = None,
) -> Data:
    """Forecasts in statsforecast's layout, which `utilsforecast` scores and `from_table` reads.

    Parameters
    ----------
    forecast : Series of distributions, or a forecast frame
    y : Series, optional
        Outcomes to put in a column ``y``.
    level : list of float, optional
        Central intervals in percent: 80 gives the columns ``<name>-lo-80`` and ``<name>-hi-80``.
    quantiles : list of float, optional
        Levels in (0, 1): 0.1 gives the column ``<name>-q-10``.
    point : {"median", "mean"}, default="median"
        What the column ``<name>`` holds.
    backend : {"pandas", "polars", "pyarrow"}, default="pandas"
    path : path, optional
        Also write the table here, as .csv, .csv.gz or .parquet.

    Returns
    -------
    DataFrame
        With the columns ``unique_id`` and ``ds``; and ``cutoff``, unless there are no outcomes and
        each series is one path that starts a step after its cutoff.
    """
    check_choice("backend", backend, ("pandas", "polars", "pyarrow"))
    median = check_choice("point", point, ("median", "mean")) == "median"
    widths = _listed("level", level, 100)
    if widths and widths[-1] < 1:
        raise ValueError(f"`level` is in percent, such as [80, 95]; got {level!r}.")
    wanted = {"": 0.5} | {f"-lo-{width:g}": 0.5 - width / 200 for width in widths[::-1]}
    wanted |= {f"-hi-{width:g}": 0.5 + width / 200 for width in widths}
    wanted |= {f"-q-{100 * q:.10g}": q for q in _listed("quantiles", quantiles, 1)}
    if isinstance(forecast, pd.Series):
        forecast = forecast.to_frame("forecast" if forecast.name is None else forecast.name)
    if not isinstance(forecast, pd.DataFrame):
        raise TypeError(f"`forecast` must be a Series or a frame; got {type(forecast).__name__}.")
    columns = _labels(forecast, y is not None)
    if y is not None:
        categories = getattr(forecast.iloc[:, 0].array, "categories", None)
        columns["y"] = align_outcomes(encode(y, categories), forecast.index)
    levels, places = np.unique(np.round(list(wanted.values()), 12), return_inverse=True)
    for name, own in forecast.items():
        if name in columns:
            raise ValueError(f"The name {name!r} is taken in this layout. Rename that forecast.")
        if own.dtype.kind in "fiu":
            columns[name] = own.to_numpy()
            continue
        column = next(iter(of_targets(read_frame(own), None).values()))
        values = column.ppf(levels)
        columns |= {f"{name}{end}": values[:, k] for end, k in zip(wanted, places, strict=True)}
        if not median:
            columns[str(name)] = column.mean()
    table = pd.DataFrame({k: getattr(v, "array", v) for k, v in columns.items()}, copy=False)
    if path is not None:
        write_table(table, path)
    return from_pandas(table, backend)
