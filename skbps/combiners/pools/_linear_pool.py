"""The pool with fixed weights."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..._core.agent_lists import Agents
from ..._core.tasks import TaskTable
from ..._typing import Data, FloatArray, IntArray, Seed
from ...distributions.interface import as_floats
from .._groups import Groups
from .._pool import BasePool


class LinearPool(BasePool):
    """Mix the agents' forecasts with fixed weights: by default the equal pool.

    Parameters
    ----------
    weights : list, dict or Series, optional
        A non-negative number for each agent, in order or by name. They are scaled to sum to one.
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner`.

    Examples
    --------
    >>> import pandas as pd
    >>> from skbps.combiners import LinearPool
    >>> from skbps.distributions import Normal
    >>> X = pd.DataFrame({"low": Normal([0, 0], 1), "high": Normal([4, 8], 1)})
    >>> LinearPool(weights={"low": 3, "high": 1}).fit(X, [1.0, 2.0]).predict(X).round(6)
    array([1., 2.])
    """

    _learns = False

    def __init__(
        self,
        agents: Agents | None = None,
        *,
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
        self.weights = weights

    def _log_weights_by_group(self, history: TaskTable, groups: Groups) -> FloatArray:
        fixed = self._log_weights(np.empty(0), np.zeros(1, np.intp))
        return np.broadcast_to(fixed, (len(history.y) + len(groups.horizon), fixed.shape[1]))

    def _log_weights(self, log_density: FloatArray, known: IntArray) -> FloatArray:
        agents, given = self._schema.agents, self.weights
        if isinstance(given, Mapping | pd.Series):
            if set(given.keys()) != set(agents):
                raise ValueError(f"`weights` names {list(given.keys())}; the agents are {agents}.")
            given = [given[name] for name in agents]
        weights = np.ones(len(agents)) if given is None else as_floats(given, "weights")
        if weights.shape != (len(agents),) or not (
            weights.min() >= 0 and 0 < weights.sum() < np.inf
        ):
            raise ValueError(
                f"`weights` must be {len(agents)} non-negative numbers, one an agent and not all "
                f"zero; got {self.weights!r}."
            )
        with np.errstate(divide="ignore"):
            return np.tile(np.log(weights / weights.sum()), (len(known), 1))
