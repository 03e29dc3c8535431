"""The pool whose weights follow other columns."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..._core.agent_lists import Agents
from ..._core.inputs import read_numbers
from ..._core.parameters import check_discount, check_number
from ..._core.tasks import TaskTable
from ..._kernels.pools.covariates import covariate_coefficients
from ..._typing import Data, FloatArray, IntArray, Seed
from ...distributions import DistributionDtype
from .._base import Run
from .._pool import RecursivePool, relative_density
from .._schedule import age_weights, solve_rarely


class CovariatePool(RecursivePool):
    """A linear pool whose log weights are linear in covariates, such as a volatility index.

    The coefficients are the posterior mode at each origin, with the covariates standardised on the
    rows known then. Row t's covariates must have been known at its origin, as those from
    `skbps.make_xy` are. A missing one counts as its mean.

    Parameters
    ----------
    covariates : column or list of columns, optional
        Columns of numbers in ``X``, beside the forecasts; by default all such columns.
    prior_std : float, default=1
        The prior standard deviation of each intercept and standardised coefficient.
    discount : float in (0, 1], default=1
        The factor by which a log score fades with each later outcome.
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner`.

    Attributes
    ----------
    coef_ : DataFrame
        The change in each agent's log weight for a unit of each covariate, up to a constant.
    weights_ : Series
        The weights in the next forecast, if the covariates keep their last values.
    weights_path_ : DataFrame
        The on-line weights.
    """

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        covariates: Hashable | Sequence[Hashable] | None = None,
        prior_std: float = 1.0,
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
        self.covariates, self.prior_std, self.discount = covariates, prior_std, discount

    def _check_parameters(self) -> None:
        check_number("prior_std", self.prior_std, 0)
        check_discount("discount", self.discount)

    def _fit(self, X: Data, forecasts: Data, y: Data) -> None:
        self.__dict__.pop("_covariates", None)
        super()._fit(X, forecasts, y)

    def _split(self, X: Data, forecasts: Data) -> tuple[Data, FloatArray]:
        if not isinstance(X, pd.DataFrame):
            raw = forecasts is not X
            X = pd.DataFrame(read_numbers(X)) if raw else pd.DataFrame(index=range(len(X)))
        names = self._covariate_names(X)
        for name in (name for name in names if name not in X.columns):
            raise ValueError(f"`X` lacks the column {name!r}, which is among the `covariates`.")
        values = read_numbers(X[names]) if names else np.empty((len(X), 0))
        return forecasts.drop(columns=names) if forecasts is X else forecasts, values

    def _covariate_names(self, X: pd.DataFrame) -> list[Any]:
        if not hasattr(self, "_covariates"):
            given: Any = self.covariates
            if given is None:
                kinds = X.dtypes.items()
                given = [name for name, kind in kinds if not isinstance(kind, DistributionDtype)]
                given = [] if len(given) == X.shape[1] and self.agents is None else given
            self._covariates = list(given) if pd.api.types.is_list_like(given) else [given]
        return self._covariates

    def _solved(
        self, history: TaskTable, state: Any, known: IntArray
    ) -> tuple[Any, list[Any], IntArray]:
        """See `solve_rarely`. A solution has coefficients, and the covariates' centre and scale."""
        informative, values = np.flatnonzero(history.informative), np.asarray(history.features)
        density, present = relative_density(history), history.present

        def solve(count: int, _: Any) -> tuple[FloatArray, ...]:
            ages = age_weights(count, self.discount)
            rows = informative[count - len(ages) : count]
            past = np.ma.masked_invalid(values[rows] if count else values[:1])
            centre, scale = past.mean(axis=0).filled(0), past.std(axis=0).filled(0)
            scale = np.where(scale > 1e-12 * np.abs(centre), scale, np.inf)
            given = density[rows], present[rows], _regressors(values[rows], centre, scale), ages
            return covariate_coefficients(*given, self.prior_std), centre, scale

        counts, state = np.searchsorted(informative, known), state or (-1, None)
        return solve_rarely(solve, counts, state, self.discount, self._progress)

    def _run(self, history: TaskTable, state: Any, known: IntArray, rows: IntArray) -> Run:
        state, weights = self._weights_at(history, state, known, rows)
        if not (wanted := rows >= 0).any():
            return Run(state)
        return self._weighted_run(history, state, rows[wanted], np.log(weights[wanted]))

    def _advance(self, history: TaskTable, state: Any, known: IntArray) -> tuple[Any, FloatArray]:
        return self._weights_at(history, state, known, np.full(len(known), -1))

    def _weights_at(
        self, history: TaskTable, state: Any, known: IntArray, rows: IntArray
    ) -> tuple[Any, FloatArray]:
        """The weights for the covariates of some rows, after so many outcomes."""
        state, solutions, places = self._solved(history, state, known)
        B, centre, scale = (np.array(part)[places] for part in zip(*solutions, strict=True))
        Z = _regressors(np.asarray(history.features)[rows], centre, scale)
        scores = (Z[..., None] * B).sum(axis=1)
        return state, special.softmax(np.maximum(scores, scores.max(1, keepdims=True) - 600), 1)

    def _summarise(self) -> None:
        super()._summarise()
        known = self._known(np.array([len(self._dates)]))
        B, _, scale = self._solved(self._history, self._state, known)[1][0]
        self.coef_ = pd.DataFrame(B[1:].T / scale, self._path_labels(), self._covariates)


def _regressors(values: FloatArray, centre: FloatArray, scale: FloatArray) -> FloatArray:
    return np.c_[np.ones(len(values)), np.nan_to_num((values - centre) / scale)]
