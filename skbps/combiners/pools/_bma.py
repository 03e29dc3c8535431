"""Bayesian model averaging."""

import numpy as np

from ..._core.agent_lists import Agents
from ..._core.parameters import check_discount
from ..._core.tasks import TaskTable
from ..._kernels.pools.weights import discounted_posterior
from ..._typing import FloatArray, IntArray, Seed
from .._groups import Groups
from .._pool import BasePool


class BMA(BasePool):
    """Weight each agent by its discounted predictive likelihood.

    Undiscounted, it assumes that one agent is the truth and in time gives it all the weight.

    Parameters
    ----------
    discount : float in (0, 1], default=1
        Each log density fades by this factor a row, so that weight can return to an agent.
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner`.

    Examples
    --------
    >>> import pandas as pd
    >>> from skbps.combiners import BMA
    >>> from skbps.distributions import Normal
    >>> X = pd.DataFrame({"near": Normal([0, 0], 1), "far": Normal([1, 1], 1)})
    >>> BMA().fit(X, [0.0, 0.0]).weights_.round(3).to_dict()
    {'near': 0.731, 'far': 0.269}
    """

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        discount: float = 1.0,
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
        self.discount = discount

    @property
    def _in_one_pass(self) -> bool:  # type: ignore[override]
        return self.window is None

    def _check_parameters(self) -> None:
        check_discount("discount", self.discount)

    def _log_weights(self, log_density: FloatArray, known: IntArray) -> FloatArray:
        offsets = np.array([0, len(log_density)])
        return discounted_posterior(log_density, offsets, float(self.discount))[known]

    def _log_weights_by_group(self, history: TaskTable, groups: Groups) -> FloatArray:
        log_density = history.log_density()[groups.order]
        return discounted_posterior(log_density, groups.offsets, float(self.discount))
