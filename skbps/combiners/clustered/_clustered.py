"""Combining thousands of forecasts through a few clusters."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from ..._core.agent_lists import Agents
from ..._core.device import find_gpu
from ..._core.parameters import (
    check_choice,
    check_count,
    check_discount,
    check_flag,
    check_memory,
    check_number,
)
from ..._core.tasks import TaskTable
from ..._kernels.clustered.filtering import GRID_STEP, Dynamics
from ..._typing import IntArray, Seed
from ...distributions import Independent, Tabulated
from .._base import Run
from ._by_target import ByTarget
from ._clustered_filter import Model, State
from ._crowd import Crowd
from ._kmeans import SequentialKMeans, groups_of
from ._plan import Plan

#: Rows are taken so many at a time that they hold about this many numbers.
_CHUNK = 1_500_000
#: The prior standard deviation of the log of a step that is learned.
_STEP_PRIOR = 0.7


class ClusteredCombination(ByTarget):
    """Drifting weights over a few clusters of agents (Casarin, Grassi, Ravazzolo and van Dijk).

    An agent's weight is its cluster's times its share within it. The clusters' weights follow a
    logistic-normal random walk, and noise widens every forecast by as much as the agents fall
    short. The cost is linear in the agents. A ``y`` with several columns gets an `Independent`
    joint forecast.

    Parameters
    ----------
    n_clusters : int, default=4
    clusters : SequentialKMeans, or dict or list of groups, optional
        In place of ``SequentialKMeans(n_clusters)``. Groups, by agent, stay fixed.
    form : {"mixture", "sum"}, default="mixture"
        The outcome is one agent's draw, or the weighted sum of all their draws, plus the noise. A
        sum can be narrower than every agent, and is best with ``noise="stochastic"``.
    within : {"equal", "score"}, default="equal"
        Equal shares (the paper's DCEW), or by the sum of each agent's past densities (DCLS).
    score_discount : float in (0, 1], default=1
        The discount of that sum.
    noise : {"constant", "stochastic", None}, default="constant"
        Whether the log of the noise's standard deviation is fixed or a random walk (the paper's SV
        forms), or there is no noise.
    weight_step, noise_step : float, default=0.2 and 0.1
        The standard deviations of the two random walks' steps.
    learn_steps : bool, default=False
        Learn both steps; the values given are then their prior medians.
    rescale : int, optional
        Give each agent the mean and variance of this many of the latest known outcomes. It suits
        agents that forecast other series than the target.
    share : bool, default=False
        With several targets, learn the clusters' weights and the steps from all of them. The
        noise and the shares stay each target's own, and the first target sets the clusters.
    n_particles : int, default=1000
    resample_below : float in [0, 1], default=0.5
        The share of the particles to which their effective number may fall.
    device : {"cpu", "cuda"}, default="cpu"
        Where the clustering, the densities and the filter run. Each has its own random numbers.
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner`.

    Attributes
    ----------
    weights_, cluster_weights_ : Series
        In the next forecast, if the agents stay in their last clusters.
    weights_path_, cluster_weights_path_, labels_path_ : DataFrame
    noise_path_ : Series
        The on-line weights, clusters and noise. They take a pass over the history when read.
    steps_ : Series
        The two steps, as learned.
    targets_ : dict
        With several targets that do not share, the combination of each.
    """

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        n_clusters: int = 4,
        clusters: Any = None,
        form: str = "mixture",
        within: str = "equal",
        score_discount: float = 1.0,
        noise: str | None = "constant",
        weight_step: float = 0.2,
        noise_step: float = 0.1,
        learn_steps: bool = False,
        rescale: int | None = None,
        share: bool = False,
        n_particles: int = 1000,
        resample_below: float = 0.5,
        device: str = "cpu",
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
        self.n_clusters, self.clusters, self.within = n_clusters, clusters, within
        self.form, self.learn_steps, self.rescale, self.share = form, learn_steps, rescale, share
        self.score_discount, self.noise = score_discount, noise
        self.weight_step, self.noise_step = weight_step, noise_step
        self.n_particles, self.resample_below, self.device = n_particles, resample_below, device

    def _clusters(self) -> tuple[Any, IntArray, pd.Index]:
        """How the agents are clustered, their families, and the clusters' names."""
        given, agents = self.clusters, self._history.agents
        given = SequentialKMeans(self.n_clusters) if given is None else given
        if isinstance(given, SequentialKMeans):
            return given, *given._families(agents)
        labels, names = groups_of("clusters", given, agents)
        return labels, labels, names

    def _model(self) -> Model:
        clusters, families, names = self._clusters()
        noise = check_choice("noise", self.noise, ("constant", "stochastic", None))
        discount = check_discount("score_discount", self.score_discount)
        scored = check_choice("within", self.within, ("equal", "score")) == "score"
        dynamics = Dynamics(
            check_number("weight_step", self.weight_step, 0, closed="left"),
            check_number("noise_step", self.noise_step, 0) / GRID_STEP * (noise == "stochastic"),
            float(self.horizon_),
            check_number("resample_below", self.resample_below, 0, 1, "both"),
            _STEP_PRIOR * check_flag("learn_steps", self.learn_steps),
            check_choice("form", self.form, ("mixture", "sum")) == "sum",
            noise is not None,
        )
        n_particles = check_count("n_particles", self.n_particles, 2)
        check_memory(
            8 * 60 * n_particles * (len(names) + 2), "Lower `n_particles` or `n_clusters`."
        )
        return Model(
            clusters,
            families,
            len(names),
            discount if scored else None,
            dynamics,
            n_particles,
            self._seed,
            find_gpu(self.device),
        )

    def _crowds(self, history: TaskTable) -> Callable[[int, int], list[Crowd]]:
        """A reader of each target's agents between two rows."""
        if history.names is not None and not self.share:
            raise TypeError("For joint forecasts, make `y` a DataFrame with a column a series.")
        by_target = [[c.marginal(name) for c in history.columns] for name in history.names or ()]
        by_target, Y = by_target or [history.columns], history.y.reshape(len(history.y), -1)
        if self.rescale is not None:
            length = check_count("rescale", self.rescale, 5)
            known = self._known(np.arange(len(Y)), history)

        def read(first: int, stop: int) -> list[Crowd]:
            crowds = [Crowd(columns, slice(first, stop)) for columns in by_target]
            if self.rescale is not None and stop > first:
                past = slice(max(known[first] - length, 0), known[stop - 1])
                for crowd, columns, y in zip(crowds, by_target, Y.T, strict=True):
                    counts = known[first:stop] - past.start
                    crowd.rescale(Crowd(columns, past), y[past], counts, length)
            return crowds

        return read

    def _stretches(
        self, history: TaskTable, state: State | None, known: IntArray, rows: IntArray
    ) -> Iterator[tuple[State, list[Crowd], IntArray, Plan]]:
        """For each stretch of rows: the state after it, the agents, and the rows planned in it."""
        model, read, Y = self._model(), self._crowds(history), history.y.reshape(len(history.y), -1)
        J, K = len(history.agents), Y.shape[1]
        numbers = J * K + model.n_particles * (model.m + 2 * K)
        size = model.gpu.batch(8 * 12 * numbers) if model.gpu else max(_CHUNK // numbers, 1)
        state, pending = state.current() if state else model.start(J, K), rows >= 0
        for first in self._progress(
            np.arange(state.n_rows, max(known[-1], state.n_rows + 1), size)
        ):
            stop = max(min(first + size, known[-1]), first)
            now = pending & (known <= stop)
            pending = pending & ~now
            crowds, own = read(first, max(stop, rows[now].max(initial=-1) + 1)), rows[now] - first
            state, plan = model.advance(state, crowds, Y[first:stop], known[now] - first, own)
            yield state, crowds, own, plan

    def _run(self, history: TaskTable, state: Any, known: IntArray, rows: IntArray) -> Run:
        def tabulate(crowds: list[Crowd], own: IntArray, plan: Plan, some: IntArray) -> list[Any]:
            summed = self.form == "sum"
            return [
                [plan.forecast(i, k, crowd, own[i], summed) for k, crowd in enumerate(crowds)]
                for i in some
            ]

        tables, path = [], []
        for last, crowds, own, plan in self._stretches(history, state, known, rows):
            pieces = np.array_split(
                np.arange(len(own)), 1 + len(own) * len(history.agents) // 50_000
            )
            calls = (delayed(tabulate)(crowds, own, plan, piece) for piece in pieces)
            parts = Parallel(n_jobs=self.n_jobs if len(pieces) > 1 else 1, require="sharedmem")(
                calls
            )
            tables += [table for part in parts for table in part]
            path.append(plan.of_agents())
            state = last
        if not tables:
            return Run(state)
        found = [Tabulated(*target) for target in np.array(tables).transpose(1, 2, 0, 3)]
        if history.names is None:
            return Run(state, found[0], np.vstack(path))
        return Run(
            state, Independent(dict(zip(history.names, found, strict=True))), np.vstack(path)
        )

    def _summarise(self) -> None:
        model, history, state = self._model(), self._history, self._state
        last, only = int(np.flatnonzero(history.has_forecast)[-1]), np.zeros(1, np.intp)
        crowds = self._crowds(history)(last, last + 1)
        plan = model.advance(state, crowds, np.empty((0, len(crowds))), only, only)[1]
        self.weights_ = pd.Series(plan.of_agents()[0], self._path_labels(), name="weight")
        self.cluster_weights_ = pd.Series(plan.of_clusters()[0], self._clusters()[2], name="weight")
        steps = np.array([self.weight_step, self.noise_step * (self.noise == "stochastic")])
        factors = np.exp(model.dynamics.learning * (state.cloud[-2:] @ state.cloud[-3]))
        self.steps_ = pd.Series(steps * factors, ["weight", "noise"], name="step")

    def _read_plans(self, read: Any) -> np.ndarray:
        check_is_fitted(self)
        if hasattr(self, "targets_"):
            raise AttributeError("With several targets, each of `targets_` has its own paths.")
        rows = np.arange(len(self._dates))
        stretches = self._stretches(self._history, None, self._known(rows), rows)
        return np.concatenate([read(plan) for *_, plan in stretches])

    @property
    def weights_path_(self) -> pd.DataFrame:
        return self._label_path(self._read_plans(Plan.of_agents), self._dates, "on-line")

    @property
    def cluster_weights_path_(self) -> pd.DataFrame:
        path = self._read_plans(Plan.of_clusters)
        return pd.DataFrame(path, self._dates, self._clusters()[2].rename("on-line cluster weight"))

    @property
    def labels_path_(self) -> pd.DataFrame:
        return pd.DataFrame(
            self._read_plans(lambda plan: plan.labels), self._dates, self._path_labels()
        )

    @property
    def noise_path_(self) -> pd.Series | pd.DataFrame:
        path, names = self._read_plans(Plan.noise), self._history.names
        if names is None:
            return pd.Series(path[:, 0], self._dates, name="noise")
        return pd.DataFrame(path, self._dates, list(names))
