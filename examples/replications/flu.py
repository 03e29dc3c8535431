"""Combine every member of the CDC's FluSight ensemble, and compare with the CDC's own ensembles.

    python examples/replications/flu.py --data DIR

DIR holds `archives/flu2023.parquet`, `archives/flu2024.parquet` and their outcomes;
docs/studies/hubs_and_surveys.md describes them. Every combiner is at its defaults.
"""

import warnings

import matplotlib.pyplot as plt
import pandas as pd
from study import arguments

import skbps
from skbps.combiners import AutoCombiner, LinearPool, OnlineBPS, QuantileAverage, SkillPool
from skbps.io import from_table
from skbps.metrics import weighted_interval_score

MODELS = {
    "Median": QuantileAverage(method="median"),
    "Equal pool": LinearPool(),
    "OnlineBPS": OnlineBPS(),
    "SkillPool": SkillPool(),
    "AutoCombiner": AutoCombiner(),
}


def study(folder, season):
    """The forecasts from the second week on, the CDC's among them; and the final counts."""
    table = pd.read_parquet(folder / "archives" / f"{season}.parquet")
    outcomes = pd.read_parquet(folder / "archives" / f"{season}_outcomes.parquet")
    X, first = from_table(table, outcomes.assign(y=outcomes.pop("y_first")))
    with warnings.catch_warnings():  # The hub scores quantiles as given, and takes no log score.
        warnings.filterwarnings("ignore", "The outcomes are counts")
        forecasts = skbps.backtest(MODELS, X, first, start=1)
    rivals = from_table(table, where={"member": False})[0].filter(like="FluSight")
    return forecasts.join(rivals), outcomes.set_index(["series", "date"])["y"]


def relative_scores(forecasts, y):
    """Over the median's on the same tasks, by horizon and in all."""
    losses = weighted_interval_score(y, forecasts, average=False)
    cutoff, date = (losses.index.get_level_values(name) for name in ("cutoff", "date"))
    median, weeks = losses.notna().mul(losses["Median"], axis=0), (date - cutoff).days // 7
    table = (losses.groupby(weeks).sum() / median.groupby(weeks).sum()).T
    return table.assign(all=losses.sum() / median.sum(), share=losses.notna().mean())


if __name__ == "__main__":
    folder, output, quick = arguments(__doc__, "only the later season")
    for season in ("flu2023", "flu2024")[quick:]:
        forecasts, y = study(folder, season)
        print(season, relative_scores(forecasts, y).round(3).to_string(), sep="\n")
    own = forecasts["AutoCombiner"].xs("06", level="series").reset_index("cutoff")
    own = own.loc[own.index - own["cutoff"] == pd.Timedelta(weeks=2), "AutoCombiner"].sort_index()
    figure, ax = plt.subplots(figsize=(9, 4), layout="constrained")
    skbps.plot.fan_chart(own, y["06"].reindex(own.index), ax=ax)
    ax.set(title="AutoCombiner for California, two weeks after the cutoff", ylabel="admissions")
    figure.savefig(output / "flu.png", dpi=110)
