"""The three-block Gibbs sampler of multivariate predictive synthesis, sixteen chains at a time.

With T rows, J agents and q series, series r has J + 1 coefficients, and all have p = q(J + 1)::

    y[t, r] = theta[t, r] . (1, x[t, :, r]) + noise,    noise ~ N(0, kappa[t] V[t])
    x[t, j] ~ t(df[t, j], loc[t, j], shape[t, j])

theta is a discounted random walk with filter N(m, SS'). The inverse of V is a discounted Wishart
walk with filter W(h, D^-1). The steps are those of McAlinn et al. (2018), appendix A.2. A series
that is missing from a row is drawn as one more unknown. Arrays of draws end in an axis of lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._saved import saved_as
from ..._typing import BoolArray, FloatArray
from ..discount import Schedule
from ..simd.jit import inline, kernel, step
from ..simd.lanes import LaneArray, Lanes, lane_arrays, splat, sqrt, view
from ..simd.matrices import (
    add_outer,
    add_wishart,
    cholesky,
    multiply_add,
    rescale,
    root_of_inverse,
    solve,
    solve_transposed,
)
from ..simd.random import Stream, normal, t_variance
from .collapsed import n_packed, shift_series
from .dynamic import NO_ANCHOR


class Agents(NamedTuple):
    """The agents' forecasts."""

    df: FloatArray  # (T, J), inf for a normal agent
    loc: FloatArray  # (T, J, q)
    shape: FloatArray  # (T, J, q, q)
    root: FloatArray  # (T, J, q, q), its Cholesky factor


class Problem(NamedTuple):
    """The data and the prior."""

    y: FloatArray  # (T, q), NaN where missing
    observed: BoolArray  # (T,), whether any series is
    agents: Agents
    schedule: Schedule  # Its degrees of freedom are h.
    prior_mean: FloatArray  # (p,)
    prior_root: FloatArray  # (p,), the diagonal of S
    prior_sum_squares: FloatArray  # (q, q), D
    prior_df: float  # h
    noise_df: float  # inf for normal noise


@saved_as("multivariate.Draw")
class Draw(NamedTuple):
    """The current value of every unknown."""

    x: FloatArray  # (T, J, q)
    kappa: FloatArray  # (T,)
    theta: FloatArray  # (T, p)
    root: FloatArray  # (T, q, q), the Cholesky factor of V
    y: FloatArray  # (T, q), with missing series filled in


@saved_as("multivariate.Kept")
class Kept(NamedTuple):
    """What a forecast needs from each of K sweeps."""

    theta: FloatArray  # (K, p), at the last row
    shock: FloatArray  # (K, p), an independent draw of N(0, SS')
    root: FloatArray  # (K, q, q), the Cholesky factor of D


class Workspace(NamedTuple):
    """Room for the steps."""

    base: FloatArray  # (T, p), the part of each backward draw that the future does not affect
    roots: FloatArray  # (T, q, q), of D
    S: FloatArray  # (p, p)
    wide: FloatArray  # (2, q, p)
    tall: FloatArray  # (2, p, q)
    square: FloatArray  # (3, q, q)
    vectors: FloatArray  # (4, p)
    offset: FloatArray  # (T, J, q), added to the means of agents given by draws; else zero
    scales: FloatArray  # (T, J), the agents' t scales
    forms: FloatArray  # These four are `collapsed`'s.
    form: FloatArray
    terms: FloatArray
    curvature: FloatArray
    anchor: FloatArray  # (p + 1 + q, p): S, m and D after earlier rows; or empty, for the prior


def empty_draw(n_times: int, n_agents: int, q: int) -> Draw:
    """Allocate a `Draw`."""
    shapes = [(n_agents, q), (), (q * (n_agents + 1),), (q, q), (q,)]
    return Draw(*lane_arrays([(n_times, *shape) for shape in shapes]))


def empty_kept(n_kept: int, p: int, q: int) -> Kept:
    """Allocate a `Kept`."""
    return Kept(*lane_arrays([(n_kept, p), (n_kept, p), (n_kept, q, q)]))


def empty_workspace(n_times: int, p: int, q: int, anchor: FloatArray = NO_ANCHOR) -> Workspace:
    """Allocate a `Workspace`."""
    shapes = [(n_times, p), (n_times, q, q), (p, p), (2, q, p), (2, p, q), (3, q, q), (4, p)]
    J, n = p // q - 1, p // q + 1
    shapes += [(n_times, J, q), (n_times, J)]
    shapes += [(n_times, n_packed(J)), (n + 3, n), (n + 2, q), (n + 2, n)]
    return Workspace._make([*lane_arrays(shapes), anchor])


@step
def _residuals(
    y: LaneArray, theta: LaneArray, x: LaneArray, J: int, q: int, out: LaneArray
) -> None:
    for r in range(q):
        total = y[r] - theta[r * (J + 1)]
        for j in range(J):
            total -= theta[r * (J + 1) + 1 + j] * x[j, r]
        out[r] = total


@inline
def _square(L: LaneArray, weight: Lanes, q: int, out: LaneArray) -> None:
    """Set out's lower half to ``weight * LL'``."""
    for r in range(q):
        for s in range(r + 1):
            total = splat(0.0)
            for k in range(s + 1):
                total += L[r, k] * L[s, k]
            out[r, s] = weight * total


@step
def _learn_row(draw: Draw, work: Workspace, t: int, widen: float) -> None:
    """Andrews' square-root update of m and S, in which S is also multiplied by ``widen``.

    With G = FS and LL' = GG' + V, S loses (S G' L^-T) (L + root V)^-1 G. Row r of F is zero
    outside series r's block, so G costs p^2 and not q p^2.
    """
    J, q, p = draw.x.shape[1], draw.x.shape[2], len(work.S)
    x, root, kappa = view(draw.x)[t], view(draw.root)[t], view(draw.kappa)[t]
    S, G, A = view(work.S), view(work.wide)[0], view(work.wide)[1]
    K, B, L = view(work.tall)[0], view(work.tall)[1], view(work.square)[0]
    m, error = view(work.vectors)[0], view(work.vectors)[1]
    for r in range(q):
        for k in range(p):
            total = S[r * (J + 1), k]
            for j in range(J):
                total += x[j, r] * S[r * (J + 1) + 1 + j, k]
            G[r, k] = widen * total
    _square(root, kappa, q, L)
    multiply_add(L, 1.0, G, G, q, q, p)
    cholesky(L, L, q)
    heavy, both = sqrt(kappa), view(work.square)[1]
    for r in range(q):
        for s in range(r + 1):
            both[r, s] = L[r, s] + heavy * root[r, s]
        over_a, over_b = 1.0 / L[r, r], -1.0 / both[r, r]
        for k in range(p):
            a, b = widen * G[r, k], G[r, k]
            for s in range(r):
                a -= L[r, s] * A[s, k]
                b += both[r, s] * B[k, s]
            A[r, k], B[k, r] = a * over_a, b * over_b
    multiply_add(K, 0.0, S, A, p, q, p)
    multiply_add(S, widen, K, B, p, p, q)
    _residuals(view(draw.y)[t], m, x, J, q, error)
    solve(L, error, q)
    for i in range(p):
        for r in range(q):
            m[i] += K[i, r] * error[r]


@step
def _draw_shock(S: LaneArray, z: LaneArray, p: int, rng: LaneArray, out: LaneArray) -> None:
    for k in range(p):
        z[k] = normal(rng)
    for i in range(0, p, 3):  # Three sums at once, so that none waits on its own last term.
        i2, i3 = min(i + 1, p - 1), min(i + 2, p - 1)
        a = b = c = splat(0.0)
        for k in range(p):
            a, b, c = a + S[i, k] * z[k], b + S[i2, k] * z[k], c + S[i3, k] * z[k]
        out[i], out[i2], out[i3] = a, b, c


@step
def draw_coefficients(
    problem: Problem, draw: Draw, work: Workspace, kept: Kept, slot: int, rng: LaneArray
) -> None:
    """Filter forward and sample backward. Only the current S is ever held."""
    n_times, p = len(problem.y), len(work.S)
    S, base, theta = view(work.S), view(work.base), view(draw.theta)
    m, z, last = view(work.vectors)[0], view(work.vectors)[1], view(kept.theta)[slot]
    for i in range(p):
        m[i] = problem.prior_mean[i]
        for k in range(p):
            S[i, k] = problem.prior_root[i] if i == k else 0.0
    for i in range(p if len(work.anchor) else 0):
        m[i] = view(work.anchor)[p, i]
        for k in range(p):
            S[i, k] = view(work.anchor)[i, k]
    for t in range(n_times):
        widen = 1.0 / math.sqrt(problem.schedule.state[t])
        if problem.observed[t]:
            _learn_row(draw, work, t, widen)
        else:
            multiply_add(S, widen, S, S, p, p, p - p)
        delta = problem.schedule.state[t + 1] if t + 1 < n_times else 0.0
        _draw_shock(S, z, p, rng, base[t])
        for i in range(p):
            base[t, i] = (1.0 - delta) * m[i] + math.sqrt(1.0 - delta) * base[t, i]

    _draw_shock(S, z, p, rng, view(kept.shock)[slot])
    _draw_shock(S, z, p, rng, last)
    for i in range(p):
        last[i] += m[i]
        if n_times:
            theta[n_times - 1, i] = last[i]
    for t in range(n_times - 2, -1, -1):
        for i in range(p):
            theta[t, i] = base[t, i] + problem.schedule.state[t + 1] * theta[t + 1, i]


@step
def draw_volatility(
    problem: Problem, draw: Draw, work: Workspace, kept: Kept, slot: int, rng: LaneArray
) -> None:
    """Filter D forward, and sample the precision backward."""
    n_times, J, q = problem.agents.loc.shape
    D, spare, roots = view(work.square)[0], view(work.square)[1], view(work.roots)
    error = view(work.vectors)[1]
    for r in range(q):
        for s in range(r + 1):
            D[r, s] = problem.prior_sum_squares[r, s]
            if len(work.anchor):
                D[r, s] = view(work.anchor)[len(work.S) + 1 + r, s]
    for t in range(n_times):
        rescale(D, problem.schedule.volatility[t], q)
        for r in range(q):  # Keeps the noise above zero when an outcome is constant for ages.
            D[r, r] += 1e-12 * problem.prior_sum_squares[r, r]
        if problem.observed[t]:
            _residuals(view(draw.y)[t], view(draw.theta)[t], view(draw.x)[t], J, q, error)
            add_outer(D, error, 1.0 / view(draw.kappa)[t], q)
        cholesky(D, roots[t], q)
    cholesky(D, view(kept.root)[slot], q)

    precision = D
    for t in range(n_times - 1, -1, -1):
        beta = problem.schedule.volatility[t + 1] if t + 1 < n_times else 0.0
        rescale(precision, beta, q)
        add_wishart(precision, (1.0 - beta) * problem.schedule.df[t], roots[t], error, q, rng)
        root_of_inverse(precision, view(draw.root)[t], spare, error, q)


@step
def _add_agent(
    agents: Agents, t: int, j: int, theta: LaneArray, scale: Lanes, total: LaneArray
) -> None:
    """Add what agent j's latent state contributes to the variance of y."""
    J, q = agents.loc.shape[1:]
    for r in range(q):
        weight = scale * theta[r * (J + 1) + 1 + j]
        for s in range(r + 1):
            total[r, s] += weight * theta[s * (J + 1) + 1 + j] * agents.shape[t, j, r, s]


@step
def _draw_scales(problem: Problem, draw: Draw, work: Workspace, t: int, rng: LaneArray) -> None:
    """Draw the agents' t scales, given x."""
    agents, (J, q) = problem.agents, problem.agents.loc.shape[1:]
    x, z = view(draw.x)[t], view(work.vectors)[1]
    for j in range(J):
        for r in range(q):
            z[r] = x[j, r] - agents.loc[t, j, r]
            for s in range(r):
                z[r] -= agents.root[t, j, r, s] * z[s]
            z[r] *= 1.0 / agents.root[t, j, r, r]
        distance = splat(0.0)
        for r in range(q):
            distance += z[r] * z[r]
        view(work.scales)[t, j] = t_variance(rng, agents.df[t, j], distance, q)


@step
def _draw_states(problem: Problem, draw: Draw, work: Workspace, t: int, rng: LaneArray) -> None:
    """Draw x from its prior moved by the regression on the simulated error.

    That needs one q x q factor where the direct draw would need one of Jq x Jq.
    """
    agents, (J, q) = problem.agents, problem.agents.loc.shape[1:]
    x, theta, root = view(draw.x)[t], view(draw.theta)[t], view(draw.root)[t]
    total, kappa = view(work.square)[0], view(draw.kappa)[t]
    z, error, scales = view(work.vectors)[1], view(work.vectors)[2], view(work.scales)[t]
    _square(root, kappa, q, total)
    for j in range(J):
        spread = sqrt(scales[j])
        for r in range(q):
            z[r], x[j, r] = spread * normal(rng), agents.loc[t, j, r] + view(work.offset)[t, j, r]
            for s in range(r + 1):
                x[j, r] += agents.root[t, j, r, s] * z[s]
        _add_agent(agents, t, j, theta, scales[j], total)
    if not problem.observed[t]:
        return
    _residuals(view(draw.y)[t], theta, x, J, q, error)
    spread = sqrt(kappa)
    for r in range(q):
        z[r] = spread * normal(rng)
        for s in range(r + 1):
            error[r] -= root[r, s] * z[s]
    cholesky(total, total, q)
    solve(total, error, q)
    solve_transposed(total, error, q)
    for j in range(J):
        for s in range(q):
            pull = scales[j] * theta[s * (J + 1) + 1 + j] * error[s]
            for r in range(q):
                x[j, r] += agents.shape[t, j, r, s] * pull


@step
def _draw_noise(problem: Problem, draw: Draw, work: Workspace, t: int, rng: LaneArray) -> None:
    """Draw each missing series given the others, then the noise's t scale."""
    J, q = problem.agents.loc.shape[1:]
    y, root, kappa = view(draw.y)[t], view(draw.root)[t], view(draw.kappa)
    white, unit = view(work.vectors)[1], view(work.vectors)[2]
    _residuals(y, view(draw.theta)[t], view(draw.x)[t], J, q, white)
    solve(root, white, q)
    for r in range(q):
        if math.isnan(problem.y[t, r]):
            for s in range(q):
                unit[s] = 1.0 if s == r else 0.0
            precision, pull = solve(root, unit, q), splat(0.0)
            for s in range(q):
                pull += unit[s] * white[s]
            move = sqrt(kappa[t] / precision) * normal(rng) - pull / precision
            y[r] += move
            for s in range(q):
                white[s] += move * unit[s]
    distance = splat(0.0)
    for r in range(q):
        distance += white[r] * white[r]
    kappa[t] = t_variance(rng, problem.noise_df, distance, q)


@step
def _draw_rows(problem: Problem, draw: Draw, work: Workspace, start: int, rng: LaneArray) -> None:
    for t in range(start, len(problem.y)):
        _draw_states(problem, draw, work, t, rng)
        if problem.observed[t]:
            _draw_noise(problem, draw, work, t, rng)


@step
def draw_latent_states(
    problem: Problem, draw: Draw, work: Workspace, start: int, rng: LaneArray
) -> None:
    """Draw what belongs to each row alone, from row ``start`` on."""
    for t in range(start, len(problem.y)):
        _draw_scales(problem, draw, work, t, rng)
    _draw_rows(problem, draw, work, start, rng)


@kernel
def run_sweeps(
    problem: Problem,
    draw: Draw,
    work: Workspace,
    kept: Kept,
    slots: np.ndarray,
    n_old: int,
    shift: bool,
    stream: Stream,
) -> None:
    """Run one sweep for each entry of ``slots``; rows from ``n_old`` on are new to the chains.

    If ``shift``, the collapsed moves come between the t scales and x.
    """
    rng, first = view(stream), n_old - n_old
    for _ in range(3):
        draw_latent_states(problem, draw, work, n_old, rng)
    for slot in slots:
        draw_coefficients(problem, draw, work, kept, slot, rng)
        draw_volatility(problem, draw, work, kept, slot, rng)
        for t in range(len(problem.y)):
            _draw_scales(problem, draw, work, t, rng)
        for r in range(problem.y.shape[1] if shift else 0):
            shift_series(problem, draw, work, r, rng)
        _draw_rows(problem, draw, work, first, rng)


@kernel
def predict(
    kept: Kept,
    agents: Agents,
    row: int,
    inflation: float,
    df: float,
    df_before: float,
    noise_df: float,
    work: Workspace,
    stream: Stream,
    loc: FloatArray,
    cov: FloatArray,
) -> None:
    """Write one normal component for each kept sweep, with the latent states integrated out.

    The state's variance has grown by ``inflation``, and h has gone from ``df_before`` to ``df``.
    ``loc`` is (K, q), and ``cov`` is (K, q, q) with only its lower half set.
    """
    rng, (J, q) = view(stream), agents.loc.shape[1:]
    theta, spare = view(work.vectors)[0], view(work.vectors)[1]
    precision, root = view(work.square)[0], view(work.square)[1]
    for slot in range(len(loc)):
        for i in range(len(work.S)):
            drift = math.sqrt(inflation - 1.0) * view(kept.shock)[slot, i]
            theta[i] = view(kept.theta)[slot, i] + drift
        rescale(precision, 0.0, q)
        add_wishart(precision, df, view(kept.root)[slot], spare, q, rng)
        root_of_inverse(precision, root, view(work.square)[2], spare, q)
        _square(root, df / df_before * t_variance(rng, noise_df, splat(0.0), 0), q, view(cov)[slot])
        for j in range(J):
            scale = t_variance(rng, agents.df[row, j], splat(0.0), 0)
            _add_agent(agents, row, j, theta, scale, view(cov)[slot])
        for r in range(q):
            total = theta[r * (J + 1)]
            for j in range(J):
                total += theta[r * (J + 1) + 1 + j] * (
                    agents.loc[row, j, r] + view(work.offset)[slot, j, r]
                )
            view(loc)[slot, r] = total
