"""
How much stock covers four weeks?
=================================

With a hierarchy, every draw is a path of all the stores that adds up to the total. Its sum over
the weeks gives the stock that covers demand with 95% chance. The sales are simulated.
"""

import matplotlib.pyplot as plt

import skbps

table = skbps.datasets.make_promotions(n_stores=4, random_state=0)
is_past = table["date"] <= "2025-12-01"
known = {"known": ["price", "deal"], "future": table[~is_past]}
path = skbps.forecast(skbps.AutoForecaster(), table[is_past], horizon=4, hierarchy=[], **known)
demand = path.dist.sum("date")
print(demand.dist.ppf(0.95).droplevel("cutoff").rename("stock").to_string())

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.5), layout="constrained")
skbps.plot.fan_chart(path, table, series="store 1", paths=12, history=8, ax=left)
skbps.plot.fan_chart(demand, ax=right).set(title="Four weeks' demand")
left.set(title="Store 1")
plt.show()
