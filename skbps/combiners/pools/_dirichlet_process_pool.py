"""The pool whose weights are drawn afresh at each date."""

from ..._core.agent_lists import Agents
from ..._core.parameters import check_number, check_pair
from ..._kernels.pools import hmm
from ..._typing import Seed
from ._regime_pool import BaseRegimePool, Model


class DirichletProcessPool(BaseRegimePool):
    """Each date's weights are a draw from a Dirichlet process (Jin, Maheu and Yang, 2020, eq. 8).

    The draws are independent, so in the long run it forecasts like `OptimalPool`.

    Parameters
    ----------
    precision_prior : pair of float, default=(3, 1)
        The Gamma shape and rate of the process's precision.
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
        precision_prior: tuple[float, float] = (3.0, 1.0),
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
        self.precision_prior = precision_prior
        self.concentration = concentration
        self.n_chains, self.n_burn, self.n_draws = n_chains, n_burn, n_draws
        self.lag = lag

    def _model(self) -> Model:
        dynamics = hmm.Dynamics(
            hmm.INDEPENDENT, check_pair("precision_prior", self.precision_prior)
        )
        return Model(dynamics, 1, check_number("concentration", self.concentration, 0))
