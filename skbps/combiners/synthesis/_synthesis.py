"""What the synthesis models of one series and of several have in common."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ..._core.inputs import dates_of
from ..._core.parameters import check_flag, check_number
from ..._core.tasks import TaskTable
from ..._core.time.dated import locate_dates
from ..._typing import Data, FloatArray, IntArray
from ...distributions import Distribution, Mixture
from .._inputs import match_agents
from .._pool import pool
from .._sampling import SamplingCombiner
from ._latent import LatentStates


class BaseSynthesis(SamplingCombiner):
    """A dynamic regression of the outcome on the agents' latent states."""

    _needs_densities = True
    _path_kind = "coefficient"
    robust: bool
    noise_df: float
    pool_share: float

    @abstractmethod
    def _sampler(self, history: TaskTable, ahead: TaskTable | None = None) -> Any:
        """A sampler that learns from ``history`` and forecasts from the agents of ``ahead``."""

    @abstractmethod
    def _components(self, history: TaskTable, found: list[FloatArray]) -> Distribution:
        """Every row's mixture components, one row after another."""

    def _noise_df(self) -> float:
        noise_df = check_number("noise_df", self.noise_df, 2, closed="right")
        return noise_df if check_flag("robust", self.robust) else np.inf

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("pool_share", self.pool_share, 0, 1, closed="left")

    def _build(
        self, history: TaskTable, rows: IntArray, found: list[FloatArray]
    ) -> tuple[Distribution, FloatArray]:
        components = self._components(history, found[:-1])
        forecast = Mixture.from_draws(components, len(components) // len(rows))
        if self.robust and self.pool_share > 0:
            equal = pool(history, rows, np.zeros((len(rows), len(history.agents))))
            forecast = Mixture([forecast, equal], [1 - self.pool_share, self.pool_share])
        return forecast, found[-1].mean(axis=-1)

    def _terms(self) -> pd.Index:
        if "intercept" in self._schema.agents:
            raise ValueError("An agent is named 'intercept', which the paths need. Rename it.")
        return pd.Index(["intercept", *self._schema.agents], tupleize_cols=False)

    @cached_property
    def coef_path_(self) -> pd.DataFrame:
        return self._review_.path

    @cached_property
    def coef_bands_(self) -> pd.DataFrame:
        return self._review_.bands

    def latent_states(self, n_draws: int = 64) -> LatentStates:
        """The posterior of each agent's latent state, from ``n_draws`` draws of each chain."""
        draws = np.concatenate(self.sample_posterior(n_draws, ["latent_state"])["latent_state"])
        history, rows = self._history, slice(-draws.shape[1], None)
        labels = self._terms()[1:]
        if history.names is not None:
            labels = pd.MultiIndex.from_product([labels, history.names], names=["agent", "series"])
        mean, covariance = self._sampler(history).inputs.moments()
        return LatentStates.from_draws(
            draws.reshape(*draws.shape[:2], len(history.agents), -1),
            history.y[rows].reshape(draws.shape[1], 1, -1),
            (mean[rows], covariance[rows]),
            self._dates[rows],
            labels,
        )

    def project(self, X: Data) -> pd.Series:
        """Combine forecasts of a longer horizon with this model's coefficients: direct projection.

        The alternative, BPS(k), is simply to fit a model to the k-step forecasts.

        Parameters
        ----------
        X : forecast frame
            The same agents' k-step forecasts, dated by their targets: training dates, or the
            dates after them. Each is combined as the model stood k rows before, knowing only the
            outcomes up to then. So fit on all the one-step rows there are, even for a backtest.

        Returns
        -------
        Series of distributions
        """
        check_is_fitted(self)
        columns, history = list(match_agents(self, X).values()), self._history
        if dates_of(X) is None:
            raise ValueError("`X` must be a DataFrame whose index dates the forecasts.")
        horizon = max(self.horizon_, *(column.horizon for column in columns))
        dates = locate_dates(history.calendar, X.index, may_skip=True)[1]
        if (rows := dates - history.date[0])[0] < 0:
            raise ValueError(
                f"`X` begins at {X.index[0]}, before the rows of this model's `window`."
            )
        count, every = len(rows), np.arange(max(len(history), rows[-1] + 1))
        places = np.full(len(every), -1)
        places[rows] = np.arange(count)
        history = history.pick(np.where(every < len(history), every, -1))
        history = replace(history, cutoff=every - self.horizon_, date=every)
        ahead = replace(history, columns=[column.pick(places) for column in columns])
        known = np.maximum(rows + 1 - horizon, 0)
        state = self._state if known[0] >= self._known(np.array([len(self._history)]))[0] else None
        driver = self._driver(history, count, sampler=self._sampler(history, ahead))
        forecast = self._build(ahead, rows, driver.run(state, known, rows)[1])[0]
        return pd.Series(forecast.with_horizon(horizon), X.index, name=type(self).__name__)
