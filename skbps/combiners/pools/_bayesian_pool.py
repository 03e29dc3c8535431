"""The pool with fixed but uncertain weights."""

from ..._core.agent_lists import Agents
from ..._core.parameters import check_number
from ..._kernels.pools import hmm
from ..._typing import Seed
from ._regime_pool import BaseRegimePool, Model


class BayesianPool(BaseRegimePool):
    """Fixed weights with a Dirichlet prior: `OptimalPool` with its uncertainty averaged out.

    Parameters
    ----------
    concentration : float, default=1
        Each weight's parameter in their Dirichlet prior; 1 is flat.
    n_chains, n_burn, n_draws : int, default=4, 1 and 6
        See `SamplingCombiner`. Each chain can use a thread.
    lag : int, "auto" or None, default="auto"
        How many of the latest rows a sweep covers; see `SamplingCombiner`.
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner`.
    """

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        concentration: float = 1.0,
        n_chains: int = 4,
        n_burn: int = 1,
        n_draws: int = 6,
        lag: int | str | None = "auto",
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
        self.concentration = concentration
        self.n_chains, self.n_burn, self.n_draws = n_chains, n_burn, n_draws
        self.lag = lag

    def _model(self) -> Model:
        return Model(
            hmm.Dynamics(hmm.FINITE), 1, check_number("concentration", self.concentration, 0)
        )
