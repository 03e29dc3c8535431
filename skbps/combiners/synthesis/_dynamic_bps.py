"""Dynamic Bayesian predictive synthesis of one series."""

from collections.abc import Hashable
from functools import cached_property

import pandas as pd

from ..._core.agent_lists import Agents
from ..._core.parameters import check_discount, check_flag, check_number
from ..._core.tasks import TaskTable
from ..._typing import FloatArray, Seed
from ...distributions import Distribution, Normal, StudentT
from ._general_agents import STATES_PER_SWEEP
from ._synthesis import BaseSynthesis
from ._synthesis_sampler import Model, SynthesisSampler


class DynamicBPS(BaseSynthesis):
    """Regress the outcome on a latent draw from each agent, with coefficients that drift.

    Unlike a pool it corrects the agents' bias and spread, and learns how they depend on one
    another. ``center=False, robust=False`` is the model of McAlinn and West (2019). Agents may
    be of any family; one that is absent from a row is replaced by the average of the others.

    Parameters
    ----------
    state_discount : float in (0, 1], default=0.99
        About ``1 / (1 - state_discount)`` recent rows inform the coefficients.
    volatility_discount : float in (0, 1], default=0.9
        Likewise for the variance of the noise.
    center : bool, default=True
        Subtract the mean of the agents' means from the outcome and from each agent, so that the
        data's origin does not matter.
    robust : bool, default=True
        Make the noise Student-t, so that an outlier barely moves the coefficients, and give the
        equal pool a share of each forecast.
    noise_df, pool_share : float, default=3 and 0.1
        The degrees of freedom and the share that ``robust`` uses. No outcome can then cost more
        than ``-log(pool_share)`` against the equal pool.
    coef_prior_var : float, default=0.1
        The prior variance of each agent's coefficient, whose mean is one over their number.
    intercept_prior_var, noise_prior_var : float, optional
        The prior variance of the intercept and the prior guess at the noise variance, in the
        data's units. By default they scale with the agents' first forecasts.
    noise_prior_df : float, default=5
        The number of outcomes that this guess is worth.
    n_chains, n_burn, n_draws : int, default=32, 5 and 30
        See `SamplingCombiner`.
    lag : int, "auto" or None, default="auto"
        How many of the latest rows a sweep covers; see `SamplingCombiner`.
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner`.

    Attributes
    ----------
    coef_ : Series
        Each agent's posterior mean coefficient at the last training date.
    intercept_ : float
        Likewise the intercept.
    coef_path_ : DataFrame
        The retrospective intercept and coefficients: each date's, given all the training rows.
    coef_bands_ : DataFrame
        Their 90% credible bands, under ``"lower"`` and ``"upper"``.

    Examples
    --------
    >>> import skbps
    >>> from skbps.agents import AR
    >>> from skbps.combiners import DynamicBPS
    >>> X, y = skbps.make_xy(skbps.datasets.load_us_macro(), target="inflation")
    >>> bps = DynamicBPS([("ar1", AR(1)), ("ar4", AR(4))], random_state=0).fit(X[:180], y[:180])
    >>> bps.predict_dist(X[180:], y[180:]).dist.interval(0.9).shape
    (21, 2)
    """

    _thinning, _auto_lag = (2, 10), 32

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        state_discount: float = 0.99,
        volatility_discount: float = 0.9,
        center: bool = True,
        robust: bool = True,
        noise_df: float = 3.0,
        pool_share: float = 0.1,
        coef_prior_var: float = 0.1,
        intercept_prior_var: float | None = None,
        noise_prior_var: float | None = None,
        noise_prior_df: float = 5.0,
        n_chains: int = 32,
        n_burn: int = 5,
        n_draws: int = 30,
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
        self.state_discount = state_discount
        self.volatility_discount = volatility_discount
        self.center = center
        self.robust = robust
        self.noise_df = noise_df
        self.pool_share = pool_share
        self.coef_prior_var = coef_prior_var
        self.intercept_prior_var = intercept_prior_var
        self.noise_prior_var = noise_prior_var
        self.noise_prior_df = noise_prior_df
        self.n_chains = n_chains
        self.n_burn = n_burn
        self.n_draws = n_draws
        self.lag = lag

    def _model(self) -> Model:
        def optional(name: str) -> float | None:
            value = getattr(self, name)
            return None if value is None else check_number(name, value, 0)

        return Model(
            check_discount("state_discount", self.state_discount),
            check_discount("volatility_discount", self.volatility_discount),
            check_flag("center", self.center),
            self._noise_df(),
            check_number("coef_prior_var", self.coef_prior_var, 0),
            optional("intercept_prior_var"),
            optional("noise_prior_var"),
            check_number("noise_prior_df", self.noise_prior_df, 0),
        )

    def _sampler(self, history: TaskTable, ahead: TaskTable | None = None) -> SynthesisSampler:
        if history.names is not None:
            raise TypeError(
                f"DynamicBPS combines one series. For {list(history.names)} use `MultivariateBPS`."
            )
        return SynthesisSampler(history, self._model(), ahead)

    def _numbers_held(self, history: TaskTable) -> tuple[int, int, int]:
        p = len(history.agents) + 1
        general = not all(isinstance(column, Normal | StudentT) for column in history.columns)
        return (5 if general else 2) * p + 2, p * (p + 1), 4 * (STATES_PER_SWEEP if general else 1)

    def _components(self, history: TaskTable, found: list[FloatArray]) -> Distribution:
        return StudentT(*(found[0][:, i].ravel() for i in range(3)))

    def _monitored_labels(self) -> pd.Index:
        return pd.Index([*self._path_labels(), "noise_var"], tupleize_cols=False)

    def _axes(self) -> dict[str, dict[str, list[Hashable]]]:
        terms, agents = list(self._path_labels()), self._history.agents
        return {"coefficient": {"term": terms}, "noise_var": {}, "latent_state": {"agent": agents}}

    def _path_labels(self) -> pd.Index:
        return self._terms()

    @cached_property
    def coef_(self) -> pd.Series:
        return self.coef_path_.iloc[-1, 1:].rename("coefficient").rename_axis(None)

    @cached_property
    def intercept_(self) -> float:
        return float(self.coef_path_.iloc[-1, 0])
