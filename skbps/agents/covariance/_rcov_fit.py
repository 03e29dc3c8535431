"""Estimating a model of realized covariance on an expanding window."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.parameters import check_count, check_memory, draw_seed
from ..._kernels.covariance.posterior import Target, find_mode, hamiltonian_step, spread_at
from ..._kernels.covariance.wishart import Outcomes
from ..._kernels.symmetric import pack, side_of, unpack
from ..._saved import saved_as
from ..._typing import FloatArray, Seed
from ...distributions import Distribution, Mixture, asset_names
from ...distributions.interface import concatenate
from ._rcov import BaseRCOV

#: The paper's priors: N(0, 100) for each coefficient, and an exponential of mean 100 for nu.
PRIOR_VAR, PRIOR_MEAN_DF = 100.0, 100.0
#: Steps that tune the sampler and are discarded.
N_BURN = 40


@saved_as("rcov.Point")
class Point(NamedTuple):
    """A value of the parameters: log(nu - its floor) and the coefficients; then any windows."""

    theta: FloatArray
    windows: tuple[int, ...] = ()


class Model:
    """A model bound to standardised triangles. Its row t forecasts ``S[t + horizon]``."""

    #: The least nu, less the number of assets.
    floor = -1

    def __init__(self, S: FloatArray, horizon: int) -> None:
        self.S, self.k, self.n = S, side_of(S.shape[1]), len(S) - horizon
        self.outcomes = Outcomes.of(S[horizon:])

    def nu(self, theta: FloatArray) -> float:
        """The degrees of freedom."""
        return self.k + self.floor + float(np.exp(np.clip(theta[0], -20, 20)))

    def likelihood(self, point: Point) -> tuple[float, float, FloatArray]:
        """The log likelihood, and its derivatives by nu and by the coefficients."""
        raise NotImplementedError

    def target(self, windows: tuple[int, ...]) -> Target:
        """The log posterior of theta."""

        def log_posterior(theta: FloatArray) -> tuple[float, FloatArray]:
            with np.errstate(all="ignore"):
                value, by_nu, gradient = self.likelihood(Point(theta, windows))
            excess, rest = self.nu(theta) - self.k - self.floor, theta[1:]
            value += theta[0] - excess / PRIOR_MEAN_DF - rest @ rest / (2 * PRIOR_VAR)
            by_first = 1 + excess * (by_nu - 1 / PRIOR_MEAN_DF)
            return value, np.r_[by_first, gradient - rest / PRIOR_VAR]

        return log_posterior

    def climb(self, point: Point, max_steps: int) -> tuple[Point, float]:
        """The nearest mode with these windows, and its log posterior."""
        theta, value = find_mode(
            self.target(point.windows), point.theta, self.n * self.k, max_steps
        )
        return point._replace(theta=theta), value

    def mode(self, previous: Point | None, max_steps: int) -> Point:
        """The posterior mode, from the last fit's if there is one."""
        raise NotImplementedError

    def move_windows(self, point: Point, rng: np.random.Generator) -> Point:
        """A Markov step for the windows."""
        return point

    def sample(self, mode: Point, n_draws: int, rng: np.random.Generator) -> list[Point]:
        """Hamiltonian Monte Carlo from the mode, taking turns with the windows."""
        spread = spread_at(self.target(mode.windows), mode.theta, self.n)
        point, size, draws = mode, 0.2, []
        for sweep in range(N_BURN + n_draws):
            theta, chance = hamiltonian_step(
                self.target(point.windows), point.theta, spread, size, rng
            )
            size *= np.exp(0.5 * (chance - 0.75)) if sweep < N_BURN else 1.0
            point = self.move_windows(point._replace(theta=theta), rng)
            draws.append(point)
        return draws[N_BURN:]


@saved_as("rcov.Progress")
class Progress(NamedTuple):
    """The forecasts so far, and the fit in use with the number of matrices that it saw."""

    forecasts: Distribution
    mode: Point | None = None
    draws: tuple[Point, ...] = ()
    n_seen: int = 0


class EstimatedRCOV(BaseRCOV):
    """A model of realized covariance that is refitted every so many days, from the last fit."""

    refit_every: int
    min_history: int
    max_steps: int
    n_draws: int
    random_state: Seed

    def _model(self, S: FloatArray) -> Model:
        raise NotImplementedError

    def _root_of(self, mean: FloatArray) -> FloatArray:
        """The matrix R for which the model is fitted to inv(R) S inv(R)'."""
        raise NotImplementedError

    def _paths(self, model: Any, point: Point) -> list[FloatArray]:
        """The matrices that `_column` takes, for every row."""
        raise NotImplementedError

    def _column(self, nu: Any, *matrices: pd.DataFrame) -> Distribution:
        raise NotImplementedError

    def _check_parameters(self) -> None:
        check_count("refit_every", self.refit_every)
        check_count("min_history", self.min_history, 2)
        check_count("max_steps", self.max_steps)
        check_count("n_draws", self.n_draws, 0)

    def _prepare(self, X: FloatArray) -> None:
        self._seed = draw_seed(self.random_state)

    def _root(self, S: FloatArray) -> FloatArray:
        return self._root_of(unpack(S[: self.min_history].mean(axis=0)))

    def _fitted(self) -> tuple[Any, Point, FloatArray, list[Any]]:
        """The model, its latest mode, the root of its units, and the assets."""
        S = self._memo.X[:, self._targets]
        S = S[~np.isnan(S[:, 0])]
        return self._model(S), self._memo.work.mode, self._root(S), asset_names(self._names)

    @property
    def df_(self) -> float:
        model, mode, _, _ = self._fitted()
        return float(model.nu(mode.theta))

    @property
    def constant_(self) -> pd.DataFrame:
        model, mode, root, assets = self._fitted()
        factor = root @ np.tril(unpack(model.split(mode.theta)[0]))
        return pd.DataFrame(factor @ factor.T, assets, assets)

    def _forecast_rows(
        self, model: Model, points: tuple[Point, ...], start: int, root: FloatArray
    ) -> Distribution:
        paths = np.array([[path[start:] for path in self._paths(model, p)] for p in points])
        nu = np.tile([model.nu(point.theta) for point in points], paths.shape[2])
        by_row = paths.transpose(1, 2, 0, 3).reshape(paths.shape[1], len(nu), -1)
        column = self._column(nu, *map(self._frame, pack(root @ unpack(by_row) @ root.T)))
        return Mixture.from_draws(column, self.n_draws) if self.n_draws else column

    def _continue(self, S: FloatArray, memo: Progress | None) -> tuple[Distribution, Progress]:
        n, m = S.shape
        squares = 40 * m * m + (16 * m * m * 8 if self.n_draws else 0)
        check_memory(
            8 * (n * m * (40 + 8 * self.n_draws) + squares), "Use fewer assets, rows or `n_draws`."
        )
        first = max(self.min_history, self.horizon_ + 1)
        if memo is None or memo.mode is None:
            blank = self._frame(np.full((min(first - 1, n), m), np.nan))
            memo = Progress(self._column(np.nan, blank))
            if self.n_draws:
                memo = Progress(Mixture.from_draws(memo.forecasts, 1))
        if n < first:
            return memo.forecasts, memo
        root, (_, mode, draws, count) = self._root(S), memo
        whiten = np.linalg.inv(root)
        standard = pack(whiten @ unpack(S) @ whiten.T)
        pieces, t = [memo.forecasts], len(memo.forecasts)
        while t < n:
            if mode is None or t + 1 >= count + self.refit_every:
                model, count = self._model(standard[: t + 1]), t + 1
                mode = model.mode(mode, self.max_steps)
                rng = np.random.default_rng([self._seed, count])
                draws = tuple(model.sample(mode, self.n_draws, rng)) if self.n_draws else (mode,)
            stop = min(count + self.refit_every - 1, n)
            pieces.append(self._forecast_rows(self._model(standard[:stop]), draws, t, root))
            t = stop
        forecasts = concatenate(pieces)
        return forecasts, Progress(forecasts, mode, draws, count)
