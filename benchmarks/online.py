"""The speed of the online combiners.

`--release PYTHON` names an interpreter with skbps 0.1.0, whose `DynamicBPS` is a peer. The
comparison with river needs the `peers` extra.
"""

import copy
import os
import resource
import sys
import tempfile
import time
import warnings
from importlib.util import find_spec

import fred_md
import numpy as np
import pandas as pd
from common import output_of, parser, seconds

import skbps
from skbps.combiners import AutoCombiner, OnlineAggregation, OnlineBPS
from skbps.distributions import Normal
from skbps.distributions.interface import HUB_LEVELS

SAMPLER = """
import sys, time, fred_md, common, skbps
series = list(fred_md.reporting_set(sys.argv[1]).values())
for part in (series[:1], series):
    began = time.perf_counter()
    for X, y in part:
        skbps.backtest(skbps.combiners.DynamicBPS(random_state=0), X, y, 60).dist.logpdf(y)
print(time.perf_counter() - began)
"""
FIRST_FIT = """
import time, numpy as np, skbps.combiners
X, began = np.random.default_rng(0).normal(size=(50, 4)), time.perf_counter()
skbps.combiners.AutoCombiner().fit(X[:, 1:], X[:, 0])
print(time.perf_counter() - began)
"""


def simulated(n_series, n_cutoffs, n_agents=4):
    rng, count = np.random.default_rng(0), n_series * n_cutoffs
    cutoff, series = np.divmod(np.arange(count), n_series)
    names = ["series", "cutoff", "date"]
    index = pd.MultiIndex.from_arrays([series, cutoff, cutoff + 1], names=names)
    X = pd.DataFrame({j: Normal(rng.normal(0, 0.3, count), 1) for j in range(n_agents)}, index)
    return X, pd.Series(rng.normal(size=count), index)


def many_tasks(*shape):
    """A backtest, in a process of its own so that the peak is its own."""
    skbps.backtest(OnlineBPS(), *simulated(5, 5), 1)
    (X, y), began = simulated(*shape), time.perf_counter()
    forecast = skbps.backtest(OnlineBPS(n_jobs=2), X, y, 1)
    took, began = time.perf_counter() - began, time.perf_counter()
    forecast.dist.logpdf(y), forecast.dist.interval(0.8)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return f"{took:.2f} s, {peak:.2f} GB; scored in {time.perf_counter() - began:.2f} s"


def beside_the_sampler(folder, release):
    X, y = fred_md.as_tasks(fred_md.reporting_set(folder))
    ours = seconds(lambda: skbps.backtest(OnlineBPS(), X, y, 60).dist.logpdf(y), 9)
    theirs = float(output_of(release, "-c", SAMPLER, folder))
    return f"{ours:.3f} s; `DynamicBPS` {theirs:.0f} s, {theirs / ours:,.0f} times as long"


def hub(folder):
    X, y = skbps.io.from_table(*(folder / f"flu2024{end}.parquet" for end in ("", "_outcomes")))
    warnings.filterwarnings("ignore", "The outcomes are counts")  # No log score is taken.
    return f"{seconds(lambda: skbps.backtest(AutoCombiner(), X, y, 1).dist.ppf(HUB_LEVELS)):.2f} s"


def beside_river(n_rows, n_agents=8):
    from river import dummy, ensemble, stats

    class Column(dummy.StatisticRegressor):
        def __init__(self, statistic, at):
            self.statistic, self.at = statistic, at

        def learn_one(self, x, y):
            pass

        def predict_one(self, x):
            return x[self.at]

    def peer():
        model = ensemble.EWARegressor([Column(stats.Mean(), j) for j in range(n_agents)])
        for row, outcome in zip(X.tolist(), y.tolist(), strict=True):
            model.predict_one(row)
            model.learn_one(row, outcome)

    rng = np.random.default_rng(0)
    y = rng.normal(size=n_rows)
    X = y[:, None] + rng.normal(size=(n_rows, n_agents))
    ours = seconds(lambda: skbps.backtest(OnlineAggregation(), X, y, 1).dist.mean(), 5)
    theirs = seconds(peer, 1)
    return f"{ours:.3f} s; river's `EWARegressor` {theirs:.2f} s, {theirs / ours:.0f} times as long"


def one_update(n_cutoffs):
    X, y = simulated(10, n_cutoffs + 2)
    model = AutoCombiner().fit(X[:-20], y[:-20])
    new, outcomes, later = X[-20:-10], y[-20:-10], X[-10:]
    return seconds(lambda: copy.copy(model).partial_fit(new, outcomes).predict_dist(later), 31)


def compiling():
    with tempfile.TemporaryDirectory() as cache:
        took = output_of(
            sys.executable, "-c", FIRST_FIT, env=os.environ | {"NUMBA_CACHE_DIR": cache}
        )
    return f"{float(took):.1f} s"


def rows(folder, release):
    for shape in [(1000, 100, 4), (10_000, 100, 4), (1000, 1000, 4), (100, 100, 300)]:
        title = "`OnlineBPS`, {:,} series, {:,} cutoffs, {} agents".format(*shape)
        yield (
            title,
            output_of(sys.executable, "-c", f"import online; print(online.many_tasks{shape})"),
        )
    if release:
        yield "`OnlineBPS` on 30 FRED-MD series, to log scores", beside_the_sampler(folder, release)
    yield "`AutoCombiner` on `flu2024`, to 23 quantiles", hub(folder / "archives")
    for count in (100_000, 1_000_000) if find_spec("river") else ():
        yield f"`OnlineAggregation`, {count:,} rows of 8 points", beside_river(count)
    times = "; ".join(f"{1e3 * one_update(count):.1f} ms" for count in (100, 10_000))
    yield "An update and forecast of `AutoCombiner`, after 100 and 10,000 cutoffs", times
    yield "Its first fit after installing", compiling()


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--release")
    given = options.parse_args()
    for title, result in rows(given.data.resolve(), given.release):
        print(f"{title}: {result}", flush=True)
