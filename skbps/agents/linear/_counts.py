"""An agent for counts."""

import itertools
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ..._core.parameters import check_count, check_discount, check_memory
from ..._kernels.linear.poisson_gamma import N_STATES, forecast_counts
from ..._kernels.simd.lanes import N_LANES, lane_zeros
from ..._kernels.simd.waiting import run_interruptibly
from ..._typing import FloatArray
from ...distributions import NegativeBinomial
from .._by_series import Batch
from .._units import has_enough, standard_regressors
from ._dlm import PanelAgent

_DISCOUNTS = (0.5, 0.8, 0.93, 0.99)


class PoissonGamma(PanelAgent):
    """A drifting rate of counts, with seasons, and with negative binomial forecasts.

    It suits sales and admissions, however many zeros they have. Several versions run side by side:
    quick and slow, with and without seasons, and for counts that come singly or in lumps. Each
    series follows those that have forecast it best.

    Parameters
    ----------
    period : int, default=1
        The rows in a cycle, such as 7 or 12.
    exog : column, list of columns or "all", optional
        Other columns of ``X``, such as a promotion known in advance, which multiply the rate.
    state_discount : float in (0, 1], optional
        About ``1 / (1 - state_discount)`` rows inform the rate. By default it is learned.
    min_history : int, default=3
        The number of outcomes that precede any forecast.

    Examples
    --------
    >>> import numpy as np, pandas as pd, skbps
    >>> from skbps.agents import PoissonGamma
    >>> sales = pd.Series(np.tile([0, 0, 9], 30))
    >>> skbps.forecast(PoissonGamma(3), sales, horizon=3).dist.ppf(0.5).tolist()
    [0.0, 0.0, 8.0]
    """

    _panel_family = NegativeBinomial

    def __init__(
        self,
        period: int = 1,
        *,
        exog: Hashable | Sequence[Hashable] | None = None,
        state_discount: float | None = None,
        min_history: int = 3,
    ) -> None:
        self.period, self.exog = period, exog
        self.state_discount = state_discount
        self.min_history = min_history

    def _check_parameters(self) -> None:
        check_memory(256 * check_count("period", self.period), "Lower `period`.")
        check_count("min_history", self.min_history)
        if self.state_discount is not None:
            check_discount("state_discount", self.state_discount)

    def _check_values(self, name: str, values: FloatArray, dates: pd.Index | None) -> None:
        wrong = ((values < 0) | (values > np.floor(values)) | (values > 1e12)).any(axis=1)
        if wrong.any():
            raise ValueError(
                f"`{name}` has {values[wrong][0, 0]:g} in row "
                f"{wrong.argmax() if dates is None else dates[wrong][0]}, which is no count. For "
                "other targets use `LocalLevel` or `Seasonal`."
            )

    def _panel(self, batch: Batch) -> FloatArray:
        Y, discounts = batch.Y, _DISCOUNTS if self.state_discount is None else [self.state_discount]
        versions = [*itertools.product(discounts, {0, self.period > 1}, (0, 1))]
        bank = lane_zeros(3)
        bank[:] = np.resize(versions, (N_LANES, 3)).T  # Each version fills as many lanes.
        out = np.empty((2, len(batch.horizons), len(batch.rows)))
        seasons = np.round(batch.clock).astype(int) % self.period
        seasons = np.broadcast_to(seasons, (len(seasons), Y.shape[1])).T.copy()
        exog = standard_regressors(batch.exog, self.min_history).transpose(1, 0, 2).copy()
        given, k = (Y.T.copy(), bank, seasons, exog, batch.slots, batch.horizons), exog.shape[2]
        states = lane_zeros(N_STATES), lane_zeros(int(self.period), 2)
        room = *states, np.empty(k), np.empty((k, k)), np.empty(k)
        run_interruptibly(200 * (Y.size + out.size), forecast_counts, *given, *room, out)
        ready = batch.at_origins(has_enough(Y, self.min_history))
        p = np.where(ready, np.minimum(out[0] / out[1], 1 - 1e-7), np.nan)
        return np.array([out[0] * p / (1 - p), p])
