"""Agents for series that repeat."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, special

from ..._core.parameters import (
    check_choice,
    check_count,
    check_discount,
    check_memory,
    check_number,
)
from ..._kernels.discount import DF_FLOOR
from ..._kernels.linear.seasonal import forecast_seasonal
from ..._kernels.simd.lanes import lane_zeros
from ..._kernels.simd.waiting import run_interruptibly
from ..._typing import FloatArray, IntArray
from .._by_series import Batch
from .._units import in_own_units, panel_units, standard_regressors, token_scale
from .._waves import check_periods, make_waves
from ._dlm import PanelAgent

#: The bank's discounts of the level, and its prior variances of the slope and of the seasons.
_DISCOUNTS, _SLOPES, _SEASONS = (0.5, 0.75, 0.87, 0.95), (1e-4, 0.01), (0.01, 3.0)
#: The share by which the slope's variance grows in a row.
_SLOPE_RATE = 0.02
#: The log odds of seasons that multiply are this share of their discounted lead in log density.
_PACE, _MEMORY = 0.5, 0.99
#: With ``robust``, the standard deviations beyond which an error is taken for an outlier.
_OUTLIER = 2.0


class Seasonal(PanelAgent):
    """A level, a damped slope and seasons that all drift, with Student-t forecasts.

    Sixteen versions run side by side: quick and slow, with and without a slope or strong seasons.
    Each series follows those that have forecast it best.

    Parameters
    ----------
    period : float or list of float
        The rows in a cycle, such as 12, 52.18 or ``[24, 168]``.
    exog : column, list of columns or "all", optional
        Other columns of ``X``, such as a price known in advance, each with a drifting coefficient.
    seasons : {"auto", "additive", "multiplicative"}, default="auto"
        Whether the seasons and the columns add to the level or multiply it. With "auto", a
        series that has always been positive follows whichever has forecast it better.
    robust : bool, default=False
        Let a spike or a holiday move the level and the spread only a little.
    harmonics : int, default=6
        The most waves for each period. Half the period allows any seasonal shape.
    state_discount : float in (0, 1], optional
        About ``1 / (1 - state_discount)`` rows inform the level. By default it is learned.
    seasonal_discount : float in (0, 1], default=0.8
        The share of what is known of the seasons that outlasts one cycle of the longest period.
    volatility_discount : float in (0, 1], default=0.92
        About ``1 / (1 - volatility_discount)`` rows inform the noise variance.
    damping : float in [0, 1], default=0.97
        The share of the slope that is left a row later.
    min_history : int, default=10
        The number of outcomes that set the data's centre and scale, and precede any forecast.

    Examples
    --------
    >>> import numpy as np, pandas as pd, skbps
    >>> from skbps.agents import Seasonal
    >>> sales = pd.Series(np.tile([10.0, 20, 30, 20], 20))
    >>> skbps.forecast(Seasonal(4), sales, horizon=4).dist.mean().round().tolist()
    [10.0, 20.0, 30.0, 20.0]
    """

    def __init__(
        self,
        period: float | Sequence[float],
        *,
        exog: Hashable | Sequence[Hashable] | None = None,
        seasons: str = "auto",
        robust: bool = False,
        harmonics: int = 6,
        state_discount: float | None = None,
        seasonal_discount: float = 0.8,
        volatility_discount: float = 0.92,
        damping: float = 0.97,
        min_history: int = 10,
    ) -> None:
        self.period, self.exog, self.seasons = period, exog, seasons
        self.robust, self.harmonics = robust, harmonics
        self.state_discount = state_discount
        self.seasonal_discount = seasonal_discount
        self.volatility_discount = volatility_discount
        self.damping = damping
        self.min_history = min_history

    def _check_parameters(self) -> None:
        check_periods(self.period)
        check_choice("seasons", self.seasons, ("auto", "additive", "multiplicative"))
        check_count("harmonics", self.harmonics)
        if self.state_discount is not None:
            check_discount("state_discount", self.state_discount)
        check_discount("seasonal_discount", self.seasonal_discount)
        check_discount("volatility_discount", self.volatility_discount)
        check_number("damping", self.damping, 0, 1, "both")
        check_count("min_history", self.min_history, 2)

    def _bank(self) -> FloatArray:
        given = _DISCOUNTS if self.state_discount is None else [self.state_discount] * 4
        level, slope, season = np.array(np.meshgrid(given, _SLOPES, _SEASONS)).reshape(3, -1)
        rate = self.seasonal_discount ** (-1 / max(check_periods(self.period))) - 1
        bank = lane_zeros(5)
        bank[0], bank[1], bank[2], bank[3:] = 1 / level - 1, _SLOPE_RATE, rate, (slope, season)
        return np.asarray(bank)

    def _filter(self, Y: FloatArray, batch: Batch) -> tuple[FloatArray, FloatArray]:
        """The additive model's parameters, and the (n, N) log density of each value."""
        times, places = np.unique(batch.clock, return_inverse=True)
        shape, horizons = (len(batch.clock), Y.shape[1]), batch.horizons
        places = np.broadcast_to(places.reshape(batch.clock.shape), shape).T.copy()
        waves, variances = make_waves(self.period, self.harmonics, times)
        exog = standard_regressors(batch.exog, self.min_history).transpose(1, 0, 2).copy()
        variances = np.r_[variances, np.ones(exog.shape[2])]
        units, ready = panel_units(Y, self.min_history)
        p, out = len(variances) + 2, np.zeros((3, len(horizons), len(batch.rows)))
        check_memory(8 * 32 * p * p, "Lower `harmonics`.")
        outlier = _OUTLIER if self.robust else np.inf
        settings = (
            self._bank(),
            float(self.damping),
            float(self.volatility_discount),
            outlier,
            horizons,
        )
        fit = np.full(Y.shape[::-1], np.nan)
        problem: Any = (
            units.standardise(Y).T.copy(),
            np.array(waves, order="C"),
            places,
            exog,
            variances,
        )
        cost = 4 * p * p * (4 * Y.size + out[0].size)
        room = lane_zeros(2 * p + 2, p), np.empty(p - 2)
        run_interruptibly(
            cost, forecast_seasonal, *problem, *settings, batch.slots, fit, *room, out
        )
        density = np.where(ready & units.known, fit.T - np.log(units.scale), np.nan)
        return in_own_units(out, units, ready, batch), density

    def _filter_logs(self, logs: FloatArray, batch: Batch) -> tuple[FloatArray, FloatArray]:
        """Like `_filter`, for the multiplicative model. The densities are those of the logs."""
        found, density = self._filter(logs, batch)
        # The Student-t that has the same median and 80% interval, as far as a symmetric one can.
        found[1] = np.exp(np.minimum(found[1], 700))
        found[2] = found[1] * np.sinh(np.minimum(1.3 * found[2], 2)) / 1.3
        return found, density

    def _panel(self, batch: Batch) -> FloatArray:
        if self.seasons == "multiplicative":
            if (batch.Y <= 0).any():
                raise ValueError("`seasons='multiplicative'` needs a positive target. Use 'auto'.")
            return self._filter_logs(np.log(batch.Y), batch)[0]
        found, density = self._filter(batch.Y, batch)
        positive = np.minimum.accumulate(~(batch.Y <= 0), axis=0)
        origins = np.flatnonzero(batch.at_origins(positive))
        if self.seasons == "additive" or not len(origins):
            return found
        part, series = batch.of_origins(origins)
        logs = np.log(np.where(positive[:, series], part.Y, np.nan))
        other, log_density = self._filter_logs(logs, part)
        lead = np.clip(np.nan_to_num(log_density - logs - density[:, series]), -3, 3)
        share = special.expit(
            _PACE * part.at_origins(signal.lfilter([1], [1, -_MEMORY], lead, axis=0))
        )
        found[..., origins] += np.where(share > 0, share * (other - found[..., origins]), 0.0)
        return found


class SeasonalNaive(PanelAgent):
    """The latest value of the same season, with a Student-t spread from such forecasts' errors.

    Parameters
    ----------
    period : int, default=1
        The rows in a cycle. With 1 it is the random walk.
    volatility_discount : float in (0, 1], default=0.96
        About ``1 / (1 - volatility_discount)`` errors inform the spread.
    min_history : int, default=3
        The number of errors that precede any forecast.
    """

    def __init__(
        self, period: int = 1, *, volatility_discount: float = 0.96, min_history: int = 3
    ) -> None:
        self.period = period
        self.volatility_discount = volatility_discount
        self.min_history = min_history

    def _check_parameters(self) -> None:
        check_count("period", self.period)
        check_discount("volatility_discount", self.volatility_discount)
        check_count("min_history", self.min_history)

    def _panel(self, batch: Batch) -> FloatArray:
        Y, horizons, clock = batch[:3]
        period, n = int(self.period), len(Y)
        # The values by the local clock, on which an hour may be skipped or come twice.
        times = np.round(clock - clock.min()).astype(int)
        by_clock, seen = np.full((times.max() + 1, Y.shape[1]), np.nan), ~np.isnan(Y)
        times, series = np.broadcast_to(times, (len(times), Y.shape[1])), np.arange(Y.shape[1])
        by_clock[times[:n][seen], np.nonzero(seen)[1]] = Y[seen]
        repeat = times[1 : n + 1] == times[:n]
        rows = np.arange(len(by_clock))
        # For each time, the latest value of its season and the time of that.
        seen_at = pd.DataFrame(np.where(np.isnan(by_clock), np.nan, rows[:, None]))
        latest, seen_at = (
            np.vstack([own.groupby(rows % period).ffill(), np.full(Y.shape[1], np.nan)])
            for own in (pd.DataFrame(by_clock), seen_at)
        )

        def same_season(ahead: IntArray, known: IntArray) -> tuple[FloatArray, FloatArray]:
            """The latest value up to some times in the season of others, and its age in cycles."""
            at = np.maximum(ahead + (known - ahead) // period * period, -1)
            return latest[at, series], (ahead - seen_at[at, series]) / period

        earlier, age = same_season(times[:n], times[:n] - 1)
        squares = (Y - earlier) ** 2 / age
        sums = np.array([np.nan_to_num(squares), ~np.isnan(squares)])
        total, weight = signal.lfilter([1], [1, -self.volatility_discount], sums, axis=1)
        ready = np.cumsum(sums[1], axis=0) >= self.min_history
        scale = np.sqrt(total / np.maximum(weight, 1e-300))
        found = np.empty((3, len(horizons), *Y.shape))
        for k, horizon in enumerate(horizons):
            # The later of an hour that comes twice is not known during the earlier.
            loc, age = same_season(times[horizon : horizon + n], times[:n] - repeat)
            loc = np.where(ready, loc, np.nan)
            spread = np.where(scale > 0, scale, token_scale(loc)) * np.sqrt(np.maximum(age, 1))
            found[:, k] = np.maximum(weight, DF_FLOOR), loc, spread
        return np.asarray(batch.at_origins(found))
