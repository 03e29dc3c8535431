"""The pool that switches among any number of sets of weights."""

import numpy as np
import pandas as pd

from ..._core.agent_lists import Agents
from ..._core.parameters import check_memory, check_pair
from ..._kernels.pools import hmm
from ..._typing import Seed
from ._regime_pool import BaseRegimePool, Model


class InfiniteMarkovPool(BaseRegimePool):
    """Weights that switch among as many regimes as the data need (Jin, Maheu and Yang, 2020).

    The regimes follow a sticky hierarchical Dirichlet process, whose hyperparameters are learned.
    Each forecast allows for a regime never seen before.

    Parameters
    ----------
    novelty_prior : pair of float, default=(3, 1)
        The Gamma shape and rate of eta; larger values of it favour more regimes.
    precision_prior : pair of float, default=(2, 1)
        Those of alpha + kappa, which makes the regimes' transitions alike.
    stickiness_prior : pair of float, default=(3, 1)
        The Beta parameters of kappa / (alpha + kappa), the extra chance of staying.
    concentration_prior : pair of float, default=(4, 1)
        The Gamma shape and rate of the sum of the weights' Dirichlet parameters.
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
        novelty_prior: tuple[float, float] = (3.0, 1.0),
        precision_prior: tuple[float, float] = (2.0, 1.0),
        stickiness_prior: tuple[float, float] = (3.0, 1.0),
        concentration_prior: tuple[float, float] = (4.0, 1.0),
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
        self.novelty_prior = novelty_prior
        self.precision_prior = precision_prior
        self.stickiness_prior = stickiness_prior
        self.concentration_prior = concentration_prior
        self.n_chains, self.n_burn, self.n_draws = n_chains, n_burn, n_draws
        self.lag = lag

    def _model(self) -> Model:
        eta, total, rho, concentration = (
            check_pair(f"{name}_prior", getattr(self, f"{name}_prior"))
            for name in ("novelty", "precision", "stickiness", "concentration")
        )
        return Model(hmm.Dynamics(hmm.HIERARCHICAL, eta, total, rho), 1, 0.0, concentration)

    def _regimes(self, n_draws: int) -> tuple[np.ndarray, pd.Index]:
        labels = np.concatenate(self.sample_posterior(n_draws, ["regime"])["regime"])
        return labels, self._dates[-labels.shape[1] :]

    def active_regimes(self, n_draws: int = 50) -> pd.DataFrame:
        """The retrospective probability of each number of regimes visited up to each date.

        Rows are dates and columns are numbers. ``n_draws`` counts each chain's draws.
        """
        labels, dates = self._regimes(n_draws)
        counts = sum(
            np.maximum.accumulate(labels == k, axis=1).astype(int) for k in np.unique(labels)
        )
        table = {k: np.mean(counts == k, axis=0) for k in range(1, int(np.max(counts)) + 1)}
        return pd.DataFrame(table, dates).rename_axis(columns="active regimes")

    def same_regime(self, n_draws: int = 50) -> pd.DataFrame:
        """The retrospective probability that two dates share a regime, dates by dates."""
        labels, dates = self._regimes(n_draws)
        check_memory(8 * 3 * len(dates) ** 2, "Fit fewer rows.")
        members = ((labels == k).astype(float) for k in np.unique(labels))
        return pd.DataFrame(sum(one.T @ one for one in members) / len(labels), dates, dates)
