"""Forecast US inflation: tune on the early years, backtest the later ones, look one ahead."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import skbps
from skbps.agents import AR, AgentPanel, LocalLevel
from skbps.combiners import BMA, DynamicBPS, LinearPool
from skbps.datasets import load_us_macro
from skbps.model_selection import RollingOriginSplit, backtest

START = 100  # The search sees only the rows before this one.

data = load_us_macro()
X, y = skbps.make_xy(data, target="inflation")
agents = [
    ("AR(1)", AR(lags=1)),
    ("AR(4)", AR(lags=4)),
    ("Phillips", AR(2, exog=["unemp", "tbilrate"], state_discount=0.98, volatility_discount=0.95)),
    ("Level", LocalLevel()),
]
model = Pipeline([("agents", AgentPanel(agents)), ("bps", DynamicBPS(random_state=0, n_jobs=-1))])

print(f"Searching the discounts up to {y.index[START - 1]:%Y} (the first run compiles)...")
grid = {"bps__state_discount": [0.9, 0.95, 0.99], "bps__volatility_discount": [0.85, 0.9, 0.99]}
search = GridSearchCV(model, grid, cv=RollingOriginSplit(initial=40, test_size=30))
best = search.fit(X[:START], y[:START]).best_estimator_
print("Chosen:", search.best_params_)

models = {**dict(agents), "Equal pool": LinearPool(agents), "BMA": BMA(agents), "BPS": best}
forecasts = backtest(models, X, y, start=START)
errors = forecasts.dist.mean().sub(y[START:], axis=0)
table = {"log score": forecasts.dist.logpdf(y).mean(), "RMSE": (errors**2).mean() ** 0.5}
print(f"\nOut of sample, {y.index[START]:%Y} to {y.index[-1]:%Y}:")
print(pd.DataFrame(table).round(3))

ahead = skbps.predict_dist(best.fit(X, y), skbps.make_future(data))
lower, upper = ahead.iloc[0].interval(0.9)
print(
    f"\nInflation in {ahead.index[0].to_period('Q')}: {ahead.iloc[0].mean():.1f}%, "
    f"with a 90% interval of {lower:.1f}% to {upper:.1f}%"
)

figure, ax = plt.subplots(figsize=(9, 4), layout="constrained")
for coverage in (0.9, 0.5):
    band = forecasts["BPS"].dist.interval(coverage)
    ax.fill_between(band.index, band["lower"], band["upper"], color="C0", alpha=0.3, linewidth=0)
ax.plot(y[START:], "k.")
ax.set(title="US inflation, with 50% and 90% intervals a quarter ahead", ylabel="% a year")
path = Path("output") / "demo.png"
path.parent.mkdir(exist_ok=True)
figure.savefig(path, dpi=110)
print("Saved", path)
