"""
What prices and deals did
=========================

``AutoForecaster`` reads the columns that are known in advance. Shuffling one shows how much the
forecasts owe to it, and editing one shows how sales would answer. The sales are simulated.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.inspection import permutation_importance

import skbps

table = skbps.datasets.make_promotions(random_state=0)
X, y = skbps.make_xy(table, horizon=range(1, 5), known=["price", "deal"], cutoffs=8)
early = X.index.get_level_values("cutoff") < "2025-10"
model = skbps.AutoForecaster().fit(X[early], y[early])
worth = permutation_importance(model, X[~early], y[~early], n_repeats=1, random_state=0)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
known = X.columns.isin(["price", "deal"])
left.barh(X.columns[known], worth.importances_mean[known])
left.set(title="Log score lost when a column is shuffled")
prices = np.array([2.0, 2.5, 3.0])
sales = np.array([model.predict(X[~early].assign(price=price)).mean() for price in prices])
right.plot(prices, sales / sales[-1], "o-", label="forecast")
right.plot(prices, (prices / 3) ** -1.5, "k:", label="truth")
right.set(title="Sales, over those at the full price", xlabel="price")
right.legend()
plt.show()
