"""Large tables and first runs, beside release 0.2.0. Each call is timed in a new process.

`--release` names an interpreter with skbps 0.2.0. Times leave out importing and making the data.
"""

import os
import pickle
import resource
import sys
import tempfile
import time

import numpy as np
import pandas as pd
from common import output_of, parser, show, study

import skbps
from skbps import combiners
from skbps.agents import AR, LocalLevel, Seasonal
from skbps.distributions import Normal
from skbps.model_selection import RollingOriginSplit, SequentialSearchCV

LONG = {"series": "unique_id", "date": "ds"}


def three_agents():
    return combiners.AutoCombiner(
        [("ar", AR(12)), ("seasonal", Seasonal(12)), ("level", LocalLevel())]
    )


def monthly(folder, count):
    sales = skbps.datasets.make_sales(int(count), 96, 0)
    return lambda: skbps.forecast(three_agents(), sales, "y", 12, **LONG)


def m3_loss(folder):
    """The scaled pinball loss of the last year."""
    data = pd.read_parquet(folder / "archives" / "m3_series.parquet")
    y, levels = data.set_index(["unique_id", "ds"])["y"], np.arange(1, 10) / 10
    path = skbps.forecast(
        three_agents(), data[data["ds"] < np.unique(data["ds"])[-12]], "y", 12, **LONG
    )
    return skbps.metrics.weighted_interval_score(
        y.rename_axis(["series", "date"]), path, q=levels, scale=True
    )


def million(folder, name):
    rng, (series, cutoff) = np.random.default_rng(0), np.indices((10_000, 100)).reshape(2, -1)
    index = pd.MultiIndex.from_arrays(
        [series, cutoff, cutoff + 1], names=["series", "cutoff", "date"]
    )
    y = pd.Series(rng.normal(size=len(index)), index)
    X = pd.DataFrame(
        {k: Normal(y.to_numpy() / 2 + rng.normal(size=len(y)), 1) for k in "abcd"}, index
    )
    return lambda: skbps.backtest(getattr(combiners, name)(), X, y, 1)


def search(folder):
    inflation, values = study("inflation"), [0.9, 0.925, 0.95, 0.975, 0.99]
    model, data = (
        combiners.DynamicBPS(**inflation.PUBLISHED, random_state=0),
        inflation.load(folder),
    )
    grid = {"state_discount": values, "volatility_discount": values}
    return lambda: SequentialSearchCV(model, grid, cv=RollingOriginSplit(50, 20), n_jobs=2).fit(
        *data
    )


def daily_sales(count, days):
    """So many days of counts that answer to a price, and the next 28 days' prices."""
    dates, shape = pd.date_range("2022", periods=1029), (count, 1029)
    rng = np.random.default_rng(0)
    price = rng.choice(np.array([2, 2.5, 3, 3, 3]), shape)
    y = rng.poisson(
        np.exp(rng.normal(1, 1, (count, 1)) + 0.3 * np.sin(dates.day_of_week.to_numpy()))
        * (price / 3) ** -1.5
    )

    def table(rows):
        ids, when = np.repeat(np.arange(count), len(dates[rows])), np.tile(dates[rows], count)
        columns = {
            "unique_id": ids,
            "ds": when,
            "y": y[:, rows].ravel(),
            "price": price[:, rows].ravel(),
        }
        return pd.DataFrame(columns, copy=False)

    return table(slice(days)), table(slice(days, days + 28))


def daily(folder, count):
    data, plan = daily_sales(int(count), 1000)
    return lambda: skbps.forecast(
        skbps.AutoForecaster(), data, horizon=28, known="price", future=plan
    )


def save_model(folder, count, path):
    given = daily_sales(int(count), 1000)[0], "y", range(1, 29), "price"
    with open(path, "wb") as file:
        pickle.dump(skbps.AutoForecaster().fit(*skbps.make_xy(*given, cutoffs=3)), file)
    return lambda: None


def one_more_day(folder, count, path):
    data, plan = daily_sales(int(count), 1001)

    def job():
        with open(path, "rb") as file:
            model, given = pickle.load(file), (data, "y", range(1, 29), "price")
        model.partial_fit(*skbps.make_xy(*given, cutoffs=1))
        model.predict_dist(skbps.make_future(*given, cutoffs=1, future=plan))
        with open(path, "wb") as file:
            pickle.dump(model, file)

    return job


def measured(python, folder, *case, **variables):
    """The seconds, and the process's peak in GB."""
    found = output_of(
        python, __file__, "--data", folder, "--case", *case, env=os.environ | variables
    )
    return list(map(float, found.split()))


def beside_release(given):
    cases = {
        "Three agents, 200 series": ("monthly", 200),
        "Three agents, 2,000 series": ("monthly", 2000),
        "`AutoCombiner`, a million tasks": ("million", "AutoCombiner"),
        "`OnlineBPS`, a million tasks": ("million", "OnlineBPS"),
        "A 5 x 5 `SequentialSearchCV`": ("search",),
    }
    pythons, rows = (sys.executable, given.release), {}
    for label, case in cases.items():  # The best of three, since the first may compile.
        runs = [[measured(python, given.data, *case) for python in pythons] for _ in range(3)]
        rows[label] = np.min(runs, axis=0).ravel()
    with tempfile.TemporaryDirectory() as cache:
        runs = (
            measured(p, given.data, "monthly", 12, NUMBA_CACHE_DIR=f"{cache}/{k}")
            for k, p in enumerate(pythons)
        )
        rows["Three agents' first run, compiling"] = np.ravel(list(runs))
    table = pd.DataFrame(rows, ["Seconds", "GB", "0.2.0, seconds", "0.2.0, GB"]).T
    show("Beside 0.2.0", table.assign(**{"Times as fast": table.iloc[:, 2] / table.iloc[:, 0]}), 2)
    losses = (measured(python, given.data, "m3_loss")[0] for python in pythons)
    print("\nThree agents' loss on M3, and 0.2.0's: {:.4f}, {:.4f}".format(*losses))


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--release")
    options.add_argument("--sizes", nargs="*", type=int, default=[3000, 30_000])
    options.add_argument("--case", nargs="+")
    given = options.parse_args()
    given.data = given.data.resolve()
    if given.case:
        work, began = globals()[given.case[0]](given.data, *given.case[1:]), time.perf_counter()
        took = (work(), time.perf_counter() - began)[1] if callable(work) else work
        print(took, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)
        sys.exit()
    if given.release:
        beside_release(given)
    rows = {
        f"`forecast`, {n:,} series": measured(sys.executable, given.data, "daily", n)
        for n in given.sizes
    }
    with tempfile.TemporaryDirectory() as scratch:
        for n in given.sizes[-1:]:
            for case in ("save_model", "one_more_day"):
                rows[f"One more day, {n:,} series"] = measured(
                    sys.executable, given.data, case, n, f"{scratch}/model"
                )
    show(
        "`AutoForecaster` on 1,000 days of counts with a price, 28 ahead",
        pd.DataFrame(rows, ["Seconds", "GB"]).T,
        1,
    )
