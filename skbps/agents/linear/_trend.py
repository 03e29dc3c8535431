"""Agents that track a level, with or without a slope."""

import numpy as np

from ..._kernels.discount import Schedule
from ..._kernels.linear.dlm import forecast_trends
from ..._typing import FloatArray
from .._by_series import Batch
from .._units import in_own_units, panel_units
from ._dlm import PRIOR_DF, DiscountAgent, PanelAgent


class _Polynomial(PanelAgent, DiscountAgent):
    _prior_var: tuple[float, ...]

    def _panel(self, batch: Batch) -> FloatArray:
        Y, horizons = batch.Y, batch.horizons
        units, ready = panel_units(Y, self.min_history)
        Z, out = units.standardise(Y).T.copy(), np.zeros((Y.shape[1], len(horizons), 3, len(Y)))
        discounts = float(self.state_discount), float(self.volatility_discount)
        room = np.ones(Z.shape[1] + 1, bool), Schedule(*np.empty((3, Z.shape[1] + 1)))
        forecast_trends(Z, np.array(self._prior_var), PRIOR_DF, *discounts, horizons, *room, out)
        return in_own_units(batch.at_origins(out.transpose(2, 1, 3, 0)), units, ready, batch)


class LocalLevel(_Polynomial):
    """A level that drifts, observed with noise: exponential smoothing with Student-t forecasts.

    Parameters
    ----------
    state_discount : float in (0, 1], default=0.8
        The level moves ``1 - state_discount`` of the way to each outcome.
    volatility_discount : float in (0, 1], default=0.85
        About ``1 / (1 - volatility_discount)`` rows inform the noise variance.
    min_history : int, default=10
        The number of outcomes that set the data's centre and scale, and precede any forecast.
    """

    _prior_var = (10.0,)

    def __init__(
        self,
        state_discount: float = 0.8,
        volatility_discount: float = 0.85,
        *,
        min_history: int = 10,
    ) -> None:
        self.state_discount = state_discount
        self.volatility_discount = volatility_discount
        self.min_history = min_history


class LinearGrowth(_Polynomial):
    """A level and a slope that both drift, observed with noise, with Student-t forecasts.

    Parameters
    ----------
    state_discount : float in (0, 1], default=0.9
        About ``1 / (1 - state_discount)`` rows inform the level and the slope.
    volatility_discount : float in (0, 1], default=0.85
        Likewise for the noise variance.
    min_history : int, default=10
        The number of outcomes that set the data's centre and scale, and precede any forecast.
    """

    _prior_var = (10.0, 1.0)

    def __init__(
        self,
        state_discount: float = 0.9,
        volatility_discount: float = 0.85,
        *,
        min_history: int = 10,
    ) -> None:
        self.state_discount = state_discount
        self.volatility_discount = volatility_discount
        self.min_history = min_history
