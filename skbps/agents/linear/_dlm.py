"""Running the discount DLM on data of any units, with a prior from the first rows."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ..._core.parameters import check_count, check_discount
from ..._kernels.discount import make_schedule
from ..._kernels.linear.dlm import forecast_dlm
from ..._kernels.simd.waiting import run_interruptibly
from ..._typing import BoolArray, FloatArray, IntArray
from ...distributions import StudentT
from .._base import BaseAgent
from .._units import find_units

#: The prior on the noise weighs as much as this many outcomes.
PRIOR_DF = 1.0


class DiscountAgent(BaseAgent):
    """An agent that is a conjugate DLM with two discount factors."""

    state_discount: float
    volatility_discount: float
    min_history: int

    def _check_parameters(self) -> None:
        check_discount("state_discount", self.state_discount)
        check_discount("volatility_discount", self.volatility_discount)
        check_count("min_history", self.min_history, 2)

    def _window(self, y: FloatArray) -> IntArray | None:
        """The rows that reveal the first ``min_history`` outcomes, if there are that many."""
        rows = np.flatnonzero(~np.isnan(y))[: self.min_history]
        return rows if len(rows) == self.min_history else None

    def _filter(
        self,
        y: FloatArray,
        window: IntArray,
        F_learn: FloatArray,
        F_ahead: FloatArray,
        prior_var: FloatArray,
    ) -> StudentT:
        """Forecast from the end of the window on; the regressors are standardised already."""
        units, first = find_units(y[:, None], window), window[0]
        z = units.standardise(y)[first:]
        delta, beta = self.state_discount, float(self.volatility_discount)
        schedule = make_schedule(np.append(~np.isnan(z), True), delta, beta, PRIOR_DF)
        learn, ahead = (np.array(F[first:], order="C") for F in (F_learn, F_ahead))
        found = np.empty((3, len(z)))
        problem = z, learn, ahead, prior_var, PRIOR_DF, schedule, beta, self.horizon_
        run_interruptibly(5 * learn.size * len(prior_var), forecast_dlm, *problem, found)
        df, loc, scale = np.hstack(
            [np.full((3, window[-1]), np.nan), found[:, window[-1] - first :]]
        )
        size = units.scale_by_row()[:, 0]
        return StudentT(df, units.centre + size * loc, size * scale)


class PanelAgent(BaseAgent):
    """An agent of the target's own past, for which one series is a panel of one."""

    _always_batched = True

    @abstractmethod
    def _panel(self, Y: FloatArray, horizons: IntArray, clock: FloatArray) -> FloatArray:
        """The (parameters, horizons, n, N) of the family; see `_forecast_panel`."""

    def _forecast_panel(
        self, Y: FloatArray, horizons: IntArray, clock: FloatArray
    ) -> tuple[FloatArray, BoolArray]:
        return self._panel(Y, horizons, clock), np.zeros(Y.shape[1], bool)

    def _forecast(self, X: FloatArray) -> Any:
        Y, clock = self._revealed(X)[:, None], np.arange(len(X) + self.horizon_ + 0.0)[:, None]
        return self._panel_family(*self._panel(Y, np.array([self.horizon_]), clock)[:, 0, :, 0])


def no_forecasts(n: int) -> StudentT:
    """A column that is missing throughout."""
    return StudentT(np.full(n, np.nan), 0.0, 1.0)
