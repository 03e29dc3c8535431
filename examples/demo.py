"""Forecast two real series two years ahead, and see how the forecast would have fared."""

from pathlib import Path

import matplotlib.pyplot as plt

import skbps

data = skbps.datasets.load_climate()
past = data[data["ds"] < "2000"]

print("Carbon dioxide and sea temperature, from the end of 1999:")
path = skbps.forecast(skbps.AutoForecaster(), past, horizon=24)
print(
    skbps.io.to_table(path, data.set_index(["unique_id", "ds"])["y"], level=[80])
    .head(3)
    .to_string(float_format="%.1f")
)

print("\nEach agent in the ten years before. `relative` is the loss over the equal pool's.")
X, y = skbps.make_xy(past, horizon=range(1, 25), cutoffs=17, step=6)
table = skbps.AutoForecaster().fit(X, y).summary()
print(table[["relative", "weight", "added"]].round(2).to_string(na_rep=""))

figure, axes = plt.subplots(1, 2, figsize=(11, 3.2), layout="constrained")
skbps.plot.fan_chart(path, data, history=72, ax=axes)
axes[0].set(title="Carbon dioxide at Mauna Loa", ylabel="parts per million")
axes[1].set(title="Sea temperature in the eastern Pacific", ylabel="degrees Celsius")
saved = Path("output") / "demo.png"
saved.parent.mkdir(exist_ok=True)
figure.savefig(saved, dpi=110)
print("Saved", saved)
