"""
Hourly load
===========

Simulated demand for electricity has a daily and a weekly shape, and rises in the heat. Given a
forecast of the temperature, ``AutoForecaster`` adds a regression for each hour of the day.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import signal

import skbps

rng, hours = np.random.default_rng(0), pd.date_range("2025-06-01", periods=24 * 80, freq="h")
weather, noise = signal.lfilter([1], [1, -0.98], rng.normal(0, 0.7, (2, len(hours))))
daytime = np.sin(np.pi * hours.hour.to_numpy() / 24) ** 2
heat = 18 + 8 * daytime + weather
load = 400 + np.where(hours.day_of_week < 5, 200, 110) * daytime + 2 * (heat - 18) ** 2 + 3 * noise
data = pd.DataFrame({"load": load, "temperature": heat}, hours)

model, known = skbps.AutoForecaster(), {"known": "temperature", "future": data[-24:]}
path = skbps.forecast(model, data[:-24], "load", horizon=24, cutoffs=10, **known)
skbps.plot.fan_chart(path, data, target="load")
plt.show()
