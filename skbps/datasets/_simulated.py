"""Simulated data."""

import numpy as np
import pandas as pd
from scipy import signal, stats

from .._core.parameters import check_count, check_memory, draw_seed
from .._typing import Seed
from ..distributions import to_triangles


def make_realized_covariance(
    n_days: int = 500, n_assets: int = 3, random_state: Seed = None
) -> pd.DataFrame:
    """Daily covariance matrices, as lower triangles, whose noise switches between two kinds.

    The mean is a matrix GARCH. The noise is Wishart in calm spells and inverse Wishart in wild
    ones, and a spell lasts about a hundred days.
    """
    n, k = check_count("n_days", n_days), check_count("n_assets", n_assets)
    check_memory(8 * 6 * n * k * k, "Lower `n_days` or `n_assets`.")
    rng = np.random.default_rng(draw_seed(random_state))
    calm = stats.wishart.rvs(3 * k + 20, np.eye(k) / (3 * k + 20), n, rng).reshape(n, k, k)
    wild = stats.invwishart.rvs(2 * k + 5, (k + 4) * np.eye(k), n, rng).reshape(n, k, k)
    matrices = np.where(np.cumsum(rng.random(n) < 0.01)[:, None, None] % 2, wild, calm)
    mean = usual = 0.6 * np.eye(k) + 0.4
    for t in range(n):
        root = np.linalg.cholesky(mean)
        matrices[t] = root @ matrices[t] @ root.T
        mean = 0.05 * usual + 0.7 * mean + 0.25 * matrices[t]
    dates = pd.bdate_range("2015-01-01", periods=n, name="date")
    return to_triangles(matrices, dates, [f"asset{i + 1}" for i in range(k)])


def make_sales(n_series: int = 12, n_months: int = 96, random_state: Seed = None) -> pd.DataFrame:
    """Monthly sales of several stores, as a long table with ``unique_id``, ``ds`` and ``y``.

    Each store has its own size, a drifting level, a yearly season and noise that persists.
    """
    k, n = check_count("n_series", n_series), check_count("n_months", n_months)
    check_memory(8 * 12 * n * k, "Lower `n_series` or `n_months`.")
    rng, months = np.random.default_rng(draw_seed(random_state)), np.arange(n)[:, None]
    level = rng.normal(5, 1, k) + np.cumsum(rng.normal(0.003, 0.02, (n, k)), axis=0)
    season = rng.uniform(0, 0.3, k) * np.cos(2 * np.pi * (months / 12 + rng.normal(0, 0.1, k)))
    noise = signal.lfilter([1], [1, -0.4], 0.04 * rng.standard_t(6, (n, k)), axis=0)
    labels = (
        [f"store {j + 1}" for j in range(k)],
        pd.date_range(end="2025-12", periods=n, freq="MS"),
    )
    index = pd.MultiIndex.from_product(labels, names=["unique_id", "ds"])
    return pd.Series(np.exp(level + season + noise).T.ravel(), index, name="y").reset_index()


def make_promotions(
    n_stores: int = 6, n_weeks: int = 130, random_state: Seed = None
) -> pd.DataFrame:
    """Weekly counts of one product's sales, which answer to its price and to deals.

    Parameters
    ----------
    n_stores, n_weeks : int, default=6 and 130
    random_state : int or generator, optional

    Returns
    -------
    DataFrame
        A long table with ``store``, ``region``, ``date``, ``sales``, ``price`` and ``deal``. A
        tenth off the price sells about a sixth more, and a deal 30% more. Part of the drift in
        demand is common to the stores.
    """
    k, n = check_count("n_stores", n_stores), check_count("n_weeks", n_weeks)
    check_memory(8 * 16 * n * k, "Lower `n_stores` or `n_weeks`.")
    rng = np.random.default_rng(draw_seed(random_state))
    price, deal = rng.choice([2.0, 2.5, 3.0, 3.0, 3.0], (k, n)), 1 * (rng.random((k, n)) < 0.15)
    drift = signal.lfilter([1], [1, -0.9], rng.normal(0, 0.05, n) + rng.normal(0, 0.04, (k, n)))
    rate = np.exp(rng.normal(4.5, 0.5, (k, 1)) + drift) * (price / 3) ** -1.5 * 1.3**deal
    stores = np.repeat(np.arange(k), n)
    columns = {
        "store": np.array([f"store {j + 1}" for j in range(k)], object)[stores],
        "region": np.array(["north", "south"], object)[stores % 2],
        "date": np.tile(pd.date_range(end="2025-12-29", periods=n, freq="W-MON"), k),
        "sales": rng.poisson(rate).ravel(),
    }
    return pd.DataFrame(columns | {"price": price.ravel(), "deal": deal.ravel()})
