"""A linear pool whose spread is corrected by how its past forecasts fared."""

import numpy as np
from scipy import signal, special

from ..._core.agent_lists import Agents
from ..._core.parameters import check_choice, check_discount, check_number
from ..._core.tasks import TaskTable
from ..._typing import Data, FloatArray, IntArray, Seed
from ...distributions import Distribution, Mixture, Tabulated
from ...distributions.interface import PROBITS, from_quantiles
from .._pool import pool
from ..pools import LinearPool

#: The logs of a stretch, or of a beta's parameter, over which the posterior is summed.
_GRID = np.linspace(-2.5, 2.5, 101)
_PRIOR_STD = 0.4
#: A wild outcome teaches no more than one this many standard deviations out.
_REACH = 4.0


def _posterior_mean(log_likelihood: FloatArray, values: FloatArray) -> FloatArray:
    """Of each row of the (k, G) log ``values``, for each row of the (n, G) likelihood."""
    prior = -0.5 * (values**2).sum(axis=0) / _PRIOR_STD**2
    weights = special.softmax(log_likelihood + prior, axis=1)
    return np.exp([(weights * own).sum(axis=1, keepdims=True) for own in values])


class RecalibratedPool(LinearPool):
    """A linear pool, recalibrated at each origin (Gneiting and Ranjan, 2013).

    A pool of calibrated agents is too wide, and one of overconfident agents too narrow. To
    recalibrate any other combiner, give this one its forecasts as the only column.

    Parameters
    ----------
    method : {"beta", "spread"}, default="beta"
        "beta" passes the pool's cdf through a beta cdf, which corrects bias as well as spread.
        "spread" stretches the pool about its median. The parameters are posterior means, from
        log-normal priors centred on no change.
    discount : float in (0, 1], default=1
        The factor by which an outcome's evidence fades in each row.
    pool_share : float in [0, 1), default=0.1
        The part of each forecast that stays the plain pool, so that no outcome costs more than
        ``-log(pool_share)`` against it.
    weights : list, dict or Series, optional
        As in `LinearPool`.
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner`.
    """

    _needs_densities = True
    _learns = True

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        method: str = "beta",
        discount: float = 1.0,
        pool_share: float = 0.1,
        weights: Data = None,
        horizon: int | None = None,
        window: int | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        super().__init__(
            agents,
            horizon=horizon,
            window=window,
            random_state=random_state,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.method, self.discount, self.weights = method, discount, weights
        self.pool_share = pool_share

    def _check_parameters(self) -> None:
        check_choice("method", self.method, ("beta", "spread"))
        check_discount("discount", self.discount)
        check_number("pool_share", self.pool_share, 0, 1, "left")

    def _totals(self, terms: FloatArray, known: IntArray) -> FloatArray:
        """The discounted sums of the first of the (k, n) terms, for each count, (counts, k)."""
        terms = np.pad(np.nan_to_num(terms), [(0, 0), (1, 0)])
        return signal.lfilter([1], [1, -self.discount], terms).T[known]

    def _combine(self, history: TaskTable, rows: IntArray, log_weights: FloatArray) -> Distribution:
        history.columns[0].require_scalar("RecalibratedPool")
        everything = np.arange(len(history.y))
        past = pool(history, everything, log_weights[np.zeros_like(everything)])
        adjusted = self._adjust(past, history.y, rows, self._known(rows, history))
        share = self.pool_share
        return Mixture([adjusted, past.take(rows)], [1 - share, share]) if share else adjusted

    def _adjust(
        self, past: Distribution, y: FloatArray, rows: IntArray, known: IntArray
    ) -> Tabulated:
        now, levels = past.take(rows), special.ndtr(PROBITS)
        knots = now.ppf(levels)
        logs = now.logpdf(knots.T).T
        if self.method == "spread":
            stretch, middle = self._stretch(past, y, known), knots[:, [len(levels) // 2]]
            return from_quantiles(middle + stretch * (knots - middle), logs - np.log(stretch))
        u = np.clip(past.cdf(y), *special.ndtr([-_REACH, _REACH]))
        low, high, count = self._totals(np.array([np.log(u), np.log1p(-u), u * 0 + 1]), known).T[
            ..., None
        ]
        grid = np.array(np.meshgrid(_GRID[::2], _GRID[::2])).reshape(2, -1)
        a, b = np.exp(grid)
        a, b = _posterior_mean((a - 1) * low + (b - 1) * high - count * special.betaln(a, b), grid)
        logs += (a - 1) * np.log(levels) + (b - 1) * np.log(levels[::-1]) - special.betaln(a, b)
        # Each half's probabilities come from its own tail, where they do not round to one.
        half = levels[: len(levels) // 2 + 1]
        left, right = (np.diff(special.betainc(*ab, half), prepend=0.0) for ab in [(a, b), (b, a)])
        return from_quantiles(knots, logs, np.hstack([left, right[:, ::-1]]))

    def _stretch(self, past: Distribution, y: FloatArray, known: IntArray) -> FloatArray:
        low, middle, high = past.ppf(special.ndtr([-_REACH, 0, _REACH])).T
        back = middle + (np.clip(y, low, high) - middle) * np.exp(-_GRID[:, None])
        floor = -30 - np.log(high - low)  # A histogram may give no density at all.
        terms = np.maximum(past.logpdf(back), floor) - _GRID[:, None]
        return _posterior_mean(self._totals(terms, known), _GRID[None])[0]
