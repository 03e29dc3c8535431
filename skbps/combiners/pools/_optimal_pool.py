"""The pool with the best fixed weights so far."""

from typing import Any

import numpy as np

from ..._core.tasks import TaskTable
from ..._kernels.pools.simplex import best_weights
from ..._typing import FloatArray, IntArray
from .._pool import RecursivePool, relative_density
from .._schedule import solve_rarely


class OptimalPool(RecursivePool):
    """The fixed weights with the best log score up to each origin (Geweke and Amisano, 2011).

    Unlike `BMA` it does not assume that one agent is right, and keeps any that helps at some
    dates. But it ignores how strong the evidence is: an agent that is always slightly worse
    gets nothing. After 100 outcomes it solves again only when their number has grown by 2%.

    Parameters
    ----------
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner`.

    Examples
    --------
    >>> import pandas as pd
    >>> from skbps.combiners import OptimalPool
    >>> from skbps.distributions import RealizedDensity
    >>> a, b = RealizedDensity([-1000, -1001]), RealizedDensity([-1001, -1000])
    >>> X = pd.DataFrame({"a": a, "b": b})
    >>> OptimalPool().fit(X, [0, 0]).weights_.round(6).tolist()
    [0.5, 0.5]
    """

    def _advance(self, history: TaskTable, state: Any, known: IntArray) -> tuple[Any, FloatArray]:
        informative = history.informative
        density, counts = relative_density(history)[informative], np.r_[0, np.cumsum(informative)]
        state, weights, places = solve_rarely(
            lambda count, last: best_weights(density[:count], last),
            counts[known],
            state or (0, np.full(density.shape[1], 1 / density.shape[1])),
            1.0,
            self._progress,
        )
        return state, np.array(weights)[places]
