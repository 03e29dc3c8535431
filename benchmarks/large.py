"""Batched GARCH against arch, and clustered combination of thousands of densities.

python benchmarks/large.py --data DIR
"""

import resource
import warnings

import numpy as np
import pandas as pd
from arch import arch_model
from common import data_folder, peak_megabytes, seconds, study
from joblib import Parallel, delayed

import skbps
from skbps import metrics
from skbps.agents import GARCH, PerColumn
from skbps.combiners import ClusteredCombination
from skbps.distributions import Normal, StudentT

DAYS, REFITS = 1200, 50


def peer(values, dist, ours=None):
    """arch's log likelihood at its own optimum, or at our parameters."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = arch_model(values, dist=dist, rescale=False)
        fit = model.fit(disp="off", show_warning=False) if ours is None else model.fix(ours)
    return fit.loglikelihood


def garch(stocks, dist):
    X, y = skbps.make_xy(stocks[: DAYS + REFITS + 1], stocks.columns[0], missing="close")
    model = PerColumn(GARCH(dist, window=DAYS, min_history=DAYS, refit_every=1), n_jobs=2)
    cold = seconds(lambda: model.fit(X[:DAYS], y[:DAYS]))
    ours = model.params_.iloc[:, : 5 if dist == "t" else 4]
    warm = seconds(lambda: model.partial_fit(X[DAYS:], y[DAYS:]), 1) / REFITS
    values, theirs = {name: X[name].to_numpy()[:DAYS] for name in X}, []
    with Parallel(n_jobs=2) as parallel:
        parallel(delayed(peer)(values[name], dist) for name in X.columns[:8])
        slow = seconds(
            lambda: theirs.extend(parallel(delayed(peer)(v, dist) for v in values.values())), 1
        )
        gap = (
            pd.Series(
                parallel(delayed(peer)(v, dist, ours.loc[k]) for k, v in values.items()), X.columns
            )
            - theirs
        )
    print(
        f"GARCH, {dist}: arch {slow:.1f} s; first fit {cold:.2f} s, {slow / cold:.0f} x; "
        f"refit {warm:.3f} s, {slow / warm:.0f} x"
    )
    print(f"Optimum: as good on {(gap > -0.01).mean():.1%}, better on {(gap > 0.01).mean():.1%}")
    print("Worse by:", ", ".join(f"{-x:.2f} on {k}" for k, x in gap[gap <= -0.01].items()) or "-")


def crowd(n_agents, n=784):
    rng = np.random.default_rng(0)
    level = np.exp(np.cumsum(rng.normal(0, 0.03, n)))
    scales = level * np.exp(rng.normal(0.5, 0.5, (n_agents, 1)) + rng.normal(0, 0.1, (n_agents, n)))
    columns = {
        j: StudentT(rng.uniform(3, 12), loc, scale) if j % 2 else Normal(loc, scale)
        for j, (loc, scale) in enumerate(zip(rng.normal(0, 0.05, n_agents), scales, strict=True))
    }
    return pd.DataFrame(columns, copy=False), pd.Series(level * rng.standard_t(6, n))


def combine(X, y):
    model = ClusteredCombination(noise="stochastic", random_state=0, n_jobs=2)
    forecast = skbps.backtest(model, X, y, 1)
    return metrics.log_score(y, forecast), metrics.crps(y, forecast)


if __name__ == "__main__":
    folder = data_folder(__doc__)
    combine(*crowd(100, 5))
    for n_agents in (742, 7424):
        data = crowd(n_agents)
        spent = seconds(lambda data=data: combine(*data), 1)
        process = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        peak = peak_megabytes(lambda data=data: combine(*data))
        print(
            f"{n_agents} densities: {spent:.1f} s, {peak:.0f} MB allocated, "
            f"{process:.0f} MB in the process"
        )
    X = pd.DataFrame({j: Normal(np.zeros(784), 1) for j in range(10_000)})
    columns = {name: column.array for name, column in X.items()}
    steps = {
        "build": lambda: pd.DataFrame(columns),
        "slice": lambda: X[100:500],
        "unpack": lambda: skbps._core.frames.read_frame(X),
    }
    print("10,000 columns:", "; ".join(f"{k} {seconds(step):.2f} s" for k, step in steps.items()))
    stocks = study("sp500").load(folder)[0].dropna(axis=1)
    for dist in ("normal", "t"):
        garch(stocks, dist)
