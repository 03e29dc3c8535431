"""The table that says whether a combination helped."""

import numpy as np
import pandas as pd

from .._core.tasks import TaskTable
from .._typing import FloatArray
from ..distributions import Distribution, Mixture
from ..distributions.interface import Points, as_mixture
from ..metrics import weighted_interval_score
from ._weights import renormalise


def _equal_pool(columns: list[Distribution]) -> Distribution:
    """Of the distributions; or if there are only points, their mean."""
    shaped = [column for column in columns if not isinstance(column, Points)]
    if not shaped:
        return Points(pd.DataFrame([column.mean() for column in columns]).mean())
    present = ~np.column_stack([column.isna() for column in shaped])
    return Mixture.from_log_weights(shaped, renormalise(np.zeros(present.shape), present))


def _interval_scores(column: Distribution, y: FloatArray) -> FloatArray:
    blocks = as_mixture(column[:0]).blocks
    if y.ndim > 1 or any(flat.family == "realized_density" for flat, _ in blocks):
        return np.full(len(y), np.nan)
    if np.isnan(y[~column.isna()]).all():
        return np.full(len(y), np.nan)
    return np.asarray(weighted_interval_score(y, column, average=False))


def summarise(tasks: TaskTable, forecast: Distribution, weights: pd.Series | None) -> pd.DataFrame:
    """See `Combiner.summary`."""
    agents, columns, y = tasks.agents, tasks.columns, tasks.y
    rows = np.flatnonzero(tasks.has_outcome & ~forecast.isna())
    every = [column.pick(rows) for column in (*columns, forecast)]
    every, y = [*every, _equal_pool(every[:-1])], y[rows]
    alike = every
    if isinstance(every[-1], Points):  # A distribution would flatter the combination.
        alike = [*every[:-2], Points(every[-2].ppf(0.5)), every[-1]]
    loss = pd.DataFrame(np.column_stack([_interval_scores(column, y) for column in alike]))
    density = pd.DataFrame(np.column_stack([column.logpdf(y) for column in every]))
    own, pooled = (
        loss.where(loss.iloc[:, -1].notna(), axis=0),
        loss.notna().mul(loss.iloc[:, -1], axis=0),
    )
    table = pd.DataFrame(
        {
            "available": [1 - column.isna().mean() for column in every],
            "score": loss.mean(),
            "relative": own.sum(min_count=1) / pooled.sum(),
            "log_score": density.mean(),
        }
    ).set_axis(pd.Index([*agents, "combination", "equal pool"], tupleize_cols=False))
    table["weight"] = [
        np.nan if weights is None else weights.get(name, np.nan) for name in table.index
    ]
    ranked = table.iloc[:-2].reset_index(drop=True)
    ranked = ranked[ranked["available"] >= ranked["available"].max() / 2]
    by = ranked["relative"] if ranked["relative"].notna().any() else -ranked["log_score"]
    best = table.iloc[[by.idxmin()]].set_axis(["best agent"])
    table = pd.concat([table, best]).dropna(axis=1, how="all")
    table.attrs["best_agent"] = agents[by.idxmin()]
    return table
