"""Jin, Maheu and Yang's study of ten stocks' realized covariances: five agents and their pools.

    python examples/replications/realized_covariance.py --data DIR

docs/studies/realized_covariance.md describes the data and the results.
"""

import time

import matplotlib.pyplot as plt
import pandas as pd
from joblib import Parallel, delayed
from study import arguments, quietly

import skbps
from skbps import agents, combiners, metrics, plot

N_TEST, N_TRAIN = 543, 150
POOLS = {
    "Equal": combiners.LinearPool(),
    "BMA": combiners.BMA(),
    "GA": combiners.OptimalPool(),
    "DHS": combiners.DynamicPool(random_state=0),
    "WZ": combiners.MarkovSwitchingPool(random_state=0),
    "IMP": combiners.InfiniteMarkovPool(random_state=0),
}


def load(folder):
    data = pd.read_csv(folder / "rcov10.csv.gz", index_col="date", parse_dates=True)
    return skbps.make_xy(data, list(data.columns), missing="close")


def models(n_rows, **options):
    options["min_history"] = n_rows - N_TEST - N_TRAIN + 1
    return {
        "GCAW": agents.GCAW(**options),
        "CAW": agents.CAW(**options),
        "W": agents.WishartRCOV(**{"refit_every": 1} | options),
        "IW": agents.InverseWishartRCOV(**{"refit_every": 1} | options),
        "Dis": agents.DiscountRCOV(0.95),
    }


def forecast(agent, X, y):
    return agent.fit(X, y).predict_dist(X)[-N_TEST - N_TRAIN :]


def table(y, forecasts):
    scores = {
        "log score": metrics.log_score(y, forecasts, average=False).sum().round(1),
        "RMSE": metrics.frobenius_rmse(y, forecasts).round(2),
        "QLIKE": metrics.qlike(y, forecasts).round(3),
        "portfolio": metrics.portfolio_variance(y, forecasts).round(3),
    }
    return pd.DataFrame(scores)


def main(folder, output, quick):
    began, (X, y) = time.perf_counter(), load(folder)
    jobs = models(len(X), **({"refit_every": 700, "max_steps": 15} if quick else {}))
    found = Parallel(n_jobs=-1)(delayed(forecast)(agent, X, y) for agent in jobs.values())
    frame = pd.DataFrame(dict(zip(jobs, found, strict=True)))[["W", "IW", "CAW", "GCAW", "Dis"]]
    y = y.loc[frame.index]
    pools = {k: pool for k, pool in POOLS.items() if not quick or k not in ("WZ", "IMP")}
    with quietly():
        pooled = skbps.backtest(pools, frame, y, N_TRAIN, details=True)
    print("Table 5", table(y, frame[N_TRAIN:].join(pooled.forecast)).to_string(), sep="\n")

    last = list(pools)[-1]
    model = pools[last].set_params(n_jobs=-1).fit(frame, y)
    figure, axes = plt.subplots(6, 2, figsize=(14, 13), layout="constrained")
    for column, path in zip(axes.T, (model.weights_path_, pooled.online_path[last]), strict=True):
        for ax, name in zip(column, frame, strict=False):
            plot.weights(path[[name]], ax=ax).set(ylabel=name, ylim=(0, 1))
    plot.cumulative_score(y, pooled.forecast.drop(columns=["BMA", "Equal"]), last, ax=axes[5, 1])
    axes[5, 0].set_visible(not quick)
    if not quick:
        plot.active_regimes(model, ax=axes[5, 0])
        counts = model.active_regimes().iloc[-1]
        print(f"Active regimes: {counts @ counts.index:.1f}")
    figure.savefig(output / "realized_covariance.png", dpi=80)
    print(f"Done in {time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    main(*arguments(__doc__, "fit each agent once, briefly, and leave out the pools with chains"))
