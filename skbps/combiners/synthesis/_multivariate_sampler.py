"""Binding the kernels of multivariate synthesis to a history."""

from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from ..._core.tasks import TaskTable
from ..._kernels.simd.lanes import lane_arrays
from ..._kernels.simd.random import Stream, as_generator
from ..._kernels.synthesis import multivariate
from ..._typing import FloatArray, IntArray
from .._chains import Chains, Sweeper
from ._general_agents import SampledAgents
from ._sampler import BaseSynthesisSampler, Old
from ._synthesis_inputs import INTERCEPT_PRIOR, NOISE_PRIOR


class Model(NamedTuple):
    """The model's settings. The priors have a value a series; NaN scales with the data."""

    state_discount: float
    volatility_discount: float
    center: bool
    noise_df: float
    coef_prior_var: FloatArray
    intercept_prior_var: FloatArray
    noise_prior_var: FloatArray
    noise_prior_df: float
    shrink_prior_var: float | None
    worth: float = 1.0  # Of a row, beside the coefficients' prior.

    def overlapping(self, horizon: int) -> "Model":
        """The model in which so many rows count as one."""
        return self._replace(
            state_discount=self.state_discount ** (1 / horizon),
            volatility_discount=self.volatility_discount ** (1 / horizon),
            noise_prior_df=self.noise_prior_df * horizon,
            worth=1 / horizon,
        )


def _running_mean(y: FloatArray, discount: float) -> FloatArray:
    """The discounted mean of the first 0, 1, ..., n outcomes, (n + 1, q); NaN while it has none."""
    terms = np.pad([np.nan_to_num(y), ~np.isnan(y)], [(0, 0), (1, 0), (0, 0)])
    total, count = signal.lfilter([1], [1, -discount], terms, axis=1)
    return np.asarray(total / np.where(count > 0, count, np.nan))


def _with_pull(agents: multivariate.Agents, pull: FloatArray) -> multivariate.Agents:
    """Add a known regressor, as a last agent with next to no spread."""
    last = np.full(len(pull), np.inf), pull, 1e-16 * agents.shape[:, 0], 1e-8 * agents.root[:, 0]
    return multivariate.Agents._make(
        np.concatenate([own, new[:, None]], axis=1) for own, new in zip(agents, last, strict=True)
    )


class MultivariateSampler(BaseSynthesisSampler):
    """The sampler of several series."""

    # It mixes slowly, so stale rows cost more score, and brief turns must come often.
    growth, full_sweeps = 1.015, 3

    def __init__(
        self, history: TaskTable, model: Model, known: IntArray, ahead: TaskTable | None = None
    ) -> None:
        """``known`` counts the outcomes known at each row's origin."""
        super().__init__(history, model, ahead)
        self.sampled = SampledAgents(self.inputs)
        self.sampled_ahead = self.sampled if ahead is None else SampledAgents(self.ahead)
        self.y = np.ascontiguousarray(history.y.reshape(-1, self.q) - self.inputs.center)
        self.agents, self.pull = self.sampled.agents, None
        if model.center and model.shrink_prior_var:
            self.level = _running_mean(history.y.reshape(-1, self.q), model.state_discount)
            self.pull = np.nan_to_num(self.level[known] - self.inputs.center)
            self.agents, self.p = _with_pull(self.agents, self.pull), self.p + self.q
        self.seconds_per_row = 2e-6 + 4e-9 * self.p**2 * (self.q + 2)

    def _problem(self, n_rows: int, skip: int = 0) -> multivariate.Problem:
        model, (rows, schedule, unit) = self.model, self._stretch(n_rows, skip)
        given = ~np.isnan(model.noise_prior_var)
        # A series with a prior of its own starts uncorrelated; the others, as the agents say.
        noise = np.where(given | given[:, None], 0.0, NOISE_PRIOR * unit)
        noise += np.diag(np.nan_to_num(model.noise_prior_var))
        mean = np.full((self.q, self.p // self.q), 1 / self.n_agents)
        variances = np.repeat(model.coef_prior_var[:, None], mean.shape[1], axis=1)
        if self.pull is not None:
            mean[:, -1], variances[:, -1] = 0.0, model.shrink_prior_var
        default = INTERCEPT_PRIOR * np.diag(unit)
        mean[:, 0] = 0.0
        variances[:, 0] = np.where(
            np.isnan(model.intercept_prior_var), default, model.intercept_prior_var
        )
        return multivariate.Problem(
            self.y[rows],
            self.informative[rows],
            multivariate.Agents(*(values[rows] for values in self.agents)),
            schedule,
            mean.ravel(),
            np.sqrt(model.worth * variances).ravel(),
            model.noise_prior_df * noise,
            self.prior_df,
            model.noise_df,
        )

    def _filter_after(self, old: Old, n_rows: int, stream: Stream) -> FloatArray:
        chains, sweeper, work = self._bind(old, n_rows, 1)
        sweeper(np.zeros(1, np.intp), 0, stream)  # A sweep filters first.
        root, D = chains.kept.root[0], np.zeros((self.q, *work.S.shape[1:]))
        D[:, : self.q] = np.einsum("ikl,jkl->ijl", root, root)
        return np.concatenate([work.S, work.vectors[:1], D])

    def _resume(self, old: Old, n_rows: int, n_kept: int) -> tuple[Chains, Sweeper]:
        return self._bind(old, n_rows, n_kept)[:2]

    def _bind(
        self, old: Old, n_rows: int, n_kept: int
    ) -> tuple[Chains, Sweeper, multivariate.Workspace]:
        problem = self._problem(n_rows, skip := old.frozen.n_times)
        n_times, loc = len(problem.y), problem.agents.loc
        draw = multivariate.empty_draw(n_times, loc.shape[1], self.q)
        draw.x[:], draw.kappa[:] = loc[..., None], 1.0
        draw.y[:] = np.where(np.isnan(problem.y), loc[:, : self.n_agents].mean(axis=1), problem.y)[
            ..., None
        ]
        if not (n_old := self._carry_on(draw, old, ("theta", "root"))):
            draw.theta[:] = problem.prior_mean[:, None]
            draw.root[:] = np.linalg.cholesky(
                problem.prior_sum_squares / self.model.noise_prior_df
            )[..., None]
        kept = multivariate.empty_kept(n_kept, self.p, self.q)
        work = multivariate.empty_workspace(n_times, self.p, self.q, old.frozen.anchor)
        if len(old.arrays) > len(draw):
            work.offset[:n_old] = old.arrays[-1]
        rows = self.first + skip + np.arange(n_times)

        # The collapsed moves are dear, so chains that take in a new row go without.
        shift = n_times > 0 and not skip and n_old in (0, n_times)

        def sweeper(slots: IntArray, n_done: int, stream: Stream) -> None:
            nonlocal n_old
            if not self.inputs.general:
                multivariate.run_sweeps(problem, draw, work, kept, slots, n_old, shift, stream)
            else:
                rng = as_generator(stream)
                self.sampled.draw(rows[n_old:], work.offset[n_old:], rng)
                for slot in slots[:, None]:
                    multivariate.run_sweeps(problem, draw, work, kept, slot, n_old, shift, stream)
                    self.sampled.move(rows, problem, draw, work.offset, rng)
                    n_old = n_times
            n_old = n_times

        offset = work.offset if self.inputs.general else None
        return Chains(n_rows, draw, kept, offset, old.frozen), sweeper, work

    def forecast(self, chains: Chains, row: int, stream: Stream) -> tuple[FloatArray, ...]:
        n_kept = len(chains.kept.theta)
        loc, cov = lane_arrays([(n_kept, self.q), (n_kept, self.q, self.q)])
        work = multivariate.empty_workspace(n_kept, self.p, self.q)
        if self.ahead.general:
            self.sampled_ahead.draw(np.full(n_kept, row), work.offset, as_generator(stream))
        agents = multivariate.Agents._make(
            part[row : row + 1] for part in self.sampled_ahead.agents
        )
        if self.pull is not None:
            pull = np.nan_to_num(self.level[chains.n_rows] - self.ahead.center[row])
            agents = _with_pull(agents, pull[None])
        multivariate.predict(
            chains.kept,
            agents,
            0,
            *self._evolution(chains, row),
            work,
            stream,
            loc,
            cov,
        )
        loc += self.ahead.center[row, :, None]
        coefficients = self._reported(chains.kept.theta.mean(axis=0)[None], agents.loc[:, -1])[0]
        if not self.ahead.has_forecast[row]:
            loc[:], coefficients[:] = np.nan, np.nan
        return loc, cov, coefficients

    def _reported(self, theta: FloatArray, pull: FloatArray) -> FloatArray:
        """(T, p, lanes) coefficients, with the pull to the running mean counted as intercept."""
        if self.pull is None:
            return theta
        terms = theta.reshape(len(theta), self.q, -1, theta.shape[-1])
        found = terms[:, :, :-1].copy()
        found[:, :, 0] += terms[:, :, -1] * pull[..., None]
        return found.reshape(len(theta), -1, theta.shape[-1])

    def path(self, chains: Chains, count: int | None = None) -> FloatArray:
        theta = chains.draw.theta[-count:] if count else chains.draw.theta
        return self._reported(
            theta, self.agents.loc[chains.n_rows - len(theta) : chains.n_rows, -1]
        )

    def monitored(self, chains: Chains) -> FloatArray:
        return np.concatenate([self.path(chains, 1)[0], (chains.draw.root[-1] ** 2).sum(axis=1)])

    def unknowns(self, chains: Chains) -> dict[str, Any]:
        draw = chains.draw
        return {
            "coefficient": self.path(chains)
            .reshape(len(draw.x), self.q, self.n_agents + 1, -1)
            .copy(),
            "noise_cov": np.einsum("tikl,tjkl->tijl", draw.root, draw.root),
            "latent_state": draw.x[:, : self.n_agents]
            + self.inputs.center[self.first :, None, :, None],
        }
