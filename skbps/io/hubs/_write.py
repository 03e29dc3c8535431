"""Writing a submission to a hub."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core.frames import of_targets, read_frame
from ..._core.parameters import check_choice
from ..._core.tasks import is_task_index
from ..._typing import Data, Seed
from ...distributions.interface import make_generator
from .._files import FilePath, write_table
from ._config import HubConfig
from ._output_types import TYPES, as_rows
from ._tasks import hub_ids
from ._valid import submission


def _typed(labels: pd.DataFrame) -> pd.DataFrame:
    """The hubverse asks for dates without a time, and for horizons in 32 bits."""
    for name, column in labels.items():
        if str(name).endswith("date") and pd.api.types.infer_dtype(column) == "string":
            parsed = pd.to_datetime(column, format="ISO8601", errors="coerce")
            column = parsed if parsed.count() == column.count() else column
        if column.dtype.kind == "M" and column.dropna().eq(column.dropna().dt.normalize()).all():
            labels[name] = column.dt.date
        elif name == "horizon" and column.dtype.kind in "if" and not (column % 1).any():
            labels[name] = column.astype("Int32")
    return labels


def write_hubverse(
    frame: pd.DataFrame | pd.Series,
    path: FilePath,
    *,
    levels: Data = None,
    tasks: Mapping[str, Any] | None = None,
    output_type: str | None = None,
    horizon_offset: int = 1,
    step: Any = None,
    random_state: Seed = 0,
    hub: FilePath | None = None,
) -> None:
    """Write forecasts of one series as a hub's model output. NA rows are left out.

    Parameters
    ----------
    frame : DataFrame or Series
        Its index names the tasks; a plain one is ``target_end_date``. A DataFrame's columns go in
        ``model_id``, which a Series, like a submission, does not have.
    path : path
        Ending in .csv, .csv.gz, .parquet or .arrow. An old file stays until the new is complete.
    levels : list, optional
        The output type's ids: quantile levels, or the outcomes at which to give a pmf or a cdf. By
        default a forecast keeps its own levels, draws or categories. Any other gets the hubs' usual
        23 levels, or 100 draws.
    tasks : dict, optional
        Further columns, each one value or one a row, as in ``{"location": "US"}``.
    output_type : {"quantile", "sample", "pmf", "cdf", "median", "mean"}, optional
        By default "pmf" for categories, "median" for plain numbers, and otherwise "quantile".
    horizon_offset, step
        As in `from_table`. A task frame is written with the columns ``reference_date``,
        ``location``, ``horizon`` and ``target_end_date``, and any further levels.
    random_state : int or generator, default=0
        For new draws. Joint forecasts give trajectories, whose tasks share their ids.
    hub : path, optional
        A hub's folder. Its ``hub-config/tasks.json`` then decides the columns, the step, the output
        types, the levels and the samples, and values are rounded and kept within its limits. The
        file's name gives the round. An error names any rule that the forecasts cannot meet.
    """
    check_choice("output_type", output_type, (*TYPES, None))
    found, parts, rng = (
        of_targets(read_frame(frame, points=True), None),
        [],
        make_generator(random_state),
    )
    config = None if hub is None else HubConfig.near(hub)
    if hub is not None and (config is None or len(found) > 1):
        raise ValueError(
            f"`hub` needs one model's forecasts, and a folder with hub-config/tasks.json; got "
            f"{hub}."
        )
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    labels = index.to_frame(index=False)
    labels = (
        labels if isinstance(index, pd.MultiIndex) else labels.set_axis(["target_end_date"], axis=1)
    )
    extra = {name: np.asarray(v) if np.ndim(v) else v for name, v in (tasks or {}).items()}
    labels = hub_ids(index, horizon_offset, step, config, extra) if is_task_index(index) else labels
    if config is not None:
        cutoff = index.get_level_values("cutoff").max() if is_task_index(index) else None
        cutoff = cutoff.end_time.normalize() if isinstance(cutoff, pd.Period) else cutoff
        given = labels.assign(**extra), cutoff, Path(path), config, output_type, levels, rng
        return write_table(submission(next(iter(found.values())), *given), path)
    labels = _typed(labels.assign(**extra))
    for name, column in found.items():
        kind = output_type or ("pmf" if column.categories else "quantile")
        kind = "median" if column.family == "points" and kind != "mean" else kind
        ids, values = np.broadcast_arrays(*as_rows(column, kind, levels, rng))
        row, k = np.nonzero(~np.isnan(values))
        part = labels.iloc[row].assign(**{"model_id": name} if frame.ndim == 2 else {})
        parts.append(
            part.assign(output_type=kind, output_type_id=ids[row, k], value=values[row, k])
        )
    table = pd.concat(parts, ignore_index=True)
    if table["output_type_id"].dtype == object:
        table["output_type_id"] = table["output_type_id"].astype("string")
    write_table(table, path)
