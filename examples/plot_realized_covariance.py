"""
Pool forecasts of a covariance matrix
=====================================

The simulated noise switches between two kinds, and the pool follows whichever agent suits it.
"""

import matplotlib.pyplot as plt

import skbps
from skbps.agents import CAW, AgentPanel, DiscountRCOV, InverseWishartRCOV
from skbps.combiners import BMA, DynamicPool

data = skbps.datasets.make_realized_covariance(n_days=600, n_assets=3, random_state=1)
X, y = skbps.make_xy(data, target=list(data.columns))
agents = [
    ("CAW", CAW(1, 1, min_history=150, refit_every=150)),
    ("inverse Wishart", InverseWishartRCOV(max_window=30, min_history=150, refit_every=150)),
    ("discount", DiscountRCOV()),
]
frame = AgentPanel(agents).fit_transform(X, y).dropna()

pools = {"BMA": BMA(), "dynamic": DynamicPool(persistence=0.98, scale=3, random_state=0)}
result = skbps.backtest(pools, frame, y.loc[frame.index], start=20, details=True)
print(skbps.metrics.compare(y, result.forecast.join(frame)).round(3).to_string())

skbps.plot.weights(result.online_path["dynamic"])
plt.show()
