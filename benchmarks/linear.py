"""How backtests, fits, updates and searches grow, beside release 0.1.0.

`--release PYTHON` names an interpreter with skbps 0.1.0, which runs the same cases.
"""

import copy
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import output_of, parser, peak_megabytes, seconds, show, study
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

import skbps
from skbps import combiners, model_selection
from skbps.distributions import StudentT


def simulated(n):
    rng = np.random.default_rng(0)
    signal, dates = rng.normal(size=n), pd.date_range("2000", periods=n, freq="h")
    X = {j: StudentT(10, signal + rng.normal(0, 0.3 * (1 + j), n), 1 + j / 4) for j in range(4)}
    return pd.DataFrame(X, dates), pd.Series(signal + rng.normal(size=n), dates)


def every_combiner():
    kinds = {name: getattr(combiners, name) for name in combiners.__all__}
    bases = ("Base", "Sampling", "OnlineCombiner", "Transformed")
    found = {
        name: kind(random_state=0)
        for name, kind in kinds.items()
        if hasattr(kind, "predict_dist") and not name.startswith(bases)
    }
    for method in ("pinball", "greedy"):
        found[f"QuantileAverage, {method}"] = combiners.QuantileAverage(method=method)
    return found | {
        "TransformedCombiner": combiners.TransformedCombiner(combiner=combiners.BMA(), offset=50)
    }


def growth(model, patience):
    """The ratios of time, and of allocated memory, between successive sizes.

    The last size is tried if the one before took less than ``patience`` seconds; for
    memory, whose tracing is slow, less than a tenth of that.
    """
    row = {}
    warnings.simplefilter("ignore", ConvergenceWarning)
    skbps.backtest(model, *simulated(60), 20)
    for title, call in (
        ("Backtest", partial(skbps.backtest, model, start=20)),
        ("Fit", clone(model).fit),
    ):
        calls = [partial(call, *simulated(n)) for n in (200, 2000, 20_000)]
        times = np.array([seconds(calls[0], 3), seconds(calls[1], 1)])
        times = np.r_[times, seconds(calls[2], 1)] if times[1] < patience else times
        row[f"{title} of 2,000, s"] = f"{times[1]:.2g}"
        row[f"{title}, time"] = ", ".join(f"{x:.0f}" for x in times[1:] / times[:-1])
        memory = np.array([peak_megabytes(own) for own in calls[: 2 + (times[1] < patience / 10)]])
        row[f"{title}, memory"] = ", ".join(f"{x:.0f}" for x in memory[1:] / memory[:-1])
    return row


def long_backtest(folder):
    model = combiners.DynamicBPS(random_state=0)
    skbps.backtest(model, *simulated(60), 20)
    return seconds(lambda: skbps.backtest(model, *simulated(2000), 20), 1), np.nan


def macro_backtest(folder):
    macro, found = study("macro"), []
    (X, y), model = macro.load(folder), macro.published(n_jobs=2, random_state=0)
    skbps.backtest(model, X[:6], y[:6], 4)
    took = seconds(lambda: found.append(skbps.backtest(model, X, y, macro.TEST_FROM)), 1)
    return took, found[0].dist.logpdf(y).sum()


def search(folder, kind=GridSearchCV):
    """Also the winner's log score in the inflation study, over five other seeds."""
    inflation, values = study("inflation"), [0.9, 0.93, 0.95, 0.97, 0.99]
    (X, y), model = (
        inflation.load(folder),
        combiners.DynamicBPS(**inflation.PUBLISHED, random_state=0),
    )
    grid = {"state_discount": values, "volatility_discount": values}
    found = kind(model, grid, cv=model_selection.RollingOriginSplit(50, 20), n_jobs=2)
    took = seconds(lambda: found.fit(X, y), 3)  # The median leaves out starting the workers.
    best = [clone(found.best_estimator_).set_params(random_state=seed) for seed in range(1, 6)]
    return took, np.mean([skbps.backtest(own, X, y, 50).dist.logpdf(y).sum() for own in best])


def sequential_search(folder, **options):
    """Release 0.1.0 has only the stock search."""
    kind = getattr(model_selection, "SequentialSearchCV", None)
    return search(folder, partial(kind, **options) if kind else GridSearchCV)


def update(n, count):
    """The mean over enough updates to include a full sweep."""
    X, y = simulated(n + count)
    model = combiners.DynamicBPS(random_state=0).fit(X[:n], y[:n])
    rows = [(X[t : t + 1], y[t : t + 1]) for t in range(n, n + count)]

    def updates(model):
        for row in rows:
            model.partial_fit(*row)

    return seconds(lambda: updates(copy.copy(model)), 1) / count


CASES = {
    "`DynamicBPS`, a backtest of 2,000 rows": long_backtest,
    "`MultivariateBPS`, the macro study's 180 origins": macro_backtest,
    "`GridSearchCV`, 5 x 5 in five folds": search,
    "`SequentialSearchCV` on the same": sequential_search,
    "The same, with `drop_after=3`": partial(sequential_search, drop_after=3),
}

if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--release")
    options.add_argument("--case")
    options.add_argument("--patience", type=float, default=20.0, help="seconds; see `growth`")
    given = options.parse_args()
    if given.case:
        print(*CASES[given.case](given.data))
        sys.exit()
    models = every_combiner()
    found = Parallel(n_jobs=2, batch_size=1)(
        delayed(growth)(m, given.patience) for m in models.values()
    )
    table = {f"`{name}`": row for name, row in zip(models, found, strict=True)}
    show("", pd.DataFrame(table).T)
    print(
        "\nAn update after 500 and 5,000 rows:",
        *(f"{update(n, n // 8):.4f} s" for n in (500, 5000)),
    )
    table = {}
    for title, case in CASES.items():
        row = table[title] = dict(zip(("Seconds", "Log score"), case(given.data), strict=True))
        if given.release:
            old = output_of(
                given.release, __file__, "--data", given.data.resolve(), "--case", title
            )
            took, score = map(float, old.split())
            row |= {
                "0.1.0, seconds": took,
                "Its log score": score,
                "Times as fast": took / row["Seconds"],
            }
    show("", pd.DataFrame(table).T, 1)
