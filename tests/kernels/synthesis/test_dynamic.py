import numpy as np
import pytest
from numba import njit

from skbps._kernels.discount import make_schedule
from skbps._kernels.pieces import make_table
from skbps._kernels.simd.lanes import view
from skbps._kernels.simd.random import make_stream
from skbps._kernels.synthesis import dynamic as synthesis
from skbps._kernels.synthesis import general_agents
from skbps.distributions import Histogram
from tests.helpers import assert_mean, assert_same_mean
from tests.oracles import synthesis as oracle

T, J, N0, S0 = 4, 2, 12.0, 0.3
M0 = np.array([0.1, 0.6, 0.4])
LOC = np.random.default_rng(0).normal(size=(T, 1)) * [1, -1]  # Centred.
Y = np.array([0.3, 2.0, -1.0, 0.4])


# The first agent may be a skewed histogram with a hole, which is nothing like its stand-in.
LUMPY = Histogram(LOC[:, :1] + [-1.5, -0.5, 0, 0.4, np.inf], [[0.3, 0, 0.6, 0.1]])
GENERAL = general_agents.make_general(
    make_table(*list(LUMPY._arrays.values())[:4]), np.c_[np.arange(T), [-1] * T], np.zeros(T)
)


class Chain:
    def __init__(
        self,
        delta,
        beta,
        spread=0.8,
        df=7.0,
        noise_df=np.inf,
        prior_var=0.2,
        y=Y,
        shift=False,
        general=False,
    ):
        self.general = general
        self.problem = synthesis.Problem(
            y.copy(),
            LOC,
            np.full((T, J), spread),
            np.full((T, J), df),
            make_schedule(~np.isnan(y), delta, beta, N0),
            M0,
            np.full(J + 1, np.sqrt(prior_var / S0)),
            N0 * S0,
            noise_df,
            shift,
        )
        self.draw = synthesis.empty_draw(T, J)
        self.draw.x[:], self.draw.kappa[:] = LOC[..., None], 1.0
        self.last, self.work = (
            synthesis.empty_filtered(1, J + 1),
            synthesis.empty_workspace(T, J + 1),
        )
        self.stream = make_stream(0)

    def sweep(self, count=1):
        slots = np.zeros(count, np.intp)
        given = self.problem, self.draw, self.work, self.last, slots, T
        if self.general:
            general_agents.run_sweeps(GENERAL, *given, self.stream)
        else:
            synthesis.run_sweeps(*given, 0, self.stream)

    def sample(self, count, thin=1):
        """x, kappa, theta and v, each with the draws of all lanes along its first axis."""
        kept = []
        for _ in range(count):
            self.sweep(thin)
            kept.append([np.moveaxis(part, -1, 0).copy() for part in self.draw])
        return [np.concatenate(part) for part in zip(*kept, strict=True)]


def test_square_root_filter_matches_covariance_filter():
    chain = Chain(0.8, 0.9)
    chain.sweep()
    F = np.column_stack([np.ones(T), LOC])
    m, C, n, s = oracle.dlm_filter(Y, F, M0, 0.2 * np.eye(3), N0, S0, 0.8, 0.9)[0][-1]
    root = chain.last.S[0, ..., 3]
    np.testing.assert_allclose(chain.last.m[0, :, 3], m)
    np.testing.assert_allclose(root @ root.T * s, C)
    np.testing.assert_allclose(chain.last.d[0], n * s)


@pytest.mark.parametrize("missing", [[], [1], [2, 3]])
def test_coefficient_path_matches_dense_gaussian(missing):
    y, delta = Y.copy(), 0.7
    y[missing] = np.nan
    F, C = np.column_stack([np.ones(T), LOC]), 0.2 / S0 * np.eye(3)
    steps, fresh = [C], True
    for t in range(T):
        if fresh:  # Through a gap the evolution variance keeps its value.
            W = C * (1 - delta) / delta
        steps.append(W)
        C, fresh = C + W, t not in missing
        if fresh:
            C = np.linalg.inv(np.linalg.inv(C) + np.outer(F[t], F[t]))
    total = np.cumsum(steps, axis=0)[1:]
    prior = np.block([[total[min(s, t)] for s in range(T)] for t in range(T)])
    seen = ~np.isnan(y)
    H = (np.eye(T)[:, :, None] * F[:, None, :]).reshape(T, -1)[seen]
    Q, error = H @ prior @ H.T + np.eye(seen.sum()), (y - F @ M0)[seen]
    gain = prior @ H.T @ np.linalg.inv(Q)
    mean_v = (N0 * S0 + error @ np.linalg.solve(Q, error)) / (N0 + seen.sum() - 2)

    theta = Chain(delta, 1.0, spread=1e-9, y=y).sample(2000)[2].reshape(-1, 3 * T)
    deviation = theta - np.tile(M0, T) - gain @ error
    assert_mean(deviation, 0.0)
    assert_mean(deviation[:, :, None] * deviation[:, None], mean_v * (prior - gain @ H @ prior))


def simulate(problem, rng, general):
    """The unknowns from their prior, for a setting in which that is a joint distribution."""

    def t_scale(df, shape):
        return np.ones(shape) if np.isinf(df) else df / rng.chisquare(df, shape)

    x = LOC + problem.scale * np.sqrt(t_scale(problem.df[0, 0], (T, J))) * rng.normal(size=(T, J))
    if general:
        x[:, 0] = LUMPY.rvs(random_state=rng)
    precision, n, v = rng.gamma(N0 / 2, 2 / (N0 * S0)), N0, np.empty(T)
    for t, beta in enumerate(problem.schedule.volatility):
        if beta < 1:
            precision *= rng.beta(beta * n / 2, (1 - beta) * n / 2) / beta
        v[t], n = 1 / precision, beta * n + 1
    C, theta = np.diag(problem.prior_root**2), np.empty((T, J + 1))
    state = M0 + np.sqrt(v[0]) * problem.prior_root * rng.normal(size=J + 1)
    for t, delta in enumerate(problem.schedule.state):
        if delta < 1:
            state = state + np.linalg.cholesky(v[t] * C * (1 / delta - 1)) @ rng.normal(size=J + 1)
            C = np.linalg.inv(delta * np.linalg.inv(C) + np.outer(*[np.r_[1, x[t]]] * 2))
        theta[t] = state
    return x, t_scale(problem.noise_df, T), theta, v


def features(x, kappa, theta, v, y, spread):
    z = (x - LOC) / spread
    error = (y - theta[:, 0] - (theta[:, 1:] * x).sum(axis=1)) / np.sqrt(v)
    parts = [z, np.abs(z), z[:, 0] * z[:, 1], z[:, 0] * y, np.log(kappa), theta, theta**2]
    parts += [np.log(v), np.log(v) ** 2, np.abs(error), np.abs(error) / kappa, y * theta[:, 0]]
    parts += [np.diff(theta[:, 1]) ** 2, np.diff(np.log(v)) ** 2]
    return np.concatenate([np.ravel(part) for part in parts])


@pytest.mark.parametrize(
    "setting",
    [
        {"delta": 1.0, "beta": 1.0, "df": np.inf},
        {"delta": 1.0, "beta": 1.0, "df": 5.0, "noise_df": 4.0, "shift": True, "general": True},
        {"delta": 1.0, "beta": 1.0, "df": 9.0},
        {"delta": 1.0, "beta": 1.0, "df": 5.0, "noise_df": 4.0, "shift": True},
        {"delta": 1.0, "beta": 0.8, "prior_var": 1e-24, "noise_df": 4.0},
        {"delta": 0.7, "beta": 1.0, "spread": 1e-7},
    ],
    ids=[
        "normal agents",
        "a general agent",
        "scales redrawn less often",
        "t agents, t noise and shift moves",
        "drifting volatility",
        "drifting state",
    ],
)
def test_geweke_joint_distribution(setting):
    """Alternating sweeps with fresh outcomes must leave the joint prior unchanged."""
    chain, rng = Chain(**setting), np.random.default_rng(1)
    spread = chain.problem.scale

    def outcomes(x, kappa, theta, v):
        return (
            theta[:, 0] + (theta[:, 1:] * x).sum(axis=1) + np.sqrt(v * kappa) * rng.normal(size=T)
        )

    direct, sampled = [], []
    for _ in range(4000):
        unknowns = simulate(chain.problem, rng, chain.general)
        direct.append(features(*unknowns, outcomes(*unknowns), spread))
        unknowns = simulate(chain.problem, rng, chain.general)
        for part, value in zip(chain.draw, unknowns, strict=True):
            part[:] = value[..., None]
        for _ in range(5):
            chain.problem.y[:] = outcomes(*unknowns)
            chain.sweep(2)
            unknowns = [part[..., 7] for part in chain.draw]
        sampled.append(features(*unknowns, chain.problem.y, spread))
    assert_same_mean(np.array(direct), np.array(sampled))


@njit
def only_shifts(problem, general, draw, work, stream):
    general_agents._weigh(problem, general, view(draw.x), view(general.log_w))
    for _ in range(40):
        general_agents.shift_with_states(problem, general, draw, work, view(stream))


def test_shifts_with_a_general_agent_leave_the_joint_prior_unchanged():
    """Among the other steps, a wrong shift moves the draws too little for Geweke's test."""
    chain, rng = Chain(1.0, 1.0, df=1e6, shift=True), np.random.default_rng(3)
    chain.work.spread[:], before, after = 0.8, [], []
    for _ in range(2000):
        x, kappa, theta, v = unknowns = simulate(chain.problem, rng, True)
        y = chain.problem.y
        y[:] = rng.normal(theta[:, 0] + (theta[:, 1:] * x).sum(axis=1), np.sqrt(v * kappa))
        for part, value in zip(chain.draw, unknowns, strict=True):
            part[:] = value[..., None]
        only_shifts(chain.problem, GENERAL, chain.draw, chain.work, chain.stream)
        before.append(features(*unknowns, y, 0.8))
        after.append(features(*(part[..., 7] for part in chain.draw), y, 0.8))
    assert np.mean(np.array(before) != np.array(after)) > 0.3
    assert_same_mean(np.array(before), np.array(after))


def test_sampler_matches_plain_numpy_with_both_discounts():
    chain, rng = Chain(0.8, 0.85), np.random.default_rng(2)
    chain.sweep(50)
    x, kappa, theta, v = chain.sample(200, thin=10)
    tuned = [features(*draw, Y, 0.8) for draw in zip(x, kappa, theta, v, strict=True)]
    x, plain, prior = LOC, [], (M0, 0.2 * np.eye(3), N0, S0)
    for _ in range(6000):
        x, theta, v = oracle.sweep(Y, LOC, 0.8, 7.0, x, prior, 0.8, 0.85, rng)
        plain.append(features(x, np.ones(T), theta, v, Y, 0.8))
    batches = np.array(plain).reshape(100, 60, -1).mean(axis=1)[1:]
    assert_same_mean(np.array(tuned), batches)
