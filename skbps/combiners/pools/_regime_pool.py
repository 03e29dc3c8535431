"""What the pools that sample regimes of weights have in common."""

from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.tasks import TaskTable
from ..._kernels.pools import hmm
from ..._kernels.pools.regimes import Emission
from ..._kernels.simd.random import Stream
from ..._kernels.simd.scalar_random import word_of
from ..._typing import FloatArray, IntArray
from ...distributions import Distribution
from .._chains import Chains, Sampler, Sweeper
from .._pool import pool, relative_density, renormalise
from .._sampling import SamplingCombiner


class Model(NamedTuple):
    """How regimes move, and the prior of their weights."""

    dynamics: hmm.Dynamics
    n_regimes: int = 1  # At the start, if the number is not fixed.
    concentration: float = 0.0  # Of each weight; zero learns their sum from the prior below.
    concentration_prior: tuple[float, float] = (0.0, 0.0)


class RegimeSampler(Sampler):
    """One chain a block. What is kept is each sweep's expected weights a horizon ahead."""

    width, cold_factor, seconds_per_row = 1, 400, 1e-6

    def __init__(self, history: TaskTable, model: Model, horizon: int) -> None:
        self.model, self.horizon, self.informative = model, horizon, history.informative
        self.first = int(np.argmax(history.has_forecast))
        self.density = relative_density(history)[self.first :]

    def start(
        self, previous: Chains | None, n_rows: int, n_kept: int, n_frozen: int = 0
    ) -> tuple[Chains, Sweeper]:
        model, n_agents, n_times = self.model, self.density.shape[1], max(n_rows - self.first, 0)
        equal, total = np.full(n_agents, 1 / n_agents), model.concentration * n_agents or 2.0
        old = (
            previous.draw
            if previous and len(previous.draw.labels)
            else hmm.first_draw(model.dynamics, model.n_regimes, equal, total)
        )
        draw, work = hmm.extended(old, n_times, n_frozen, previous and previous.frozen)
        emission = Emission(self.density[:n_times], True, (*model.concentration_prior, 0.0))
        regimes, weights = np.zeros((n_kept, len(draw.gamma), 1 + n_agents)), equal.copy()

        def sweeper(slots: IntArray, n_done: int, stream: Stream) -> None:
            if n_times:
                hmm.run_sweeps(
                    emission,
                    model.dynamics,
                    draw,
                    work,
                    self.horizon,
                    regimes,
                    slots,
                    word_of(stream),
                )
                weights[:] = (regimes[:, None, :, 0] @ regimes[..., 1:]).mean(axis=0)[0]

        return Chains(n_rows, draw, weights, frozen=work.frozen), sweeper

    def forecast(self, chains: Chains, row: int, stream: Stream) -> tuple[FloatArray, ...]:
        return (chains.kept[:, None],)

    def path(self, chains: Chains) -> FloatArray:
        return chains.draw.theta[chains.draw.labels, :, None]

    def monitored(self, chains: Chains) -> FloatArray:
        return chains.draw.theta[chains.draw.labels[-1], :, None].copy()

    def unknowns(self, chains: Chains) -> dict[str, FloatArray]:
        return {"weight": self.path(chains), "regime": chains.draw.labels[:, None].copy()}


class BaseRegimePool(SamplingCombiner):
    """A linear pool whose weights are those of a hidden regime.

    Attributes
    ----------
    weights_ : Series
        Each agent's weight in the next forecast.
    weights_path_ : DataFrame
        The retrospective weights: each date's, given all the training rows.
    weights_bands_ : DataFrame
        Their 90% credible bands, under ``"lower"`` and ``"upper"``.
    """

    _thinning, _auto_lag = (8, 40), hmm.AUTO_LAG

    def _model(self) -> Model:
        raise NotImplementedError

    def _sampler(self, history: TaskTable) -> RegimeSampler:
        return RegimeSampler(history, self._model(), self.horizon_)

    def _numbers_held(self, history: TaskTable) -> tuple[int, int, int]:
        return len(history.agents) + 2, (hmm.MOST_REGIMES + 1) * (len(history.agents) + 1), 0

    def _axes(self) -> dict[str, dict[str, list[Hashable]]]:
        return {"weight": {"agent": self._history.agents}, "regime": {}}

    def _build(
        self, history: TaskTable, rows: IntArray, found: list[FloatArray]
    ) -> tuple[Distribution, FloatArray]:
        log_weights = np.log(found[0].mean(axis=-1))
        return pool(history, rows, log_weights), np.exp(
            renormalise(log_weights, history.present[rows])
        )

    def _summarise(self) -> None:
        weights = np.mean([chains.kept for chains in self._state], axis=0)
        self.weights_ = pd.Series(weights / weights.sum(), self._path_labels(), name="weight")
        super()._summarise()

    @cached_property
    def weights_path_(self) -> pd.DataFrame:
        return self._review_.path

    @cached_property
    def weights_bands_(self) -> pd.DataFrame:
        return self._review_.bands
