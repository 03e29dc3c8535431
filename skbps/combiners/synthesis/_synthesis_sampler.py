"""Binding the kernels of dynamic synthesis to a history."""

import copy
import functools
from typing import NamedTuple

import numpy as np

from ..._core.tasks import TaskTable
from ..._kernels.simd.lanes import lane_zeros
from ..._kernels.simd.random import Stream, as_generator
from ..._kernels.synthesis import dynamic as synthesis
from ..._kernels.synthesis import general_agents
from ..._typing import FloatArray, IntArray
from .._chains import Chains, Sweeper
from ._general_agents import TabulatedAgents
from ._sampler import BaseSynthesisSampler, Old
from ._synthesis_inputs import INTERCEPT_PRIOR, NOISE_PRIOR, Inputs


class Model(NamedTuple):
    """The model's settings; a prior variance of None scales with the data."""

    state_discount: float
    volatility_discount: float
    center: bool
    noise_df: float
    coef_prior_var: float
    intercept_prior_var: float | None
    noise_prior_var: float | None
    noise_prior_df: float


def _for_kernels(inputs: Inputs) -> FloatArray:
    """Degrees of freedom, location and scale, (3, n, J)."""
    return np.array([inputs.df, inputs.loc[..., 0], np.sqrt(inputs.shape[..., 0, 0])])


def _prior(model: Model, p: int, unit: float) -> tuple[FloatArray, float]:
    """The diagonal of the prior's S, and its noise variance."""
    noise = float(model.noise_prior_var or NOISE_PRIOR * unit)
    variances = np.full(p, float(model.coef_prior_var))
    variances[0] = model.intercept_prior_var or INTERCEPT_PRIOR * unit
    return np.sqrt(variances / noise), noise


class _Room:
    """The arrays that a sweep fills, kept for the next origin."""

    def __init__(self, p: int) -> None:
        self._p, self._work = p, synthesis.empty_workspace(0, p)
        self._kept: dict[int, synthesis.Filtered] = {}

    def kept(self, count: int) -> synthesis.Filtered:
        if count not in self._kept:
            self._kept[count] = synthesis.empty_filtered(count, self._p)
        return self._kept[count]

    def workspace(self, n_times: int, anchor: FloatArray) -> synthesis.Workspace:
        """It may have more rows than are asked for."""
        if len(self._work.d) < n_times:
            self._work = synthesis.empty_workspace(n_times + n_times // 8, self._p)
        return synthesis.Workspace(*self._work[:-1], anchor)


class SynthesisSampler(BaseSynthesisSampler):
    """The sampler of one series."""

    full_sweeps = 8
    _room: _Room | None = None

    def __init__(self, history: TaskTable, model: Model, ahead: TaskTable | None = None) -> None:
        super().__init__(history, model, ahead)
        self.agents, self.agents_ahead = _for_kernels(self.inputs), _for_kernels(self.ahead)
        self.general, self.general_ahead = (
            TabulatedAgents(inputs) if inputs.general else None
            for inputs in (self.inputs, self.ahead)
        )
        self.y = np.where(self.informative, history.y - self.inputs.center[:, 0], np.nan)
        self.seconds_per_row = 5e-8 * self.p * (self.p + 5) * (2 if self.general else 1)
        self.prior_mean = np.r_[0.0, np.full(self.p - 1, 1 / (self.p - 1))]
        self._prior = functools.cache(functools.partial(_prior, model, self.p))

    def for_one_block(self) -> "SynthesisSampler":
        twin = copy.copy(self)
        twin._room = _Room(self.p)
        return twin

    def _problem(self, n_rows: int, skip: int = 0) -> tuple[synthesis.Problem, float]:
        """The kernels' input for the first rows, and the prior's noise variance."""
        model, (rows, schedule, units) = self.model, self._stretch(n_rows, skip)
        root, noise = self._prior(units.item())
        problem = synthesis.Problem(
            self.y[rows],
            self.agents[1, rows],
            self.agents[2, rows],
            self.agents[0, rows],
            schedule,
            self.prior_mean,
            root,
            noise * model.noise_prior_df,
            float(model.noise_df),
            model.center,
        )
        return problem, noise

    def _filter_after(self, old: Old, n_rows: int, stream: Stream) -> FloatArray:
        chains, sweeper = self._resume(old, n_rows, 1)
        sweeper(np.zeros(1, np.intp), 0, stream)  # A sweep filters first.
        m, S, d = chains.kept
        return np.concatenate([S[0], m, d[:, None].repeat(self.p, axis=1)])

    def _resume(self, old: Old, n_rows: int, n_kept: int) -> tuple[Chains, Sweeper]:
        problem, noise = self._problem(n_rows, skip := old.frozen.n_times)
        n_times = len(problem.y)
        draw = synthesis.empty_draw(n_times, self.p - 1)
        if not (n_old := self._carry_on(draw, old, ("theta", "v"))):
            draw.theta[:], draw.v[:] = problem.prior_mean[:, None], noise
        draw.x[n_old:], draw.kappa[n_old:] = problem.loc[n_old:, :, None], 1.0
        room = self._room or _Room(self.p)
        kept, work = room.kept(n_kept), room.workspace(n_times, old.frozen.anchor)
        rows = slice(self.first + skip, self.first + skip + n_times)
        general = self.general.for_kernels(rows) if self.general else None

        def sweeper(slots: IntArray, n_done: int, stream: Stream) -> None:
            nonlocal n_old
            given = problem, draw, work, kept, slots, n_old
            if general is None:
                synthesis.run_sweeps(*given, n_done, stream)
            else:
                general_agents.run_sweeps(general, *given, stream)
            n_old = n_times

        return Chains(n_rows, draw, kept, frozen=old.frozen), sweeper

    def forecast(self, chains: Chains, row: int, stream: Stream) -> tuple[FloatArray, ...]:
        ahead = self._evolution(chains, row)
        if self.general_ahead:
            components = self.general_ahead.predict(row, chains.kept, *ahead, as_generator(stream))
        else:
            components, agents = lane_zeros(3, len(chains.kept.d)), self.agents_ahead[:, row].copy()
            synthesis.predict(
                chains.kept, agents, *ahead, lane_zeros(3, self.p), stream, components
            )
        components[1] += self.ahead.center[row, 0]
        coefficients = np.add.reduce(chains.kept.m) / len(chains.kept.m)
        if not self.ahead.has_forecast[row]:
            components[:], coefficients[:] = np.nan, np.nan
        return components, coefficients

    def monitored(self, chains: Chains) -> FloatArray:
        return np.concatenate([chains.draw.theta[-1], chains.draw.v[-1:]])

    def unknowns(self, chains: Chains) -> dict[str, FloatArray]:
        return {
            "coefficient": chains.draw.theta.copy(),
            "noise_var": chains.draw.v.copy(),
            "latent_state": chains.draw.x + self.inputs.center[self.first :, :, None],
        }
