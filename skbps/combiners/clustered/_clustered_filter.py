"""Carrying a clustered combination through rows: clusters, shares within them, and particles."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from ..._kernels.clustered import gpu as on_gpu
from ..._kernels.clustered.filtering import GRID_STEP, LOWEST, Dynamics, filter_particles
from ..._saved import saved_as
from ..._typing import FloatArray, IntArray
from ._crowd import Crowd, row_middle
from ._kmeans import SequentialKMeans
from ._plan import LOG_GRID, Plan

#: The prior of the log of the noise's standard deviation, in typical scales.
_PRIOR_MEAN, _PRIOR_STD = np.log(0.3), 1.0


@saved_as("clustered.State")
class State(NamedTuple):
    """What is known after some rows."""

    n_rows: int
    cloud: FloatArray
    scores: FloatArray  # (K, J), each agent's discounted sum of densities.
    centres: FloatArray | None = None
    scales: Any = None  # (rows with forecasts, K), the typical scale of each.

    def current(self) -> "State":
        """Formats 1 and 2 held one target, one scale and no steps."""
        if self.scores.ndim == 2:
            return self
        cloud = np.vstack([self.cloud, np.zeros_like(self.cloud[:2])])
        scales = np.full((max(self.n_rows, 2) if self.scales else 0, 1), self.scales, float)
        return State(self.n_rows, cloud, self.scores[None], self.centres, scales)


def _shares(scores: FloatArray, labels: IntArray, m: int) -> FloatArray:
    """Equations 10 and 11: scores over their cluster's total."""
    scores = np.where(labels < 0, 0.0, scores + 1e-300)
    cells = np.maximum(labels, 0) + m * np.arange(len(labels))[:, None]
    return scores / np.maximum(
        np.bincount(cells.ravel(), scores.ravel(), m * len(labels))[cells], 1e-300
    )


def _units(scales: FloatArray, counts: IntArray) -> FloatArray:
    """The medians of the first so many scales.

    Each count keeps its four leading bits, so the medians cost linear time in all.
    """
    dropped = np.maximum(np.frexp(counts)[1] - 4, 0)
    counts, inverse = np.unique(counts >> dropped << dropped, return_inverse=True)
    found = [np.median(scales[:n], axis=0) if n else np.ones(scales.shape[1]) for n in counts]
    return np.reshape(found, (-1, scales.shape[1]))[inverse]


class Model(NamedTuple):
    """The checked settings."""

    clusters: SequentialKMeans | IntArray
    families: IntArray
    m: int
    score_discount: float | None  # None for equal shares.
    dynamics: Dynamics
    n_particles: int
    seed: int
    gpu: Any

    def _normals(self, count: int, *key: int) -> FloatArray:
        return np.random.default_rng([self.seed, *key]).standard_normal((count, self.n_particles))

    def start(self, n_agents: int, K: int) -> State:
        """The prior."""
        cloud = self._normals(self.m + K + 3, 0, 0)
        cloud[self.m : -3] = (_PRIOR_MEAN + _PRIOR_STD * cloud[self.m : -3] - LOWEST) / GRID_STEP
        cloud[-3] = 1 / self.n_particles
        return State(0, cloud, np.zeros((K, n_agents)), None, np.empty((0, K)))

    def _scores(self, scores: FloatArray, crowd: Crowd, y: FloatArray) -> FloatArray:
        """After 0, 1, ... of the outcomes. An absent agent earns the mean of those present."""
        if self.score_discount is None:
            return np.broadcast_to(scores, (len(y) + 1, len(scores)))
        density = crowd.densities(y)
        absent = np.isnan(density)
        mean = np.nansum(density, axis=1, keepdims=True) / np.maximum(
            (~absent).sum(1, keepdims=True), 1
        )
        terms = np.vstack([scores, np.where(absent, mean, density)])
        return signal.lfilter([1], [1, -self.score_discount], terms, axis=0)

    def _table(
        self, crowd: Crowd, y: FloatArray, labels: IntArray, scores: FloatArray, unit: FloatArray
    ) -> FloatArray:
        """One target's part of what `filter_particles` takes."""
        shares, unit = _shares(scores, labels, self.m), unit[:, None]
        if self.dynamics.summed:
            mean, variance = crowd.sums(slice(len(y)), labels, shares, self.m)
            table = np.stack([variance / unit**2, (mean - y[:, None]) / unit], axis=-1)
        else:
            noise = (unit * np.exp(LOG_GRID)) ** 2 * self.dynamics.noisy
            table = crowd.table(self.gpu, y, labels, shares, noise, self.m)
        return np.where((self._occupied(labels) & ~np.isnan(y)[:, None])[..., None], table, -1.0)

    def _occupied(self, labels: IntArray) -> np.ndarray:
        return np.array([(labels == c).any(axis=1) for c in range(self.m)]).T

    def _filter(self, state: State, table: FloatArray, known: IntArray) -> tuple[Any, FloatArray]:
        """The particles after each count of outcomes, and the last cloud."""
        (n, K), (wanted, inverse) = table.shape[:2], np.unique(known, return_inverse=True)
        slots = np.full(n + 1, -1)
        slots[wanted] = np.arange(len(wanted))
        if self.gpu:
            given = table, (self.seed, state.n_rows), state.cloud, slots, self.dynamics
            found, cloud = on_gpu.filter_particles(self.gpu, *given)
            return found[inverse], cloud
        count = self.m + 2 * K + 2 * (self.dynamics.learning > 0)
        shocks = np.array([self._normals(count, 1, state.n_rows + t) for t in range(n + 1)])
        found, cloud = filter_particles(table, shocks, state.cloud, slots, self.dynamics)
        return found[inverse], cloud

    def advance(
        self, state: State, crowds: Sequence[Crowd], Y: FloatArray, known: IntArray, rows: IntArray
    ) -> tuple[State, Plan]:
        """Learn the (n, K) ``Y``, and plan each row after that many outcomes, from the start."""
        n, m, centres, first = len(Y), self.m, state.centres, crowds[0]
        if isinstance(self.clusters, SequentialKMeans):
            labels, path = self.clusters._track(first, centres, self.families, self.gpu)
            centres = path[n - 1].copy() if n else centres
        else:
            labels = np.where(first.present, self.clusters, -1)
        has_forecast = first.present.any(axis=1)
        scales = np.vstack(
            [state.scales, np.hstack([row_middle(c.scale[has_forecast]) for c in crowds])]
        )
        units = _units(scales, len(state.scales) + np.cumsum(has_forecast))
        scores = [self._scores(*one) for one in zip(state.scores, crowds, Y.T, strict=True)]
        tables = [
            self._table(crowd, Y[:, k], labels[:n], scores[k][:n], units[:n, k])
            for k, crowd in enumerate(crowds)
        ]
        found, cloud = self._filter(state, np.ascontiguousarray(np.stack(tables, axis=1)), known)
        own = labels[rows]
        z = found[:, :m] * self._occupied(own)[..., None]
        mass = np.where(has_forecast[rows, None], z.sum(axis=1), np.nan)
        weights = found[:, -1] * (1.0 if self.dynamics.summed else mass)
        plan = Plan(
            own,
            np.array([_shares(one[known], own, m) for one in scores]),
            z / mass[:, None],
            found[:, m:-1],
            weights / weights.sum(axis=1, keepdims=True),
            units[rows] * self.dynamics.noisy,
        )
        scales = scales[: len(state.scales) + has_forecast[:n].sum()]
        return State(
            state.n_rows + n, cloud, np.array([s[n] for s in scores]), centres, scales
        ), plan
