"""McAlinn, Aastveit, Nakajima and West's study of six US macroeconomic series.

    python examples/replications/macro.py --data DIR

It runs first on the authors' own one-step agents, then from the raw series with TVPVAR agents at
horizons 1, 12 and 24. docs/studies/macro.md describes the data and the results.
"""

import time
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from study import arguments

import skbps
from skbps import metrics, plot
from skbps.agents import TVPVAR, AgentPanel
from skbps.combiners import BMA, LinearPool, MultivariateBPS
from skbps.distributions import MultivariateT

SERIES = ["Inflation", "Wage", "Unemployment", "Consumption", "Investment", "InterestRate"]
LAGS = {
    "VAR(1)": 1,
    "VAR(12)": 12,
    "VAR(3)": 3,
    "VAR(1:3:9)": [1, 3, 6, 9],
    "VAR(1:6:12)": [1, 6, 12],
}
# The first four series count as annual changes, and investment as a monthly one.
ACCUMULATE = {**dict.fromkeys(SERIES[:4], 12), "Investment": 1}
AGENTS_FROM, TRAIN_FROM, TEST_FROM = "1986-01", "1993-07", "2001-01"


def published(horizon=1, **options):
    """The paper's model."""
    return MultivariateBPS(
        state_discount=0.99,
        volatility_discount=0.99,
        center=False,
        robust=False,
        coef_prior_var={**dict.fromkeys(SERIES, 1.0), "Investment": 0.1},
        intercept_prior_var={1: 0.001, 12: 0.01, 24: 0.1}[horizon],
        noise_prior_var=0.01,
        noise_prior_df=7,
        **{"random_state": 0, "n_jobs": -1, **options},
    )


def load_series(folder):
    return pd.read_csv(Path(folder) / "macro6_series.csv", index_col="date", parse_dates=True)


def load(folder):
    """The authors' agents and the outcomes, over the synthesis's training and test periods."""
    data = pd.read_csv(Path(folder) / "macro6_agents.csv.gz", index_col="date", parse_dates=True)
    agents = {}
    for name, (_, rows) in zip(LAGS, data.groupby("agent"), strict=True):
        loc = rows[[f"mean_{a}" for a in SERIES]].to_numpy()
        shape = rows[[f"scale_{a}_{b}" for a in SERIES for b in SERIES]].to_numpy()
        agents[name] = MultivariateT(rows["dof"], loc, shape.reshape(-1, 6, 6), SERIES)
    X = pd.DataFrame(agents, rows.index)[TRAIN_FROM:]
    return X, load_series(folder).loc[X.index]


def table(y, forecasts):
    """Mean squared errors, the summed log score, and its difference from the published model's."""
    score = metrics.log_score(y, forecasts, average=False).sum()
    return metrics.mse(y, forecasts).assign(**{"log score": score, "LPDR": score - score["BPS"]})


def combine(X, y, horizon, **options):
    """The agents' and the combiners' forecasts of the test period, and the on-line coefficients."""
    models = {
        "Equal pool": LinearPool(),
        "BMA": BMA(),
        "BPS": published(horizon, **options),
        "Default BPS": MultivariateBPS(**{"random_state": 0, "n_jobs": -1, **options}),
    }
    result = skbps.backtest(models, X, y, TEST_FROM, details=True)
    return X[TEST_FROM:].join(result.forecast), result.online_path["BPS"]


def calibrate_agents(data, thorough=True):
    """Give each agent the discounts that score best before the synthesis starts."""
    X, y = skbps.make_xy(data[:TRAIN_FROM][:-1], SERIES)
    agents = []
    for name, lags in LAGS.items():
        candidates = [
            TVPVAR(lags, state_discount=state, volatility_discount=volatility, minnesota=True)
            for state in (0.98, 0.999) + (0.99, 0.995) * thorough
            for volatility in (0.95,) + (0.97, 0.99) * thorough
        ]
        best = max(candidates, key=lambda a: a.fit(X, y).score(X[AGENTS_FROM:], y[AGENTS_FROM:]))
        print(f"{name}: discounts {best.state_discount} and {best.volatility_discount}")
        agents.append((name, best))
    return agents


def own_forecasts(agents, data, horizon):
    X, y = skbps.make_xy(data, SERIES, horizon, accumulate=ACCUMULATE)
    return AgentPanel(agents, n_jobs=-1).fit_transform(X, y)[TRAIN_FROM:], y[TRAIN_FROM:]


def moved(X, y, origin):
    """The same forecasts and outcomes, measured from another origin."""

    def move(t):
        return MultivariateT(t.df, t.loc - origin, t.shape_matrix, SERIES, horizon=t.horizon)

    return pd.DataFrame({k: move(own.array) for k, own in X.items()}, X.index), y - origin


def compare_origins(X, y, horizon):
    """Log scores of the uncentred models, which depend on where each series has its zero."""
    uncentred = MultivariateBPS(center=False, random_state=0, n_jobs=-1)
    early = moved(X, y, y[:"1998"].mean().to_numpy())
    for title, model, (agents, outcomes) in (
        ("center=False, as given", uncentred, (X, y)),
        ("center=False, less the means to 1998", uncentred, early),
        ("BPS, less the means to 1998", published(horizon), early),
    ):
        forecast = skbps.backtest(model, agents, outcomes, TEST_FROM)
        print(f"{title}: {forecast.dist.logpdf(outcomes).sum():.0f}")


def draw_forecasts(y, forecasts, path, name, folder):
    """The paper's figures 2-9, and their counterparts at longer horizons."""
    figure, axes = plt.subplots(4, 2, figsize=(15, 13), layout="constrained")
    errors = metrics.mse(y, forecasts, average=False).xs("Inflation", axis=1, level=1)
    errors.expanding().mean().plot(ax=axes[0, 0], title="Running mean squared error of inflation")
    axes[0, 0].legend(ncols=3, fontsize="small")
    plot.cumulative_score(y, forecasts, "BPS", ax=axes[0, 1])
    for series, ax in zip(SERIES, axes[1:].flat, strict=True):
        plot.coefficients(path, series=series, ax=ax)
    figure.savefig(folder / f"macro_{name}.png", dpi=80)
    plt.close(figure)


def draw_latent_states(model, forecasts, folder):
    """The paper's figures 10-14, and the retrospective coefficients."""
    states = model.latent_states()
    layout = [["spread"] * 3 + ["divergence"] * 3, ["errors"] * 3 + ["path"] * 3, list("aabbcc")]
    figure, axes = plt.subplot_mosaic(
        layout, figsize=(20, 14), layout="constrained", height_ratios=[2, 2, 3]
    )
    spread = forecasts.dist.marginal("Inflation").dist.std()
    spread.plot(ax=axes["spread"], title="Forecast standard deviation of inflation")
    plot.latent_divergence(states, ax=axes["divergence"])
    plot.latent_states(states, series="Inflation", ax=axes["errors"])
    plot.coefficients(model, series="Inflation", ax=axes["path"])
    for key, date in zip("abc", ["2002-12", "2008-12", "2013-12"], strict=True):
        if pd.Timestamp(date) <= states.mean.index[-1]:
            plot.latent_correlation(states, date, ax=axes[key]).set_title(
                f"Latent correlations, {date}"
            )
    figure.savefig(folder / "macro_latent.png", dpi=70)
    plt.close(figure)


def main(folder, output, quick):
    last, options = (
        ("2002-12", {"n_draws": 2, "n_burn": 1, "n_chains": 16}) if quick else ("2015-12", {})
    )

    def report(title, name, y, forecasts, path):
        print(f"\n{title} ({time.perf_counter() - began:.0f} s so far)")
        print(table(y, forecasts).to_string(float_format="{:.5g}".format), flush=True)
        draw_forecasts(y, forecasts, path, name, output)

    began = time.perf_counter()
    X, y = (part[:last] for part in load(folder))
    forecasts, path = combine(X, y, 1, **options)
    report("The authors' agents, 1 month ahead", "authors", y, forecasts, path)
    draw_latent_states(published(**options).fit(X, y), forecasts, output)

    data = load_series(folder)[:last]
    agents = calibrate_agents(data, not quick)
    for horizon in (1, 12, 24):
        if quick:
            agents = [(name, agent.set_params(n_paths=100)) for name, agent in agents]
        X, y = own_forecasts(agents, data, horizon)
        forecasts, path = combine(X, y, horizon, **options)
        if horizon == 1:
            one_step = published(**options).fit(X, y)
        else:
            forecasts["Direct projection"] = one_step.project(X[TEST_FROM:])
        report(f"TVPVAR agents, {horizon} month(s) ahead", str(horizon), y, forecasts, path)
    if not quick:
        compare_origins(X, y, horizon)


if __name__ == "__main__":
    main(*arguments(__doc__, "short chains, and a test to 2002"))
