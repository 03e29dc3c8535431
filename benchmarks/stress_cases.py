"""Simulated crowds of five agents, over 60 cutoffs, that are hard to combine."""

import numpy as np
import pandas as pd

import skbps
from skbps.combiners import QuantileAverage
from skbps.distributions import Normal
from skbps.metrics import weighted_interval_score

CASES = (
    "one dominates",
    "a crowd herds",
    "several are close",
    "a turn",
    "a level shift",
    "the best collapses",
)


def simulate(case, n_series, seed, n=60):
    rng, late = np.random.default_rng(seed), (np.arange(n) >= n // 2)[:, None]
    signal, noise = 3 * rng.normal(size=(n, n_series)), rng.normal(size=(5, n, n_series))
    y, own = signal + rng.normal(size=(n, n_series)), np.linspace(0.8, 1, 5)
    if case in ("one dominates", "the best collapses"):
        own = np.array([0, 2, 2, 2, 2])
    loc, scale = signal + noise * own[:, None, None], np.sqrt(1 + own**2)
    if case == "a crowd herds":
        loc, scale = signal + 2 * noise[0] + 0.2 * noise, np.ones(5)
        loc[0] = signal
    loc[0] += 8 * late * (case == "the best collapses")
    y += {"a turn": np.where(late, -1.5, 1.5), "a level shift": 3 * late}.get(case, 0)
    cutoff, series = np.divmod(np.arange(y.size), n_series)
    index = pd.MultiIndex.from_arrays(
        [series, cutoff, cutoff + 1], names=["series", "cutoff", "date"]
    )
    X = pd.DataFrame({j: Normal(loc[j].ravel(), scale[j]) for j in range(5)}, index)
    return X, pd.Series(y.ravel(), index)


def measure(model):
    """Mean ratios over five seeds, from the sixth cutoff on."""
    rows = {}
    for case in CASES:
        for n_series in (1, 20):
            found = []
            for seed in range(100, 105):
                X, y = simulate(case, n_series, seed)
                ours = skbps.backtest({0: model, 1: QuantileAverage(method="median")}, X, y, 5)
                loss = weighted_interval_score(y, ours)
                best = weighted_interval_score(y, X.loc[ours.index]).min()
                found.append([loss[0] / best, loss[0] / loss[1]])
            rows[f"{case}, {n_series} series"] = np.mean(found, axis=0)
    return pd.DataFrame(rows, ["Over the best agent's", "Over the median's"]).T
