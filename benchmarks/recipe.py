"""The settings of `AutoCombiner`: chosen with one archive left out, and tried in short seasons.

Each setting is tried on either side of the default. For each archive that may be tuned on, the
variant that is best on the others is scored on it. Then every hub is started afresh at each fourth
cutoff, and simulated crowds turn, shift, herd and collapse.
"""

import warnings

import archive_data
import numpy as np
import pandas as pd
import stress_cases
from common import data_folder, show

import skbps
from skbps.combiners import AutoCombiner, LinearPool, OnlineAggregation, OnlineBPS, SkillPool
from skbps.combiners.auto._recipe import Recipe

USUAL = Recipe()
VARIANTS = {
    "default": USUAL,
    "half_trust=15": USUAL._replace(half_trust=15.0),
    "half_trust=80": USUAL._replace(half_trust=80.0),
    "no bold stage": USUAL._replace(half_trust=1e9),
    "no safe stage": USUAL._replace(half_trust=1e-9),
    "no leader": USUAL._replace(lead=USUAL.lead._replace(rate=0.0)),
    "aggregation rate=1": USUAL._replace(aggregation=USUAL.aggregation._replace(rate=1.0)),
    "skill discount=0.8": USUAL._replace(skill=USUAL.skill._replace(discount=0.8)),
    "no own record": USUAL._replace(skill=USUAL.skill._replace(own_share=0.0)),
}


def with_recipe(recipe):
    return type("Variant", (AutoCombiner,), {"_recipe": recipe})()


def ratio(model, archive):
    forecast = skbps.backtest(model, archive.X, archive.y, 1).reindex(archive.X.index)
    return archive.loss(archive.quantiles(forecast)) / archive.loss(archive.members(np.nanmedian))


def restarts(archive, length=16):
    cutoff = archive.X.index.get_level_values("cutoff")
    cutoffs = cutoff.unique().sort_values()
    for start in range(0, len(cutoffs) - length + 1, 4):
        rows = cutoff.isin(cutoffs[start : start + length])
        weight = archive.weight[rows] * (cutoff[rows] > cutoffs[start])
        X, y, final = (own[rows] for own in archive[:3])
        yield archive._replace(X=X, y=y, final=final, weight=weight)


if __name__ == "__main__":
    folder = data_folder(__doc__)
    warnings.simplefilter("ignore")  # Crossed quantiles, and means of no members.
    archives = {name: archive_data.load(folder, name) for name in archive_data.TUNING}
    runs = [run for name in archive_data.HUBS for run in restarts(archives[name])]
    models = [
        LinearPool(),
        SkillPool(method="pool"),
        OnlineAggregation(),
        OnlineBPS(),
        AutoCombiner(),
    ]
    table = pd.DataFrame({repr(model): [ratio(model, run) for run in runs] for model in models})
    show(f"{len(runs)} short seasons", table.agg(["mean", "max"]).T)
    show("Simulated crowds", stress_cases.measure(AutoCombiner()))
    archives["m3, first half"] = archive_data.load(folder, "m3", slice(200))
    table = pd.DataFrame(
        {
            k: {v: ratio(with_recipe(r), own) for v, r in VARIANTS.items()}
            for k, own in archives.items()
        }
    )
    show("Loss over the median's", table)
    chosen = {name: np.log(table.drop(columns=name)).mean(axis=1).idxmin() for name in table}
    found = {k: (v, table.loc[v, k], table.loc["default", k]) for k, v in chosen.items()}
    show("One archive left out", pd.DataFrame(found, ["Chosen", "Its ratio", "The default's"]).T)
