"""Scores of joint forecasts of several series, estimated from draws. Lower is better.

Series missing from an outcome are left out at that date. Both scores mix the series' units, so
put the series on a common scale first.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.parameters import check_count, check_memory, check_number, draw_seed
from .._typing import Data, FloatArray, Seed
from ..distributions import Distribution
from ._evaluate import evaluate

_Score = Callable[[FloatArray, FloatArray], float]


def _from_draws(
    score: _Score, y: Data, forecast: Data, n_draws: int, seed: Seed, average: bool
) -> Any:
    count, root = check_count("n_draws", n_draws, 10), draw_seed(seed)

    def rule(column: Distribution, outcomes: FloatArray) -> FloatArray:
        if column.names is None:
            raise TypeError("This score is for forecasts of several series. For one, use `crps`.")
        check_memory(8 * 8 * count * len(column.names), "Lower `n_draws`.")
        rng, values = np.random.default_rng(root), []
        for row, outcome in enumerate(outcomes):
            seen = ~np.isnan(outcome)
            values.append(score(column[row : row + 1].rvs(count, rng)[0][:, seen], outcome[seen]))
        return np.array(values)

    return evaluate(rule, y, forecast, average, joint=True)


def energy_score(
    y: Data, forecast: Data, *, n_draws: int = 2000, random_state: Seed = 0, average: bool = True
) -> Any:
    """The CRPS of vectors: E|X - y| - E|X - X'| / 2.

    Each date's estimate is unbiased, with an error of about ``1 / sqrt(n_draws)`` of its size.
    """

    def score(draws: FloatArray, outcome: FloatArray) -> float:
        apart = [np.linalg.norm(draws - np.roll(draws, k, axis=0), axis=1) for k in range(1, 5)]
        return float(np.linalg.norm(draws - outcome, axis=1).mean() - np.mean(apart) / 2)

    return _from_draws(score, y, forecast, n_draws, random_state, average)


def variogram_score(
    y: Data,
    forecast: Data,
    p: float = 0.5,
    *,
    n_draws: int = 2000,
    random_state: Seed = 0,
    average: bool = True,
) -> Any:
    """The sum over ordered pairs of series of ``(|y_i - y_j|^p - E|X_i - X_j|^p)²``.

    It is more sensitive than the energy score to wrong correlations.
    """
    check_number("p", p, 0)

    def score(draws: FloatArray, outcome: FloatArray) -> float:
        expected = [(np.abs(draws - series[:, None]) ** p).mean(axis=0) for series in draws.T]
        return float(((np.abs(outcome - outcome[:, None]) ** p - expected) ** 2).sum())

    return _from_draws(score, y, forecast, n_draws, random_state, average)
