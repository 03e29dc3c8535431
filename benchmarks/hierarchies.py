"""Sample paths and reconciled forecasts: their coverage, their loss, and their speed.

Run it with this checkout's `peers` extra to compare with hierarchicalforecast.
`--tuning` ends the tables before the cutoffs that are reported.
"""

import resource
import sys
import time
import warnings
from importlib.util import find_spec

import archive_data
import numpy as np
import pandas as pd
from common import ROOT, output_of, parser, pinball, show

sys.path.insert(0, str(ROOT))
import skbps
from skbps.agents import AR, Seasonal
from skbps.combiners import AutoCombiner, JointPaths, Reconciled
from skbps.combiners.joint import Hierarchy
from skbps.distributions import Normal

LEVELS = np.arange(1, 20) / 20
#: The period, the horizon, the cutoffs that are scored, and the groupings.
PANELS = {
    "tourism_whole": (
        4,
        8,
        20,
        [["state"], ["purpose"], ["state", "region"], ["state", "purpose"]],
    ),
    "aus_retail_whole": (12, 12, 48, [["state"], ["group"], ["industry"], ["state", "group"]]),
}


def covered(y, forecast):
    lower, upper = forecast.array.interval(0.8).T
    return ((lower <= y) & (y <= upper))[y.notna()].mean()


def base_forecasts(folder, name, tuning):
    """Forecasts of every level at the scored cutoffs and 40 before, and what goes with them."""
    period, horizon, n_scored, groupings = PANELS[name]
    data = pd.read_parquet(folder / "panels" / f"{name}.parquet")
    data = data[data["ds"] <= np.sort(data["ds"].unique())[-1 - tuning * n_scored]]
    X, y = skbps.make_xy(
        data, "y", range(1, horizon + 1), hierarchy=groupings, cutoffs=n_scored + 40, step=1
    )
    agents = [("seasonal", Seasonal(period, damping=0.99)), ("ar", AR(period))]
    base = AutoCombiner(agents).fit(X, y).predict_dist(X, y).dropna()
    found, X = Hierarchy.read(groupings, X), X.loc[base.index]
    S = pd.DataFrame(
        np.vstack([found.matrix.toarray(), np.eye(len(found.bottom))]),
        found.sums.append(found.bottom),
        found.bottom,
    )
    tags = {
        level: found.sums[found.level == k].to_numpy(object)
        for k, level in enumerate(found.level_names)
    }
    tags["bottom"] = found.bottom.to_numpy(object)
    return (
        base.to_frame(),
        y[base.index],
        X["grouping"],
        S.rename_axis("unique_id").reset_index(),
        tags,
        -n_scored,
    )


def totals(base, y, start):
    """The coverage of single steps and of sums, and the sums' loss over independent draws'."""
    joint = skbps.backtest(JointPaths(), base, y, start)
    y, keys = y[joint.index], [name for name in joint.index.names if name != "date"]
    total = joint.dist.sum("date")
    truth = y.groupby(keys).sum().mask(y.isna().groupby(keys).any())
    truth = truth[total.index]
    apart = base.loc[joint.index].iloc[:, 0].dist.rvs(500, 0).groupby(keys).sum().loc[total.index]
    apart = np.quantile(apart, LEVELS, axis=1).T
    whole = y.notna().groupby(keys).transform("all")
    return {
        "Single steps covered": covered(y[whole], joint[whole]),
        "Sums covered": covered(truth, total),
        "By independent draws": ((apart[:, 1] <= truth) & (truth <= apart[:, -2]))[
            truth.notna()
        ].mean(),
        "Loss over theirs": np.nansum(pinball(truth, total.dist.ppf(LEVELS), LEVELS))
        / np.nansum(pinball(truth, apart, LEVELS)),
    }


def by_level(y, quantiles, grouping):
    """The scaled CRPS, as hierarchicalforecast defines it."""
    return (
        pd.Series(pinball(y, quantiles, LEVELS), y.index).groupby(grouping, observed=True).sum()
        / y.abs().groupby(grouping, observed=True).sum()
    )


def mint(base, y, S, tags, cutoffs, method, intervals):
    """hierarchicalforecast's quantiles, from the same forecasts and their one-step errors."""
    from hierarchicalforecast.core import HierarchicalReconciliation
    from hierarchicalforecast.methods import MinTrace

    table = skbps.io.to_table(base.set_axis(["m"], axis=1), y, level=[80], point="mean")
    first = table[table["ds"] == table.groupby("cutoff")["ds"].transform("min")]
    widths, parts, began = list(range(10, 100, 10)), [], time.perf_counter()
    for cutoff in cutoffs:
        ahead = table[table["cutoff"] == cutoff].drop(columns=["cutoff", "y"])
        past = first.loc[first["ds"] <= cutoff, ["unique_id", "ds", "y", "m"]]
        found = HierarchicalReconciliation([MinTrace(method)]).reconcile(
            Y_hat_df=ahead, Y_df=past, S_df=S, tags=tags, level=widths, intervals_method=intervals
        )
        parts.append(found.assign(cutoff=cutoff).set_index(["unique_id", "cutoff", "ds"]))
    took, found, name = time.perf_counter() - began, pd.concat(parts), f"m/MinTrace_method-{method}"
    columns = [*(f"{name}-lo-{w}" for w in widths[::-1]), name, *(f"{name}-hi-{w}" for w in widths)]
    return found[columns], took


def panel(folder, name, tuning, with_peer):
    base, y, grouping, S, tags, start = base_forecasts(folder, name, tuning)
    bottom = (grouping == "bottom").to_numpy()
    sums, began = totals(base[bottom], y[bottom], start), time.perf_counter()
    found = skbps.backtest(Reconciled(None, (S, tags)), base, y, start)
    quantiles, took = found.dist.ppf(LEVELS), {}
    took["Reconciled"], rows = time.perf_counter() - began, found.index
    some = found[rows.get_level_values("date") == rows[-1][-1]].dist.rvs(5, 0)
    np.testing.assert_allclose(
        some.loc[tags["bottom"]].groupby("cutoff").sum(), some.loc["total"].groupby("cutoff").sum()
    )
    losses = {"Base": base.loc[rows].iloc[:, 0].dist.ppf(LEVELS), "Reconciled": quantiles}
    for method in ("mint_shrink", "wls_var") if with_peer else ():
        for intervals in ("normality", "bootstrap"):
            label = f"{method}, {intervals}"
            theirs, took[label] = mint(base, y, S, tags, rows.unique("cutoff"), method, intervals)
            losses[label] = theirs.reindex(rows)
    losses = pd.DataFrame({k: by_level(y[rows], v, grouping[rows]) for k, v in losses.items()})
    losses.loc["All levels"] = losses.mean()
    table = losses.div(losses.pop("Base"), axis=0)
    table.loc["Seconds"] = pd.Series(took)
    show(f"`{name}`: scaled CRPS over that of the base forecasts", table)
    return sums


def flu(folder):
    archive = archive_data.load(folder, "flu2024")
    base = AutoCombiner().fit(archive.X, archive.y).predict_dist(archive.X, archive.y).dropna()
    whole = base.groupby([k for k in base.index.names if k != "date"]).transform("size") == 4
    return totals(base[whole].to_frame(), archive.y, 1)


def large(n_series):
    """Three levels, 12 horizons and 500 draws, after 12 cutoffs."""
    rng, stores = np.random.default_rng(0), [f"s{k}" for k in range(n_series)]
    members = {"total": stores} | {
        f"g{k}": stores[k :: n_series // 100] for k in range(n_series // 100)
    }
    index = pd.MultiIndex.from_product([[*members, *stores], range(13), range(1, 13)]).to_frame(
        index=False
    )
    index = pd.MultiIndex.from_arrays(
        [index[0], index[1], index[1] + index[2]], names=["series", "cutoff", "date"]
    )
    size = np.repeat([*map(len, members.values()), *[1] * n_series], 13 * 12)
    X = pd.DataFrame({"base": Normal(size * rng.normal(10, 0.1, len(size)), np.sqrt(size))}, index)
    y = pd.DataFrame(rng.normal(10, 1, (12, n_series)), range(1, 13), stores)
    y = pd.concat(
        [y, pd.DataFrame({k: y[v].sum(axis=1) for k, v in members.items()})], axis=1
    ).T.stack()
    last, began = index.get_level_values("cutoff") == 12, time.perf_counter()
    Reconciled(None, members, n_draws=500).fit(
        X[~last], y.rename_axis(["series", "date"])
    ).predict_dist(X[last])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{n_series:,} series: {time.perf_counter() - began:.1f} s, {peak:.2f} GB in the process")


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--tuning", action="store_true")
    options.add_argument("--large", type=int)
    given = options.parse_args()
    warnings.simplefilter("ignore")
    if given.large:
        large(given.large)
        sys.exit()
    # These go first, since a process inherits its parent's peak of memory.
    for count in (1000, 10_000):
        print(output_of(sys.executable, __file__, "--data", given.data.resolve(), "--large", count))
    rows = {
        name: panel(given.data, name, given.tuning, find_spec("hierarchicalforecast"))
        for name in PANELS
    }
    show(
        "Each series' sum over all its horizons, at 80%",
        pd.DataFrame(rows | {"flu2024": flu(given.data)}).T,
    )
