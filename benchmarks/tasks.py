"""Many series and horizons: a hub's pool, our agents beside AutoETS, and a million tasks.

The comparison with statsforecast needs the `peers` extra, and is skipped without it.
"""

import resource
import subprocess
import sys
import time
import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd
from common import parser, seconds
from scipy import special

import skbps
from skbps.agents import AR, LocalLevel, Seasonal
from skbps.combiners import BMA, LinearPool, QuantileAverage
from skbps.distributions.interface import HUB_LEVELS
from skbps.io import from_table, to_table
from skbps.metrics import weighted_interval_score

WIDTHS, DECILES = [20, 40, 60, 80], np.arange(1, 10) / 10
AGENTS = [("ar", AR(12)), ("seasonal", Seasonal(12)), ("level", LocalLevel())]


def hub(folder):
    warnings.filterwarnings("ignore", "The outcomes are counts")  # No log score is taken.

    def table_to_quantiles(model):
        X, y = from_table(folder / "flu2024.parquet", folder / "flu2024_outcomes.parquet")
        forecast = skbps.backtest(model, X, y, start=1)
        return y, forecast, forecast.dist.ppf(HUB_LEVELS)

    median, pool = (
        weighted_interval_score(*table_to_quantiles(model)[:2])
        for model in (QuantileAverage(method="median"), LinearPool())
    )
    took = seconds(lambda: table_to_quantiles(LinearPool()))
    print(f"flu2024: the pool scores {pool / median:.3f} of the median, in {took:.2f} s")


def own_agents(folder):
    """Each series' last year is held out. Defaults were tuned on the first 200 series."""
    data = pd.read_parquet(folder / "m3_series.parquet")
    past, truth = (
        data[data["ds"] <= data["ds"].max() - pd.DateOffset(years=1)],
        data.set_index(["unique_id", "ds"])["y"],
    )
    held_out = data["unique_id"].unique()[200:]

    def report(name, work):
        path, took = work(), seconds(work, 1 if name == "AutoETS" else 3)
        scores = weighted_interval_score(truth, path, DECILES, by="series", scale=True)
        print(f"{name}: {took:.2f} s; {scores.mean():.4f}, held out {scores[held_out].mean():.4f}")
        return took

    def ours(model):
        return lambda: skbps.forecast(model, past, "y", 12, series="unique_id", date="ds")

    times = {"LinearPool": report("LinearPool", ours(LinearPool(AGENTS)))}
    times["BMA"] = report("BMA", ours(BMA(AGENTS)))
    report("Seasonal alone", ours(Seasonal(12)))
    if find_spec("statsforecast"):
        from statsforecast import StatsForecast, models

        peer = StatsForecast([models.AutoETS(12)], "MS")
        took = report(
            "AutoETS", lambda: from_table(peer.forecast(12, past, level=WIDTHS))[0]["AutoETS"]
        )
        print("Times as fast:", ", ".join(f"{k} {took / own:.1f}" for k, own in times.items()))


def many_tasks(count, model):
    """Five agents' nine deciles, for 20 cutoffs and 10 horizons of each series."""
    rng, rows = np.random.default_rng(0), np.arange(count)
    cutoff = pd.Timestamp("2020") + pd.to_timedelta(rows // 10 % 20, "D")
    table = {"unique_id": rows // 200, "cutoff": cutoff, "y": rng.normal(size=count)}
    table["ds"] = cutoff + pd.to_timedelta(rows % 10 + 1, "D")
    for name in "abcde":
        table[name] = centre = rng.normal(0, 0.3, count)
        for width in WIDTHS:
            reach = special.ndtri(0.5 + width / 200)
            table |= {f"{name}-lo-{width}": centre - reach, f"{name}-hi-{width}": centre + reach}
    table = pd.DataFrame(table, copy=False)

    def work(table):
        X, y = from_table(table)
        forecast = model.fit(X, y).predict_dist(X)
        return skbps.metrics.crps(y, forecast), to_table(forecast, y, level=WIDTHS)

    work(table[:400])
    began = time.perf_counter()
    work(table)
    took, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{count:,} tasks, {type(model).__name__}: {took:.1f} s, {peak / 1e6:.2f} GB at the peak")


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--tasks", type=int, help="run only this size, in this process")
    options.add_argument("--pool", choices=["LinearPool", "BMA"], default="LinearPool")
    given = options.parse_args()
    if given.tasks:
        many_tasks(given.tasks, getattr(skbps.combiners, given.pool)())
    else:
        for pool in ("LinearPool", "BMA"):
            for count in ("100000", "1000000"):
                subprocess.run(
                    [sys.executable, *sys.argv, "--tasks", count, "--pool", pool], check=True
                )
        hub(given.data / "archives")
        own_agents(given.data / "archives")
