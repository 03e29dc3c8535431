"""
A pretrained model among the agents
===================================

Chronos joins the built-in agents, and gets the weight that it earns. This needs the ``pretrained``
extra and a download, so the gallery does not run it. Chronos may have been trained on these public
series, which would flatter it.
"""

import matplotlib.pyplot as plt

import skbps

data = skbps.datasets.load_climate()
model = skbps.AutoForecaster(pretrained="amazon/chronos-bolt-tiny")
X, y = skbps.make_xy(data, horizon=range(1, 13), cutoffs=10)
print(model.fit(X, y).summary().round(2).to_string(na_rep=""))

path = model.predict_dist(skbps.make_future(data, horizon=range(1, 13), cutoffs=1))
skbps.plot.fan_chart(path, data)
plt.show()
