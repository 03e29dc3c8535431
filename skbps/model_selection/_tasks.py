"""From a panel of series to the task frame that agents take."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._core.parameters import check_memory
from .._core.series_panel import SeriesPanel
from .._core.time.labels import to_ticks
from .._typing import IntArray
from ..distributions.interface import check_horizon


def check_horizons(horizon: Any) -> IntArray:
    """One horizon or several, in order."""
    given = horizon if pd.api.types.is_list_like(horizon) else [horizon]
    check_memory(1e4 * len(given), "Use fewer horizons.")
    return np.unique([check_horizon(one) for one in given] or [check_horizon(horizon)])


def task_rows(panel: SeriesPanel, horizons: IntArray) -> tuple[IntArray, IntArray]:
    """The rows of the cutoff and of the date of every task within the table."""
    size = 8 * len(panel.ticks) * len(horizons) * (6 + 2 * panel.values.shape[1])
    check_memory(size, "Use fewer horizons or series.")
    remaining = panel.offsets[panel.series + 1] - np.arange(len(panel.ticks))
    cutoff, which = np.nonzero(horizons < remaining[:, None])
    return cutoff, cutoff + horizons[which]


def task_frame(
    panel: SeriesPanel, cutoff: IntArray, date: IntArray, known: list[Hashable]
) -> pd.DataFrame:
    """Each column at the cutoffs, or if it is known in advance, at the dates."""
    columns = {k: c.array[date if k in known else cutoff] for k, c in panel.values.items()}
    return pd.DataFrame(columns, panel.keys(cutoff=cutoff, date=date), copy=False)


def future_frame(
    panel: SeriesPanel, horizons: IntArray, known: list[Hashable], given: Any, dates: Any
) -> pd.DataFrame:
    """The tasks that follow the table; ``given`` has the known columns, by series and date."""
    count, ticks = int(horizons[-1]), None
    if dates is not None:
        ticks = to_ticks(pd.Index(dates), "`dates`")[0]
        if len(ticks) != count or (np.diff(ticks, prepend=panel.ticks.max()) <= 0).any():
            raise ValueError(f"`dates` must be {count} dates in order, after those of `data`.")
    panel, new = panel.extended(count, ticks)
    for name in known:
        if given is None or name not in given.columns:
            raise ValueError(f"{name!r} is `known`: pass its values at the new dates in `future=`.")
        wanted = panel.keys(date=new.ravel())
        if (places := given.index.get_indexer(wanted)).min() < 0:
            raise ValueError(f"`future` has no row for {wanted[places.argmin()]}. Add it.")
        column = panel.values[name].to_numpy(dtype=float, copy=True)
        column[new.ravel()] = given[name].to_numpy(dtype=float)[places]
        panel.values[name] = column
    # If the horizons skip some steps, earlier cutoffs supply the dates between.
    back = np.arange(1 if len(horizons) == count else count)[::-1, None]
    step, which = np.nonzero(horizons > back)
    cutoff = new[:, :1] - 1 - back[step, 0]
    kept = cutoff >= panel.offsets[:-1, None]
    return task_frame(panel, cutoff[kept], (cutoff + horizons[which])[kept], known)
