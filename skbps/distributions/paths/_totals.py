"""Sums, running sums and peaks of joint forecasts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import IntArray
from ._base import Paths
from ._sampled import SamplePaths

#: What the level of dates may be called.
DATE_NAMES = ("date", "ds", "target_end_date", "target_date", "timestamp")


def joint_column(forecast: pd.Series, method: str) -> Paths:
    """The column of a task frame whose rows share their draws."""
    if not isinstance(forecast.array, Paths):
        raise TypeError(
            f"`{method}` needs to know how the forecasts move together, and these are not joint. "
            "Make them with `skbps.forecast(..., joint=True)`, or wrap the model in `JointPaths`."
        )
    if "cutoff" not in forecast.index.names:
        raise ValueError(f"`{method}` needs the index of a task frame, with its level 'cutoff'.")
    return forecast.array


def groups_over(index: pd.Index, over: Any) -> tuple[IntArray, pd.Index]:
    """Which total each row goes into, or -1; and the totals' labels."""
    labels = index.to_frame(index=False)
    dates = [name for name in labels if name in DATE_NAMES]
    series = [name for name in labels if name not in ("cutoff", *dates)]
    if isinstance(over, Mapping | pd.Series):
        keys = index.droplevel(["cutoff", *dates]) if series else pd.Index([None] * len(index))
        places = pd.Index(list(over.keys())).get_indexer(keys)
        if (places < 0).any():
            raise ValueError(
                f"`over` has no group for the series {keys[places.argmin()]!r}. Add it, or map it "
                "to None to leave it out."
            )
        names = pd.Series([group for _, group in over.items()]).array
        labels = labels.drop(columns=series)
        labels.insert(0, "series", names[places])
    else:
        roles = {name: [name] for name in series} | {"date": dates, "series": series}
        for name in over if isinstance(over, list) else [over]:
            if not roles.get(name):
                raise ValueError(
                    f"`over` must be one of {[k for k in roles if roles[k]]}, a list of those, or "
                    f"a "
                    f"mapping from series to groups; got {name!r}."
                )
            labels = labels.drop(columns=roles[name], errors="ignore")
    codes = (
        labels.groupby(list(labels), sort=False, observed=True)
        .ngroup()
        .fillna(-1)
        .to_numpy(np.intp)
    )
    distinct, first = np.unique(codes, return_index=True)
    found = pd.MultiIndex.from_frame(labels.iloc[first[distinct >= 0]])
    return codes, found if found.nlevels > 1 else found.get_level_values(0)


def in_groups(column: Paths, codes: IntArray, order: IntArray) -> IntArray:
    """Where each code starts among rows in ``order``, once its rows are seen to share draws."""
    starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
    groups = np.where(column.isna(), np.nan, column.group)[order]
    if (np.fmin.reduceat(groups, starts) < np.fmax.reduceat(groups, starts)).any():
        raise ValueError(
            "Some of these rows do not share their draws, as a hub's locations may not. Learn how "
            "they move together with `JointPaths`."
        )
    return starts


def total(forecast: pd.Series, over: Any, method: str) -> pd.Series:
    """The sum or the maximum of each group of rows."""
    column, (codes, labels) = joint_column(forecast, method), groups_over(forecast.index, over)
    order = np.argsort(codes, kind="stable")[(codes < 0).sum() :]
    starts, draws = in_groups(column, codes, order), column.shared_draws()
    combine, sizes = np.add if method == "sum" else np.maximum, np.diff(starts, append=len(order))
    found = draws[order[starts]]
    for k in range(1, sizes.max()):  # This copies one row of each group at a time.
        found[sizes > k] = combine(found[sizes > k], draws[order[starts[sizes > k] + k]])
    result = SamplePaths.of(found, column.group[order[starts]], column.discrete)
    return pd.Series(result, labels, name=forecast.name)


def running_total(forecast: pd.Series) -> pd.Series:
    """The sum of each path up to each date."""
    column, codes = joint_column(forecast, "cumsum"), groups_over(forecast.index, "date")[0]
    dates = forecast.index.get_level_values(
        next(k for k in DATE_NAMES if k in forecast.index.names)
    )
    order = np.lexsort([pd.factorize(dates, sort=True)[0], codes])
    starts, draws = in_groups(column, codes, order), column.shared_draws().copy()
    sizes = np.diff(starts, append=len(order))
    for k in range(1, sizes.max()):
        at = starts[sizes > k] + k
        draws[order[at]] += draws[order[at - 1]]
    return pd.Series(
        SamplePaths.of(draws, column.group, column.discrete), forecast.index, name=forecast.name
    )
