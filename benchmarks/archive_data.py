"""The archives of other people's forecasts, and the rules by which they are scored."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from common import pinball

from skbps.io import from_table

NAMES = [
    "flu2023",
    "flu2024",
    "flu2025",
    "covid",
    "m3",
    "prices_points",
    "prices_crisis",
    "prices_deciles",
    "load",
    "temperature",
]
HUBS = ["flu2023", "flu2024", "flu2025", "covid"]
#: Defaults may be tuned on these, and on the first 200 series of m3.
TUNING = [*HUBS, "prices_points", "temperature"]


class Archive(NamedTuple):
    X: pd.DataFrame
    y: pd.Series  # As first published: what is learned from.
    final: pd.Series  # What is scored.
    weight: np.ndarray  # Of each task's loss; 0 if it is not scored.
    levels: np.ndarray
    rivals: pd.DataFrame

    def quantiles(self, column):
        if column.dtype.kind == "f":
            return np.tile(column.to_numpy()[:, None], len(self.levels))
        return column.array.ppf(self.levels)

    def losses(self, quantiles):
        return pinball(self.final, quantiles, self.levels) * self.weight

    def loss(self, quantiles):
        """The mean loss. A missing forecast of a scored task makes it NaN."""
        return self.losses(quantiles)[self.weight > 0].mean()

    def members(self, average):
        """The quantiles of the members' median or mean."""
        return average([self.quantiles(column) for _, column in self.X.items()], axis=0)

    def coverage(self, lower, upper):
        return ((lower <= self.final) & (self.final <= upper))[self.weight > 0].mean()


def load(folder, name, series=slice(None)):
    """``series`` chooses some of m3's, by their order in the file."""
    folder = folder / "archives"
    if name == "m3":
        table = pd.read_parquet(folder / "m3_cv.parquet")
        X, y = from_table(table[table["unique_id"].isin(table["unique_id"].unique()[series])])
        cutoff = X.index.get_level_values("cutoff")
        weight = (cutoff >= cutoff.unique().sort_values()[-2]) / y.abs().groupby(
            "series"
        ).transform("mean")
        return Archive(X, y, y, weight.to_numpy(), np.arange(1, 10) / 10, X.iloc[:, :0])
    table, outcomes = (
        pd.read_parquet(folder / f"{name}{end}.parquet") for end in ("", "_outcomes")
    )
    X, final = from_table(table, outcomes)
    y = final
    if "y_first" in outcomes:
        y = outcomes.set_index(["series", "date"])["y_first"].reindex(X.index.droplevel("cutoff"))
    rivals = X.iloc[:, :0]
    if not table["member"].all():
        rivals = from_table(table, where={"member": False})[0].reindex(X.index)
    cutoff = X.index.get_level_values("cutoff")
    levels = [float(column[1:]) for column in table if column.startswith("q0")] or [0.5]
    weight = ((cutoff > cutoff.min()) & final.notna()).to_numpy(dtype=float)
    return Archive(X, y.set_axis(X.index).astype(float), final, weight, np.array(levels), rivals)
