"""Dynamic Bayesian predictive synthesis of several series."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._core.agent_lists import Agents
from ..._core.parameters import check_discount, check_flag, check_matrix_discount, check_number
from ..._core.tasks import TaskTable
from ..._kernels.synthesis.collapsed import n_packed
from ..._typing import Data, FloatArray, Seed
from ...distributions import Distribution, MultivariateNormal
from ._multivariate_sampler import Model, MultivariateSampler
from ._synthesis import BaseSynthesis

_COEF_PRIOR = 0.1


def _by_series(name: str, given: Any, series: list[Hashable], default: float) -> FloatArray:
    if isinstance(given, Mapping | pd.Series):
        for key in set(given.keys()) - set(series):
            raise ValueError(f"`{name}` names {key!r}, but the series are {series}.")
        values = [given.get(key) for key in series]
    else:
        values = list(given) if np.ndim(given) == 1 else [given] * len(series)
    if len(values) != len(series):
        raise ValueError(f"`{name}` has {len(values)} values for the series {series}.")
    return np.array([default if v is None else check_number(name, v, 0) for v in values])


class MultivariateBPS(BaseSynthesis):
    """Synthesise joint forecasts, with coefficients for each series and a shared volatility matrix.

    ``y`` is a DataFrame, matched to the forecasts' series by name. A date with some series missing
    uses the rest. ``center=False, robust=False`` is the model of McAlinn, Aastveit, Nakajima and
    West (2018). Agents are `MultivariateNormal`, `MultivariateT` or `Samples` of vectors.

    Parameters
    ----------
    volatility_discount : float in (0, 1], optional
        By default the volatility matrix remembers ten rows for each series. With q series it
        must exceed ``(q + 1) / (q + 2)``.
    coef_prior_var, intercept_prior_var, noise_prior_var : float, list or dict, optional
        As in `DynamicBPS`, for all series, for each in order, or for those named.
    noise_prior_df : float, default=5
        The noise's prior is inverse Wishart with these degrees of freedom, in West's convention,
        and a sum of squares this many times ``noise_prior_var``.
    shrink_prior_var : float, "auto" or None, default="auto"
        The prior variance of a coefficient that shrinks the centred model's common forecast
        towards the outcomes' running mean. Its term counts as intercept. "auto" is 0.1 beyond one
        step, and otherwise None, which leaves it out.
    overlap : bool, default=True
        The errors of h-step forecasts overlap, so the centred model lets h rows count as one: its
        priors weigh h times as much, and its discounts apply once in h rows.
    state_discount, center, robust, noise_df, pool_share
        See `DynamicBPS`.
    n_chains, n_burn, n_draws : int, default=32, 3 and 15
        See `SamplingCombiner`.
    lag : int, "auto" or None, default="auto"
        How many of the latest rows a sweep covers; see `SamplingCombiner`.
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner`.

    Attributes
    ----------
    coef_ : DataFrame
        The posterior mean coefficients at the last training date, series by agents.
    intercept_ : Series
    coef_path_, coef_bands_ : DataFrame
        As in `DynamicBPS`, with a level of columns for the series.

    Examples
    --------
    >>> import skbps
    >>> from skbps.agents import TVPVAR
    >>> from skbps.combiners import MultivariateBPS
    >>> X, y = skbps.make_xy(skbps.datasets.load_us_macro(), target=["inflation", "unemp"])
    >>> agents = [("short", TVPVAR(1)), ("long", TVPVAR(4))]
    >>> MultivariateBPS(agents, random_state=0).fit(X[:60], y[:60]).coef_.shape
    (2, 2)
    """

    _auto_lag = 12

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        state_discount: float = 0.99,
        volatility_discount: float | None = None,
        center: bool = True,
        robust: bool = True,
        noise_df: float = 3.0,
        pool_share: float = 0.1,
        coef_prior_var: Data = _COEF_PRIOR,
        intercept_prior_var: Data = None,
        noise_prior_var: Data = None,
        noise_prior_df: float = 5.0,
        shrink_prior_var: float | str | None = "auto",
        overlap: bool = True,
        n_chains: int = 32,
        n_burn: int = 3,
        n_draws: int = 15,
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
        self.shrink_prior_var = shrink_prior_var
        self.overlap = overlap
        self.n_chains = n_chains
        self.n_burn = n_burn
        self.n_draws = n_draws
        self.lag = lag

    @property
    def _series(self) -> list[Hashable]:
        return list(self._schema.names or ["y"])

    def _sampler(self, history: TaskTable, ahead: TaskTable | None = None) -> MultivariateSampler:
        series, q, shrink = self._series, len(self._series), self.shrink_prior_var
        beta = check_matrix_discount(self.volatility_discount, q)
        if isinstance(shrink, str) and shrink == "auto":
            shrink = _COEF_PRIOR if self.horizon_ > 1 else None
        model = Model(
            check_discount("state_discount", self.state_discount),
            beta,
            check_flag("center", self.center),
            self._noise_df(),
            _by_series("coef_prior_var", self.coef_prior_var, series, _COEF_PRIOR),
            _by_series("intercept_prior_var", self.intercept_prior_var, series, np.nan),
            _by_series("noise_prior_var", self.noise_prior_var, series, np.nan),
            # Below this bound the first discounted Wishart would not exist.
            check_number("noise_prior_df", self.noise_prior_df, (q - 1) * (1 / beta - 1)),
            None if shrink is None else check_number("shrink_prior_var", shrink, 0),
        )
        if check_flag("overlap", self.overlap) and model.center:
            model = model.overlapping(self.horizon_)
        known = self._known(np.arange(len(history.y)), history)
        return MultivariateSampler(history, model, known, ahead)

    def _numbers_held(self, history: TaskTable) -> tuple[int, int, int]:
        q = len(self._series)
        p = q * (len(history.agents) + 2)
        per_row = 2 * p + q * q + n_packed(p // q - 1)
        return per_row, 2 * p + q * q + p * p // self.n_draws, q * (q + 1)

    def _components(self, history: TaskTable, found: list[FloatArray]) -> Distribution:
        q = len(self._series)
        loc, lower = (np.moveaxis(values, -1, 2) for values in found)
        lower = lower.reshape(-1, q, q)
        cov = lower + np.tril(lower, -1).transpose(0, 2, 1)
        cov[:, range(q), range(q)] *= 1 + 1e-12  # Keeps series that move as one from singularity.
        column = MultivariateNormal(loc.reshape(-1, q), cov, history.names)
        return column if history.names else column.marginal(0)

    def _path_labels(self) -> pd.Index:
        return pd.MultiIndex.from_product([self._series, self._terms()], names=["series", None])

    def _monitored_labels(self) -> pd.Index:
        noise = [(series, "noise_var") for series in self._series]
        return pd.MultiIndex.from_tuples([*self._path_labels(), *noise], names=["series", None])

    def _axes(self) -> dict[str, dict[str, list[Hashable]]]:
        series = {"series": self._series}
        return {
            "coefficient": {**series, "term": list(self._terms())},
            "noise_cov": {**series, "other_series": self._series},
            "latent_state": {"agent": self._history.agents, **series},
        }

    def _last_coefficients(self) -> pd.DataFrame:
        values = self.coef_path_.iloc[-1].to_numpy().reshape(len(self._series), -1)
        return pd.DataFrame(values, self._series, self._terms())

    @cached_property
    def coef_(self) -> pd.DataFrame:
        return self._last_coefficients().iloc[:, 1:]

    @cached_property
    def intercept_(self) -> pd.Series:
        return self._last_coefficients()["intercept"]
