"""Log-score gain over the equal pool on the 30 reporting series, at the defaults.

python benchmarks/quality.py --data DIR
"""

import argparse

import fred_md
import pandas as pd
from joblib import Parallel, delayed

import skbps
from skbps.combiners import BMA, DynamicBPS, LinearPool

MODELS = {
    "equal": LinearPool(),
    "BMA()": BMA(),
    "BMA(discount=0.95)": BMA(discount=0.95),
    "DynamicBPS()": DynamicBPS(random_state=0),
}


def gains(X, y):
    scores = skbps.backtest(MODELS, X, y, fred_md.START).dist.logpdf(y).mean()
    scores["best agent in hindsight"] = X[fred_md.START :].dist.logpdf(y).mean().max()
    return scores.drop("equal") - scores["equal"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", required=True)
    problems = fred_md.reporting_set(parser.parse_args().data).values()
    table = pd.DataFrame(Parallel(n_jobs=-1)(delayed(gains)(*problem) for problem in problems))
    summary = {"mean": table.mean(), "worst": table.min(), "share gaining": (table > 0).mean()}
    print(f"Nats a month, {len(table)} series", pd.DataFrame(summary).round(4), sep="\n")
