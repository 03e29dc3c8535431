"""Pools whose weights are the softmax of autoregressions, learned by a particle filter."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import special

from ..._core.agent_lists import Agents
from ..._core.parameters import check_count, check_memory, check_number
from ..._core.tasks import TaskTable
from ..._typing import FloatArray, IntArray, Seed
from ...distributions import Mixture, Normal
from .._base import Run
from .._pool import RecursivePool, relative_density


class DynamicPool(RecursivePool):
    """Weights that drift and revert to equal (Del Negro, Hasegawa and Schorfheide, 2016).

    Each agent has a stationary AR(1) score, and the weights are the scores' softmax.

    Parameters
    ----------
    persistence : float in [0, 1), default=0.8
        The scores' autocorrelation.
    scale : float, default=1.67
        Their stationary standard deviation.
    n_particles : int, default=2000
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner`.
    """

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        persistence: float = 0.8,
        scale: float = 1.67,
        n_particles: int = 2000,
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
        self.persistence = persistence
        self.scale = scale
        self.n_particles = n_particles

    def _check_parameters(self) -> None:
        check_number("persistence", self.persistence, 0, 1, "left")
        check_number("scale", self.scale, 0)
        check_count("n_particles", self.n_particles, 2)

    def _spread(self) -> float:
        """The scores' stationary standard deviation."""
        return self.scale

    def _move(self, scores: FloatArray, steps: float, rng: np.random.Generator) -> FloatArray:
        kept = self.persistence**steps
        return kept * scores + self._spread() * np.sqrt(1 - kept**2) * rng.standard_normal(
            scores.shape
        )

    def _likelihood(self, history: TaskTable) -> Callable[[int, FloatArray], FloatArray | None]:
        """A row's likelihood of some (J, n) scores; None if the row teaches nothing."""
        density = relative_density(history)
        return lambda row, scores: (
            None if np.isnan(density[row, 0]) else density[row] @ special.softmax(scores, axis=0)
        )

    def _filter(self, history: TaskTable, state: Any, known: IntArray) -> Iterator[tuple[Any, Any]]:
        """After each count of outcomes: the state, and the scores of the row that is forecast.

        The state is the rows learned, and equally weighted draws of the next row's scores.
        """
        likelihood, n = self._likelihood(history), self.n_particles
        check_memory(8 * 6 * n * len(history.agents), "Lower `n_particles`.")
        start = np.zeros((len(history.agents), n))
        done, scores = state or (0, self._move(start, np.inf, np.random.default_rng(self._seed)))
        for count in self._progress(known):
            for row in range(done, count):
                rng = np.random.default_rng([self._seed, 1, row])
                if (fit := likelihood(row, scores)) is not None:  # Systematic resampling.
                    edges = np.cumsum(fit + 1e-300)
                    points = (np.arange(n) + rng.random()) * (edges[-1] / n)
                    scores = scores[:, np.minimum(np.searchsorted(edges, points), n - 1)]
                scores = self._move(scores, 1, rng)
            done, ahead = max(done, count), scores
            if self.horizon_ > 1:
                ahead = self._move(
                    scores, self.horizon_ - 1, np.random.default_rng([self._seed, 2, done])
                )
            yield (done, scores), ahead

    def _advance(self, history: TaskTable, state: Any, known: IntArray) -> tuple[Any, FloatArray]:
        path = []
        for last, scores in self._filter(history, state, known):
            path.append(special.softmax(scores, axis=0).mean(axis=1))
            state = last
        return state, np.array(path)


class AutoregressivePool(DynamicPool):
    """The combination of Billio, Casarin, Ravazzolo and van Dijk (2013).

    Its weights are `DynamicPool`'s, as in equation 5a of Jin, Maheu and Yang (2020).

    Parameters
    ----------
    persistence : float in [0, 1), default=0.8
    scale : float, default=1
        The standard deviation of the scores' shocks.
    noise : float, optional
        Forecast the weighted sum of the agents' draws, plus normal noise of this standard
        deviation (their equation 5b). With None the weights mix the agents' forecasts, which may
        then be of any type.
    n_particles, agents, horizon, window, random_state, n_jobs, verbose
        See `DynamicPool`.
    """

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        persistence: float = 0.8,
        scale: float = 1.0,
        noise: float | None = None,
        n_particles: int = 2000,
        horizon: int | None = None,
        window: int | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        super().__init__(
            agents,
            persistence=persistence,
            scale=scale,
            n_particles=n_particles,
            horizon=horizon,
            window=window,
            random_state=random_state,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.noise = noise

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.noise is not None:
            check_number("noise", self.noise, 0)

    def _spread(self) -> float:
        return float(self.scale / np.sqrt(1 - self.persistence**2))

    def _sums(
        self, history: TaskTable, row: int, scores: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Each particle's weighted sum of the agents' draws, and the mean weights."""
        if history.names is not None:
            raise TypeError("`noise` needs forecasts of one series. Leave `noise=None`.")
        present, draws = history.present[row], np.zeros(scores.shape)
        if not present.any():
            return np.full(scores.shape[1], np.nan), np.full(len(scores), np.nan)
        rng = np.random.default_rng([self._seed, 3, row])
        for j in np.flatnonzero(present):
            draws[j] = history.columns[j][row : row + 1].rvs(scores.shape[1], rng).ravel()
        weights = special.softmax(np.where(present[:, None], scores, -np.inf), axis=0)
        return (weights * draws).sum(axis=0), weights.mean(axis=1)

    def _likelihood(self, history: TaskTable) -> Callable[[int, FloatArray], FloatArray | None]:
        def of_sums(row: int, scores: FloatArray) -> FloatArray | None:
            errors = (history.y[row] - self._sums(history, row, scores)[0]) / self.noise
            return None if np.isnan(errors[0]) else special.softmax(-0.5 * errors**2)

        return super()._likelihood(history) if self.noise is None else of_sums

    def _run(self, history: TaskTable, state: Any, known: IntArray, rows: IntArray) -> Run:
        if self.noise is None or (rows < 0).all():
            return super()._run(history, state, known, rows)
        check_memory(8 * 8 * self.n_particles * (rows >= 0).sum(), "Lower `n_particles`.")
        found = []
        for row, (last, scores) in zip(rows, self._filter(history, state, known), strict=True):
            found += [self._sums(history, row, scores)] if row >= 0 else []
            state = last
        sums, path = map(np.array, zip(*found, strict=True))
        return Run(state, Mixture.from_draws(Normal(sums.ravel(), self.noise), sums.shape[1]), path)
