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
from .._by_series import Batch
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
    def _panel(self, batch: Batch) -> FloatArray:
        """The (parameters, horizons, m) of the family; see `_forecast_panel`."""

    def _batch_columns(self) -> list[int]:
        return self._other_columns(getattr(self, "exog", None))

    def _columns_used(self) -> list[int]:
        return self._batch_columns()

    def _forecast_panel(self, batch: Batch) -> tuple[FloatArray, BoolArray]:
        return self._panel(batch), np.zeros(batch.Y.shape[1], bool)

    def _forecast(self, X: FloatArray) -> Any:
        h, rows, exog = self.horizon_, np.arange(len(X)), X[:, None, self._batch_columns()]
        exog = np.pad(exog, [(h, 0), (0, 0), (0, 0)], constant_values=np.nan)
        clock = np.arange(len(X) + h + 0.0)[:, None]
        batch = Batch(self._revealed(X)[:, None], np.array([h]), clock, exog, rows, 0 * rows)
        return self._panel_family(*self._panel(batch)[:, 0])


def no_forecasts(n: int) -> StudentT:
    """A column that is missing throughout."""
    return StudentT(np.full(n, np.nan), 0.0, 1.0)
