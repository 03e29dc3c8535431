"""The nine panels of raw series, and how forecasts of them are scored."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from common import pinball

DECILES = np.arange(1, 10) / 10


class Panel(NamedTuple):
    season: int
    horizon: int
    n_scored: int
    known: list
    published: float  # Chronos-2's loss in the panels' README.


PANELS = {
    "orange_juice": Panel(1, 4, 6, ["price", "rival_price", "deal", "feat"], 0.3758),
    "tourism": Panel(4, 8, 2, [], 0.8719),
    "aus_retail": Panel(12, 12, 3, [], 0.6009),
    "carparts": Panel(1, 6, 2, [], 0.6304),
    "chicago_l": Panel(7, 14, 10, [], 0.7135),
    "wikipedia": Panel(7, 14, 8, [], 0.6682),
    "m5_small": Panel(7, 28, 6, [], 0.6922),
    "epf": Panel(24, 24, 14, ["exog1", "exog2"], 0.3592),
    "vic_elec": Panel(24, 24, 30, ["holiday", "temperature"], 0.3369),
}


def load(folder, name, tuning=False):
    """A panel; for ``tuning``, without its scored windows."""
    data, panel = pd.read_parquet(folder / "panels" / f"{name}.parquet"), PANELS[name]
    return data[data["ds"] <= scored_cutoffs(data, panel)[0]] if tuning else data


def scored_cutoffs(data, panel):
    dates = pd.Index(data["ds"].unique()).sort_values()
    return dates[-1 - panel.horizon * np.arange(panel.n_scored, 0, -1)]


def score(data, panel, quantiles):
    """The loss and the 80% coverage of a frame of deciles, indexed by series and date."""
    y = data.set_index(["unique_id", "ds"])["y"].sort_index()
    before = y[y.index.get_level_values(1) <= scored_cutoffs(data, panel)[0]]
    scale = before.groupby(level=0).diff(panel.season).abs().groupby(level=0).mean()
    outcomes = y.reindex(quantiles.index)
    quantiles, outcomes = quantiles[outcomes.notna()], outcomes.dropna()
    error = outcomes.to_numpy()[:, None] - quantiles.to_numpy()
    assert not np.isnan(error).any(), "A task has no forecast."
    loss = pd.Series(pinball(outcomes, quantiles, DECILES), quantiles.index)
    covered = (error[:, 0] >= 0) & (error[:, -1] <= 0)
    return (loss.groupby(level=0).mean() / scale[scale > 0]).mean(), covered.mean()
