"""Casarin, Grassi, Ravazzolo and van Dijk's forecast of the S&P 500 from every stock's GARCH.

    python examples/replications/sp500.py --data DIR

docs/studies/large_combinations.md describes the data and the results.
"""

import time

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from study import arguments

import skbps
from skbps import metrics, plot
from skbps.agents import GARCH, AgentPanel, PerColumn
from skbps.combiners import ClusteredCombination, SequentialKMeans
from skbps.distributions import Normal

FIRST, WINDOW = "2007-01-01", 1250


def load(folder):
    stocks, index = (
        pd.read_csv(folder / name, index_col="date", parse_dates=True)
        for name in ("us_stocks.csv.gz", "sp500.csv")
    )
    return stocks, index["log_return_pct"].rename("S&P 500")


def agents(X, y, columns, refit_every):
    """A stock joins once it has as many days as the first test date has before it."""
    options = {"window": WINDOW, "refit_every": refit_every, "min_history": len(X[:FIRST]) - 1}
    both = [(d, PerColumn(GARCH(d, **options), columns, n_jobs=-1)) for d in ("normal", "t")]
    return AgentPanel(both).fit_transform(X, y)[len(X[:FIRST]) - 1 :]


def combinations(agents):
    """The paper's four clusters are two of the normal agents and two of the t."""
    families = ["normal" if name.startswith("normal") else "t" for name in agents]
    clusters = SequentialKMeans(2, features=("scale", "tail"), families=families)
    options = {"clusters": clusters, "learn_steps": True, "random_state": 0, "n_jobs": -1}
    return {
        "Equal pool": ClusteredCombination(
            clusters=[0] * len(agents), noise=None, n_particles=2, n_jobs=-1
        ),
        "DCEW mixture": ClusteredCombination(**options),
        "Rescaled mixture": ClusteredCombination(rescale=250, **options),
        "DCEW": ClusteredCombination(form="sum", **options),
        "DCEW-SV": ClusteredCombination(form="sum", noise="stochastic", **options),
    }


def table(y, forecasts):
    scores = ("rmse", "log_score", "crps", "tail_crps")
    found = metrics.compare(y, forecasts, "t GARCH", scores=scores, kernel="qs")
    found = found[[name + end for name in scores for end in ("", "_p")]]
    beyond = forecasts.dist.cdf(y) < 0.01
    return found.assign(
        violations=beyond.mean(), loss=beyond.mul(y.loc[beyond.index], axis=0).sum()
    )


def main(folder, output, quick):
    began, (stocks, index) = time.perf_counter(), load(folder)
    stocks = stocks.iloc[:, :: 10 if quick else 1]
    X, y = skbps.make_xy(stocks.join(index), index.name, missing="close")
    frame = agents(X, y, list(stocks.columns), 20 if quick else 1)
    print(f"{frame.shape[1]} densities in {time.perf_counter() - began:.0f} s")
    own = agents(X, y, [index.name], 1).set_axis(["Normal GARCH", "t GARCH"], axis=1)
    past = X[index.name].rolling(WINDOW, 2).std().loc[frame.index]
    own.insert(0, "White noise", Normal(np.zeros(len(past)), past))
    y, models = y.loc[frame.index], combinations(frame.columns)
    forecasts = own[1:].join(skbps.backtest(models, frame, y, 1))
    print(
        "Table 1; p-values are against the t GARCH",
        table(y, forecasts).round(4).to_string(),
        sep="\n",
    )

    model = models["DCEW-SV"].fit(frame, y)
    figure, axes = plt.subplots(2, 2, figsize=(13, 7.5), layout="constrained")
    path = model.cluster_weights_path_
    plot.cluster_weights(path, ax=axes[0, 0])
    model.noise_path_.plot(ax=axes[0, 1], title="Standard deviation of the noise, %")
    plot.cluster_membership(model, ax=axes[1, 0])
    plot.ternary(path, ax=axes[1, 1])
    figure.savefig(output / "sp500.png", dpi=80)
    print(f"Done in {time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    main(*arguments(__doc__, "every tenth stock, refitted every 20 days"))
