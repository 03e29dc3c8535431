"""What a window costs in log score, and what it saves in each update.

python benchmarks/window.py --data DIR
"""

import copy
from functools import partial

import fred_md
import numpy as np
import pandas as pd
from common import data_folder, seconds
from quality import summary

from skbps.combiners import BMA, DynamicBPS, InfiniteMarkovPool, OptimalPool
from skbps.distributions import Normal

KINDS = (BMA, OptimalPool, InfiniteMarkovPool, DynamicBPS)


def update_seconds(kind, window, n):
    rng = np.random.default_rng(0)
    y = pd.Series(rng.normal(size=n + 1), pd.date_range("2000", periods=n + 1))
    X = pd.DataFrame({j: Normal(rng.normal(0, 0.3, n + 1), 1 + j / 4) for j in range(4)}, y.index)
    model = kind(window=window, random_state=0).fit(X[:n], y[:n])
    return seconds(lambda: copy.copy(model).partial_fit(X[n:], y[n:]))


if __name__ == "__main__":
    problems = fred_md.reporting_set(data_folder(__doc__))
    models = {f"{k.__name__}, {w}": k(window=w, random_state=0) for k in KINDS for w in (60, 120)}
    print(summary(models, problems)[["mean", "worst"]].to_string(), flush=True)
    for kind in KINDS:
        for window in (None, 120):
            took = map(partial(update_seconds, kind, window), (500, 5000))
            print(f"{kind.__name__}, {window}: an update after 500 and 5,000 rows", end=" ")
            print(*(f"{value:.3f} s" for value in took), flush=True)
