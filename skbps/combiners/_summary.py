"""The table that says whether a combination helped."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.sorting import ranks_of, slices_of
from .._core.tasks import TaskTable
from .._kernels.pools.linear import pool_quantiles
from .._typing import FloatArray
from ..distributions import Distribution
from ..distributions.interface import (
    HUB_LEVELS,
    Points,
    as_mixture,
    log_sum_exp,
    nearest_count,
    spread_quantiles,
)
from ..metrics._hac import enough_dates, mean_test

#: The agents' quantiles are worked out for this many tasks at a time.
_BLOCK = 4096


def score_quantiles(y: FloatArray, quantiles: FloatArray) -> FloatArray:
    """The weighted interval score of quantiles at the hubs' levels, along their last axis."""
    error = y[..., None] - quantiles
    return np.asarray(2 * (error * (HUB_LEVELS - (error < 0))).mean(axis=-1))


def _interval_scores(
    columns: list[Distribution], forecast: Distribution, y: FloatArray
) -> FloatArray:
    """Of each agent, the combination and the equal pool, (n, J + 2)."""
    Q = np.stack([spread_quantiles(own, HUB_LEVELS) for own in (*columns, forecast, forecast)], 1)
    points, mid = np.array([isinstance(own, Points) for own in columns]), len(HUB_LEVELS) // 2
    agents, present = Q[:, :-2].copy(), ~np.isnan(Q[:, :-2, 0])
    weights = present / present.sum(axis=1, keepdims=True)
    if points.all():  # A distribution would flatter the combination.
        Q[:, -2] = Q[:, -2, [mid]]
        Q[:, -1] = np.einsum("nj,njk->nk", weights, np.nan_to_num(agents))
    else:
        if points.any():  # In the pool, a point takes the mean shape of the other agents.
            shapes = np.nan_to_num(agents[:, ~points] - agents[:, ~points][..., [mid]]).sum(axis=1)
            count = np.maximum(present[:, ~points].sum(axis=1), 1)
            agents[:, points] += (shapes / count[:, None])[:, None]
        Q[:, -1] = pool_quantiles(HUB_LEVELS, agents, weights)
    if forecast.discrete:
        Q = nearest_count(Q)
    return score_quantiles(y[:, None], Q)


def _p_value(difference: FloatArray, tasks: TaskTable) -> float:
    """Two-sided, with the tasks of one cutoff taken together and allowing for overlap."""
    rows = ~np.isnan(difference)
    codes, cutoffs = ranks_of(tasks.cutoff[rows])
    overlap = int((np.searchsorted(cutoffs, tasks.date[rows]) - codes).max(initial=1))
    if not (enough_dates(len(cutoffs), overlap) and np.isfinite(difference[rows]).all()):
        return np.nan
    by_cutoff = np.bincount(codes, difference[rows]).astype(float)
    return mean_test(by_cutoff, overlap, "bartlett", "two-sided").pvalue


def summarise(tasks: TaskTable, forecast: Distribution, weights: pd.Series | None) -> pd.DataFrame:
    """See `Combiner.summary`."""
    rows = np.flatnonzero(tasks.has_outcome & ~forecast.isna() & tasks.has_forecast)
    available, n_tasks = tasks.present[rows], len(rows)
    if 2 * (shared := available[:, available.any(axis=0)].all(axis=1)).sum() >= n_tasks:
        rows = rows[shared]
    tasks, forecast = tasks.pick(rows), forecast.pick(rows)
    blocks = [block for column in tasks.columns for block in as_mixture(column[:0]).blocks]
    loss = np.full((len(rows), len(tasks.agents) + 2), np.nan)
    if tasks.y.ndim == 1 and all(flat.family != "realized_density" for flat, _ in blocks):
        y = tasks.unrounded_outcomes(None)
        for part in slices_of(len(rows), _BLOCK):
            loss[part] = _interval_scores(tasks.pick(part).columns, forecast[part], y[part])
    density = tasks.log_density()
    with np.errstate(divide="ignore", invalid="ignore"):
        pooled = log_sum_exp(np.where(np.isnan(density), -np.inf, density))
        pooled -= np.log((~np.isnan(density)).sum(axis=1))
        density = pd.DataFrame(np.column_stack([density, forecast.logpdf(tasks.y), pooled]))
    losses = pd.DataFrame(loss)
    relative = losses.sum(min_count=1) / losses.notna().mul(loss[:, -1], axis=0).sum()
    # An agent that skips some of these tasks is carried over to all by its record against the pool.
    partial = np.r_[~tasks.present.all(axis=0), False, False]
    gain = density.sub(pooled, axis=0).mean() + density.iloc[:, -1].mean()
    tested = -density.to_numpy() if np.isnan(loss).all() else loss
    with np.errstate(invalid="ignore"):
        p_values = [_p_value(own - tested[:, -1], tasks) for own in tested.T[:-1]]
    table = pd.DataFrame(
        {
            "available": np.r_[available.mean(axis=0), 1, 1],
            "score": losses.mean().mask(partial, relative * losses.iloc[:, -1].mean()),
            "relative": relative,
            "p_value": [*p_values, np.nan],
            "log_score": density.mean().mask(partial, gain),
            "left_out": n_tasks - np.r_[tasks.present.sum(axis=0), len(rows), len(rows)],
        }
    ).set_axis(pd.Index([*tasks.agents, "combination", "equal pool"], tupleize_cols=False))
    table["weight"] = [
        np.nan if weights is None else weights.get(name, np.nan) for name in table.index
    ]
    ranked = table.iloc[:-2].reset_index(drop=True)
    ranked = ranked[ranked["available"] >= ranked["available"].max() / 2]
    by = ranked["relative"] if ranked["relative"].notna().any() else -ranked["log_score"]
    best = table.iloc[[by.idxmin()]].set_axis(["best agent"])
    table = pd.concat([table, best]).dropna(axis=1, how="all")
    table.attrs["best_agent"] = tasks.agents[by.idxmin()]
    return table


def report(model: Any) -> str:
    """HTML that gives a fitted combiner's weights, and says whether it helped if that is quick."""
    inner = model
    while getattr(inner, "combiner_", None) is not None:
        inner = inner.combiner_
    parts, online = vars(inner).get("_parts", ()), bool(vars(inner).get("_checkpoints"))
    quick = 0 < sum(map(len, parts)) <= (200_000 if online else 1000)
    if not quick or vars(inner).get("_dropped") is not None:
        weights = model._agent_weights()
        table = "" if weights is None else weights.to_frame("weight").round(2).to_html(max_rows=30)
        return f"{table}<p><code>summary()</code> says whether it helped.</p>"
    table, verdict = model.summary(), ""
    if "relative" in table:
        own = table.loc["combination"]
        gain, p = 1 - own["relative"], own.get("p_value", np.nan)
        doubt = "too early to tell from" if np.isnan(p) else "beyond" if p < 0.05 else "within"
        side = "less" if gain >= 0 else "more"
        verdict = f"<p>It has had {abs(gain):.1%} {side} loss than the equal pool, "
        verdict += f"which is {doubt} noise.</p>"
    return verdict + str(table.round(2).to_html(na_rep="", max_rows=30))
