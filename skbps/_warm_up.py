"""Compiling the kernels ahead of time."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from . import agents, combiners, datasets, metrics
from ._auto_forecaster import AutoForecaster
from ._core.progress import progress
from .distributions import Mixture, Normal, Quantiles, StudentT
from .model_selection import backtest, forecast, make_xy


def _usual() -> Iterator[Any]:
    """Each step runs the smallest job that needs some kernels."""
    sales = datasets.make_sales(2, 40, random_state=0)
    several = [
        ("ar", agents.AR()),
        ("level", agents.LocalLevel()),
        ("seasonal", agents.Seasonal(12)),
    ]
    for name in ("AutoCombiner", "ConformalCombiner", "OnlineAggregation", "OnlineBPS"):
        yield forecast(getattr(combiners, name)(several), sales, horizon=2)
    yield forecast(AutoForecaster(), sales.assign(y=sales["y"].round() % 3), horizon=2)
    X, y = make_xy(sales["y"])
    yield combiners.AutoCombiner(several).fit(X, y).summary()
    yield backtest(combiners.OnlineAggregation(), X.assign(mean=y.mean()), y, 10)
    yield backtest(
        combiners.AutoCombiner([("classes", agents.Classifier())]),
        *make_xy(sales["y"].round() % 2),
        50,
    )


def _others() -> Iterator[Any]:
    data = datasets.load_us_macro()[["inflation", "tbilrate"]][:70]
    X, y = make_xy(data, "inflation")
    frame = pd.DataFrame(
        {"a": Normal(X["inflation"], 2), "b": Normal(np.full(len(X), 2), 3)}, X.index
    )
    quantiles = frame.assign(b=Quantiles([0.1, 0.5, 0.9], frame["b"].dist.ppf([0.1, 0.5, 0.9])))
    names = "BMA MixtureBPS ClusteredCombination InfiniteMarkovPool LinearPool DynamicBPS"
    for name in names.split():
        yield metrics.crps(y, backtest(getattr(combiners, name)(random_state=0), frame, y, -1))
    yield backtest(combiners.DynamicBPS(random_state=0), quantiles, y, -1)
    yield Mixture([StudentT(3, [k / 100], 1) for k in range(600)]).ppf(0.3)  # As a sampler's are.
    yield backtest(combiners.QuantileAverage(method="greedy"), frame, y, -1)
    pool = backtest(combiners.LinearPool(), quantiles.assign(a=quantiles["b"]), y, -1)
    yield pool.dist.ppf(0.3), metrics.crps(y, pool)
    garch, bayesian = (
        agents.GARCH("t", min_history=60),
        agents.FactorModel("tbilrate", "bayesian-garch", min_history=60),
    )
    for agent in (garch, agents.PerColumn(garch), bayesian, agents.GARCH(lags=1, min_history=60)):
        yield agent.fit_transform(X, y)
    joint = combiners.MultivariateBPS(
        [("one", agents.VAR(1)), ("two", agents.TVPVAR(1))], random_state=0
    )
    yield backtest(joint, *make_xy(data, list(data), 2), -1)
    matrices = datasets.make_realized_covariance(70, 2, 0)
    for kind in (agents.GCAW, agents.WishartRCOV):
        yield backtest(kind(min_history=60, max_steps=1), *make_xy(matrices, list(matrices)), -1)


def compile_kernels(everything: bool = True) -> None:
    """Compile the kernels into the cache on disk now, so that no later fit waits for them.

    Call it while building a container image. The cache is for one kind of processor, and lies
    beside the package or in ``NUMBA_CACHE_DIR``.

    Parameters
    ----------
    everything : bool, default=True
        If False, only those of `AutoForecaster`, the linear agents and the online combiners.
    """
    with warnings.catch_warnings(action="ignore"):  # The jobs are too short to converge.
        for jobs in (_usual(), _others())[: 1 + everything]:
            for _ in progress(jobs, "Compiling", "job"):
                pass
