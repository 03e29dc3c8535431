"""statsforecast's models as agents."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from ..._core.histories import History
from ..._typing import Data
from ._batch import DECILES, BaseBatchAgent


class StatsForecastAgent(BaseBatchAgent):
    """Any model of statsforecast that gives intervals, fitted afresh to each history.

    A missing value is taken to be the last one seen. Models that take regressors, such as
    ``AutoARIMA``, get the columns known in advance. It needs the ``statsforecast`` extra.

    Parameters
    ----------
    model : model of statsforecast
        Such as ``AutoETS(season_length=12)``.
    levels : list of float, default=the nine deciles
    min_history : int, default=10
        Shorter histories get no forecast.
    """

    batch_size = 16

    def __init__(self, model: Any, *, levels: Data = DECILES, min_history: int = 10) -> None:
        self.model, self.levels, self.min_history = model, levels, min_history

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if not hasattr(self.model, "forecast"):
            raise TypeError(f"`model` must be one of `statsforecast.models`; got {self.model!r}.")

    def _call(self, histories: list[History], horizon: int, levels: list[float]) -> Any:
        widths = [round(200 * abs(level - 0.5), 6) for level in levels]
        found = []
        for one in histories:
            y, options = pd.Series(one.y).ffill().dropna(), {}
            if getattr(self.model, "uses_exog", False) and one.future.shape[1]:
                known = pd.concat([one.past[one.future.columns], one.future], ignore_index=True)
                known = known.ffill().bfill().to_numpy()[y.index[0] :]
                options = {"X": known[: len(y)], "X_future": known[len(y) :]}
            with warnings.catch_warnings(action="ignore"):  # Each fit would repeat its remarks.
                path = self.model.forecast(
                    np.array(y), horizon, level=sorted(set(widths) - {0}), **options
                )
            bounds = {
                key[:3] + str(float(key[3:])): own
                for key, own in path.items()
                if key[:3] in ("lo-", "hi-")
            }
            names = [
                f"{'lo' if p < 0.5 else 'hi'}-{w}" for p, w in zip(levels, widths, strict=True)
            ]
            found.append(
                np.transpose(
                    [bounds[n] if w else path["mean"] for n, w in zip(names, widths, strict=True)]
                )
            )
        return found
