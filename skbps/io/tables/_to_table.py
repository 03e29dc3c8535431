"""From forecasts to the long table that other libraries score and plot."""

from typing import Any

import numpy as np
import pandas as pd

from ..._core.frames import of_targets, read_frame
from ..._core.interop.tables import from_pandas
from ..._core.parameters import check_choice, check_number
from ..._core.tasks import date_level, is_task_index, read_index, series_levels
from ..._typing import Data
from ...distributions.interface import align_outcomes, encode
from .._files import FilePath, write_table


def _labels(index: pd.Index) -> dict[Any, Any]:
    if not is_task_index(index):
        if index.nlevels > 1:
            return dict(index.to_frame(index=False).items())
        return {"unique_id": np.zeros(len(index), int), "ds": index}
    levels, tasks = series_levels(index), read_index(index, "forecast")
    ids = [index.get_level_values(level) for level in levels] or [np.zeros(len(index), int)]
    labels = dict(zip(["unique_id", *levels[1:]], ids, strict=True))
    labels["ds"] = index.get_level_values(date_level(index))
    if (pd.Series(tasks.cutoff).groupby(tasks.series).nunique() > 1).any():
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
        With the columns ``unique_id`` and ``ds``; and ``cutoff``, if a series has several.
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
    columns = _labels(forecast.index)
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
