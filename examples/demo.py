"""Forecast US inflation: tune on the early years, backtest the later ones, look one ahead."""

from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import skbps
from skbps import plot
from skbps.agents import AR, AgentPanel, LocalLevel
from skbps.combiners import BMA, DynamicBPS, LinearPool
from skbps.datasets import load_us_macro
from skbps.metrics import compare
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
grid = {"bps__state_discount": [0.95, 0.98, 0.99], "bps__volatility_discount": [0.85, 0.9, 0.95]}
search = GridSearchCV(model, grid, cv=RollingOriginSplit(initial=40, test_size=30))
best = search.fit(X[:START], y[:START]).best_estimator_
print("Chosen:", search.best_params_)

models = {**dict(agents), "Equal pool": LinearPool(agents), "BMA": BMA(agents), "BPS": best}
result = backtest(models, X, y, start=START, details=True)
print(f"\nOut of sample, {y.index[START]:%Y} to {y.index[-1]:%Y}, against the equal pool:")
print(compare(y, result.forecast, baseline="Equal pool").round(3).to_string(na_rep=""))

ahead = skbps.predict_dist(best.fit(X, y), skbps.make_future(data))
lower, upper = ahead.iloc[0].interval(0.9)
print(
    f"\nInflation in {ahead.index[0].to_period('Q')}: {ahead.iloc[0].mean():.1f}%, "
    f"with a 90% interval of {lower:.1f}% to {upper:.1f}%"
)

figure, axes = plt.subplots(2, 2, figsize=(13, 7), layout="constrained")
plot.fan_chart(result.forecast["BPS"], y, ax=axes[0, 0])
plot.coefficients(result.online_path["BPS"], ax=axes[0, 1])
plot.cumulative_score(y, result.forecast, baseline="Equal pool", ax=axes[1, 0])
plot.pit_histogram(y, result.forecast["BPS"], ax=axes[1, 1])
path = Path("output") / "demo.png"
path.parent.mkdir(exist_ok=True)
figure.savefig(path, dpi=110)
print("Saved", path)
