"""Johnson and West's mixture synthesis: their examples, and their study of the euro.

    python examples/replications/exchange_rate.py --data DIR

docs/studies/exchange_rate.md describes the data and the results.
"""

import time

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from study import arguments

import skbps
from skbps import combiners, metrics, plot
from skbps.agents import AR, AgentPanel, LinearGrowth
from skbps.distributions import Normal

FIRST, LAST = "2016-08-15", "2016-12-30"
DRIFT = {"state_discount": 0.99, "volatility_discount": 0.95}
AGENTS = [
    *((f"TVAR({p})", AR(p, **DRIFT)) for p in (1, 2, 5)),
    ("DLM", LinearGrowth(state_discount=0.8, volatility_discount=0.95)),
]
MODELS = {
    "BPS": combiners.MixtureBPS(base="TVAR(1)", bias_discount=0.975, random_state=0),
    "BMA": combiners.BMA(),
    "POOL": combiners.LinearPool(),
}


def load(folder):
    """The agents' forecasts of the log price, and the outcomes."""
    price = pd.read_csv(folder / "eurusd.csv", index_col="date", parse_dates=True)["DEXUSEU"]
    X, y = skbps.make_xy(np.log(price), missing="close")
    frame = AgentPanel(AGENTS).fit_transform(X, y).dropna()
    return frame, y.loc[frame.index]


def run(frame, y, title):
    began = time.perf_counter()
    forecasts = skbps.backtest(MODELS, frame, y, 1).join(frame)
    spent = time.perf_counter() - began
    table = pd.DataFrame(
        {"RMSE": metrics.rmse(y, forecasts), "log score": metrics.log_score(y, forecasts)}
    )
    table = (table / table.loc["BPS"]).join(table["log score"].rename("nats"))
    test = metrics.diebold_mariano(y, forecasts["BPS"], forecasts["POOL"], score="log_score")
    print(f"\n{title}: {len(y)} days in {spent:.1f} s\n{table.round(3)}")
    print(f"BPS against the pool in log score: p = {test.pvalue:.2g}")
    return forecasts


def examples(axes):
    """Figures 1 and 2."""
    grid, base = np.linspace(-4, 6, 400), Normal(0, 1)
    for f in (1, 2):
        agent = {"agent": Normal(f, 0.1**0.5)}
        found = combiners.synthesize(base, agent, combiners.GaussianWeight(), weights=0.5)
        label = f"N({f}, 0.1): weight {found.weights.iloc[0, 0]:.5f}"
        axes[0].plot(grid, found.forecast.array.pdf(grid[:, None]), label=label)
    pair = {"a": Normal(2, 1), "b": Normal(2.5, 1)}
    herding = combiners.HerdingWeight(72.13, 3.01, 1)
    for rho in (0.7, 0, -0.7):
        found = combiners.synthesize(base, pair, herding, expected_cov=[[1, rho], [rho, 1]])
        label = f"correlation {rho}: weight {1 - found.weights['base'].iloc[0]:.2f}"
        axes[1].plot(grid, found.forecast.array.pdf(grid[:, None]), label=label)
    for ax, title in zip(axes, ("1. One agent", "2. Two similar agents"), strict=True):
        ax.plot(grid, base.pdf(grid[:, None]), "k:", label="base")
        ax.set(title=title, ylim=(0, 0.65)), ax.legend(frameon=False)


def main(folder, output, quick):
    frame, y = load(folder)
    recent, outcomes = frame[FIRST:LAST], y[FIRST:LAST]
    model = MODELS["BPS"].fit(recent, outcomes)
    forecasts = run(recent, outcomes, "Table 1")

    figure, axes = plt.subplots(4, 2, figsize=(14, 13), layout="constrained")
    examples(axes[0])
    forecasts.drop(columns=["BMA", "POOL"]).dist.mean().plot(ax=axes[1, 0], linewidth=1)
    outcomes.plot(ax=axes[1, 0], style="k.", title="3. Log price and point forecasts")
    plot.correlations(model, ax=axes[1, 1])
    plot.biases(model, ax=axes[2, 0])
    errors = recent.iloc[:, 1:].dist.mean().sub(outcomes, axis=0)
    for line, (_, error) in zip(axes[2, 0].lines[1:], errors.items(), strict=True):
        axes[2, 0].plot(error.index, error, ".", color=line.get_color(), alpha=0.3)
    plot.outcome_weights(model, ax=axes[2, 1])
    plot.weights(model, ax=axes[3, 0]).set_title("6a. Weights of the synthesis")
    plot.weights(MODELS["BMA"].fit(recent, outcomes), ax=axes[3, 1]).set_title("6b. Weights of BMA")
    figure.savefig(output / "exchange_rate.png", dpi=75)
    if not quick:
        run(frame, y, "The whole file")


if __name__ == "__main__":
    main(*arguments(__doc__, "leave out the whole file"))
