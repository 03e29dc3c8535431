"""Scores of joint forecasts of several series, estimated from draws. Lower is better.

Series missing from an outcome are left out at that date. Both scores mix the series' units, so
put the series on a common scale first.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._core.parameters import check_count, check_memory, check_number, draw_seed
from .._typing import Data, FloatArray, Seed
from ..distributions import Distribution, Paths, SamplePaths
from ..distributions.interface import groups_over, in_groups, joint_column
from ._evaluate import as_labelled, evaluate, outcomes_for, scorable

_Score = Callable[[FloatArray, FloatArray], float]


def _of_paths(
    score: _Score, y: Data, forecast: pd.Series, count: int, seed: int, over: Any
) -> pd.Series:
    """A score for each set of rows that differ only in the levels ``over``."""
    column, outcomes = joint_column(forecast, "This score"), outcomes_for(y, forecast)
    (codes, labels), rng = groups_over(forecast.index, over), np.random.default_rng(seed)
    order = np.flatnonzero(scorable(column, outcomes) & (codes >= 0))
    if not len(order := order[np.argsort(codes[order], kind="stable")]):
        raise ValueError(f"No date has both a forecast from {forecast.name!r} and an outcome.")
    values = np.full(len(labels), np.nan)
    count = min(count, column.draws.shape[1]) if isinstance(column, SamplePaths) else count
    for rows in np.split(order, in_groups(column, codes, order)[1:]):
        values[codes[rows[0]]] = score(column.pick(rows).rvs(count, rng).T, outcomes[rows])
    return pd.Series(values, labels, name=forecast.name)


def _from_draws(
    score: _Score, y: Data, forecast: Data, n_draws: int, seed: Seed, average: bool, over: Any
) -> Any:
    count, root = check_count("n_draws", n_draws, 10), draw_seed(seed)

    forecast = as_labelled(forecast, y) if isinstance(forecast, Distribution) else forecast
    if isinstance(forecast, pd.DataFrame) and all(
        isinstance(c.array, Paths) for _, c in forecast.items()
    ):
        found = {
            k: _from_draws(score, y, c, count, root, average, over) for k, c in forecast.items()
        }
        return (pd.Series if average else pd.DataFrame)(found)
    if isinstance(getattr(forecast, "array", None), Paths):
        scores = _of_paths(score, y, forecast, count, root, over)
        return float(scores.mean()) if average else scores

    def rule(column: Distribution, outcomes: FloatArray) -> FloatArray:
        if column.names is None:
            raise TypeError(
                "This score is for forecasts of several series, or those made with `joint=True`. "
                "For one at a time, use `crps`."
            )
        check_memory(8 * 8 * count * len(column.names), "Lower `n_draws`.")
        rng, values = np.random.default_rng(root), []
        for row, outcome in enumerate(outcomes):
            seen = ~np.isnan(outcome)
            values.append(score(column[row : row + 1].rvs(count, rng)[0][:, seen], outcome[seen]))
        return np.array(values)

    return evaluate(rule, y, forecast, average, joint=True)


def energy_score(
    y: Data,
    forecast: Data,
    *,
    n_draws: int = 2000,
    random_state: Seed = 0,
    average: bool = True,
    over: Any = "date",
) -> Any:
    """The CRPS of vectors: E|X - y| - E|X - X'| / 2.

    Each date's estimate is unbiased, with an error of about ``1 / sqrt(n_draws)`` of its size.
    Sample paths are scored as vectors ``over`` their dates, or over any levels that ``.dist.sum``
    takes.
    """

    def score(draws: FloatArray, outcome: FloatArray) -> float:
        apart = [np.linalg.norm(draws - np.roll(draws, k, axis=0), axis=1) for k in range(1, 5)]
        return float(np.linalg.norm(draws - outcome, axis=1).mean() - np.mean(apart) / 2)

    return _from_draws(score, y, forecast, n_draws, random_state, average, over)


def variogram_score(
    y: Data,
    forecast: Data,
    p: float = 0.5,
    *,
    n_draws: int = 2000,
    random_state: Seed = 0,
    average: bool = True,
    over: Any = "date",
) -> Any:
    """The sum over ordered pairs of series of ``(|y_i - y_j|^p - E|X_i - X_j|^p)²``.

    It is more sensitive than the energy score to wrong correlations.
    """
    check_number("p", p, 0)

    def score(draws: FloatArray, outcome: FloatArray) -> float:
        expected = [(np.abs(draws - series[:, None]) ** p).mean(axis=0) for series in draws.T]
        return float(((np.abs(outcome - outcome[:, None]) ** p - expected) ** 2).sum())

    return _from_draws(score, y, forecast, n_draws, random_state, average, over)
