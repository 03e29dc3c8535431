"""The Gibbs sampler of dynamic predictive synthesis for one series, sixteen chains at a time.

With T rows, J agents and p = J + 1 coefficients, the model is::

    y[t] = theta[t] . (1, x[t]) + N(0, v[t] * kappa[t])
    x[t, j] ~ t(df[t, j], loc[t, j], scale[t, j])

theta and v follow a conjugate discount DLM; kappa is one, or the latent scale that makes the
noise Student-t. Given x, the filter has theta ~ N(m, v S S') and 1 / v ~ Gamma(n / 2, d / 2).
Every array of draws ends in an axis of lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._saved import saved_as
from ..._typing import FloatArray
from ..discount import Schedule
from ..simd.elementary import log
from ..simd.jit import inline, kernel, step
from ..simd.lanes import LaneArray, Lanes, lane_arrays, lane_zeros, splat, sqrt, view, where
from ..simd.random import Stream, gamma, normal, t_variance, uniform

NO_ANCHOR = lane_zeros(0, 0)


class Problem(NamedTuple):
    """The data and the prior."""

    y: FloatArray  # (T,), NaN where nothing is learned
    loc: FloatArray  # (T, J)
    scale: FloatArray  # (T, J)
    df: FloatArray  # (T, J), inf for a normal agent
    schedule: Schedule
    prior_mean: FloatArray  # (p,)
    prior_root: FloatArray  # (p,), the diagonal of S
    prior_sum_squares: float  # d
    noise_df: float  # inf for normal noise
    centered: bool  # Whether each row of `loc` sums to zero


@saved_as("synthesis.Draw")
class Draw(NamedTuple):
    """The current value of every unknown."""

    x: FloatArray  # (T, J)
    kappa: FloatArray  # (T,)
    theta: FloatArray  # (T, p)
    v: FloatArray  # (T,)


@saved_as("synthesis.Filtered")
class Filtered(NamedTuple):
    """The filter's last posterior, in each of K sweeps."""

    m: FloatArray  # (K, p)
    S: FloatArray  # (K, p, p)
    d: FloatArray  # (K,)


class Workspace(NamedTuple):
    """What one step of a sweep leaves for the next."""

    m: FloatArray  # (T, p)
    shock: FloatArray  # (T, p), a draw of N(0, S S')
    d: FloatArray  # (T,)
    spread: FloatArray  # (T, J), each agent's standard deviation given its t scale
    marginal: FloatArray  # (T, 3), what `shift_coefficients` needs of each row
    scratch: FloatArray  # (2, p)
    anchor: FloatArray  # (p + 2, p): S, m and d after earlier rows; or empty, for the prior


def empty_draw(n_times: int, n_agents: int) -> Draw:
    """Allocate a `Draw`."""
    shapes = [(n_agents,), (), (n_agents + 1,), ()]
    return Draw(*lane_arrays([(n_times, *shape) for shape in shapes]))


def empty_filtered(n_kept: int, p: int) -> Filtered:
    """Allocate a `Filtered`."""
    return Filtered(*lane_arrays([(n_kept, p), (n_kept, p, p), (n_kept,)]))


def empty_workspace(n_times: int, p: int, anchor: FloatArray = NO_ANCHOR) -> Workspace:
    """Allocate a `Workspace`."""
    shapes = [(n_times, *shape) for shape in [(p,), (p,), (), (p - 1,), (3,)]] + [(2, p)]
    return Workspace._make([*lane_arrays(shapes), anchor])


@inline
def _regress(theta: LaneArray, x: LaneArray, n_agents: int) -> Lanes:
    total = theta[0]
    for j in range(n_agents):
        total += theta[j + 1] * x[j]
    return total


@inline
def _project(S: LaneArray, x: LaneArray, p: int, out: LaneArray) -> Lanes:
    """Set ``out`` to S'(1, x) and return its squared length."""
    length = splat(0.0)
    for k in range(p):
        total = S[0, k]
        for i in range(1, p):
            total += S[i, k] * x[i - 1]
        out[k] = total
        length += total * total
    return length


@step
def filter_forward(
    problem: Problem, draw: Draw, work: Workspace, last: Filtered, slot: int, rng: LaneArray
) -> None:
    """Potter's square-root filter, given the latent states.

    The backward pass needs S[t] only to make a N(0, S S') draw, which does not depend on later
    rows. Drawing it here leaves one S to keep, in the first-level cache, and not T of them.
    """
    p = len(problem.prior_mean)
    x, kappa = view(draw.x), view(draw.kappa)
    m, S = view(last.m)[slot], view(last.S)[slot]
    means, shocks, sums = view(work.m), view(work.shock), view(work.d)
    g, z = view(work.scratch)[0], view(work.scratch)[1]
    for i in range(p):
        m[i] = problem.prior_mean[i]
        for k in range(p):
            S[i, k] = problem.prior_root[i] if i == k else 0.0
    d, anchor = splat(problem.prior_sum_squares), view(work.anchor)
    for i in range(p if len(work.anchor) else 0):
        m[i], d = anchor[p, i], anchor[p + 1, 0]
        for k in range(p):
            S[i, k] = anchor[i, k]

    for t in range(len(problem.y)):
        widening = 1.0 / problem.schedule.state[t]
        root = math.sqrt(widening)
        # The tiny term keeps the noise above zero when the outcome is constant for ages.
        d = d * problem.schedule.volatility[t] + 1e-16 * problem.prior_sum_squares
        q = kappa[t] + widening * _project(S, x[t], p, g)
        move, shrink = splat(0.0), splat(0.0)
        if not math.isnan(problem.y[t]):
            error = problem.y[t] - _regress(m, x[t], p - 1)
            d += error * (error / q)
            move = widening * (error / q)
            shrink = root * widening / (q + sqrt(q * kappa[t]))
        for k in range(p):
            z[k] = normal(rng)
        for i in range(p):
            gain, shock = splat(0.0), splat(0.0)
            for k in range(p):
                gain += S[i, k] * g[k]
            m[i] += gain * move
            gain *= shrink
            for k in range(p):
                entry = root * S[i, k] - gain * g[k]
                S[i, k] = entry
                shock += entry * z[k]
            means[t, i] = m[i]
            shocks[t, i] = shock
        sums[t] = d
    view(last.d)[slot] = d


@step
def sample_backward(problem: Problem, draw: Draw, work: Workspace, rng: LaneArray) -> None:
    """Draw the paths of v and theta from the filter's output."""
    n_times, p = len(problem.y), len(problem.prior_mean)
    theta, v = view(draw.theta), view(draw.v)
    means, shocks, sums = view(work.m), view(work.shock), view(work.d)
    precision = splat(0.0)
    for t in range(n_times - 1, -1, -1):
        later = min(t + 1, n_times - 1)
        delta = problem.schedule.state[later] if later > t else 0.0
        beta = problem.schedule.volatility[later] if later > t else 0.0
        precision *= beta
        if beta < 1.0:
            precision += 2.0 * gamma(rng, 0.5 * (1.0 - beta) * problem.schedule.df[t]) / sums[t]
        v[t] = 1.0 / precision
        spread = sqrt((1.0 - delta) * v[t])
        for i in range(p):
            theta[t, i] = (
                means[t, i] + delta * (theta[later, i] - means[t, i]) + spread * shocks[t, i]
            )


@step
def draw_agent_scales(
    problem: Problem, draw: Draw, work: Workspace, start: int, below_df: float, rng: LaneArray
) -> None:
    """From row ``start`` on, draw the scales that make Student-t agents normal."""
    x, spread = view(draw.x), view(work.spread)
    for t in range(start, len(problem.y)):
        for j in range(problem.loc.shape[1]):
            if problem.df[t, j] <= below_df:
                scale = problem.scale[t, j]
                z = (x[t, j] - problem.loc[t, j]) * (1.0 / scale)
                spread[t, j] = scale * sqrt(t_variance(rng, problem.df[t, j], z * z, 1))


@step
def _shift_deviance(problem: Problem, marginal: LaneArray, shift: Lanes) -> Lanes:
    """Minus twice the log likelihood of a shift, with x integrated out."""
    n_times, deviance, product = len(problem.y), splat(0.0), splat(1.0)
    for t in range(n_times):
        if not math.isnan(problem.y[t]):
            ratio = 1.0 + shift * (marginal[t, 1] + shift * marginal[t, 2])
            deviance += marginal[t, 0] / ratio
            product *= ratio
        if t % 8 == 7 or t == n_times - 1:  # One log serves several rows.
            deviance, product = deviance + log(product), splat(1.0)
    return deviance


@step
def shift_coefficients(problem: Problem, draw: Draw, work: Workspace, rng: LaneArray) -> None:
    """Metropolis moves that add one number to every agent's coefficient at every date.

    In the centred model that leaves the mean of y alone, so the outcomes say little about it,
    while x pins it down: the Gibbs steps alone would crawl. With x integrated out, a shift
    changes only the variance of y and the prior of the first row.
    """
    n_times, n_agents = problem.loc.shape
    theta, spread, marginal = view(draw.theta), view(work.spread), view(work.marginal)
    for t in range(n_times):
        error, total = problem.y[t] - theta[t, 0], view(draw.v)[t] * view(draw.kappa)[t]
        linear, square = splat(0.0), splat(0.0)
        for j in range(n_agents):
            error -= theta[t, j + 1] * problem.loc[t, j]
            variance = spread[t, j] * spread[t, j]
            total += theta[t, j + 1] * theta[t, j + 1] * variance
            linear += 2.0 * theta[t, j + 1] * variance
            square += variance
        inverse = 1.0 / total
        marginal[t, 0] = error * error * inverse
        marginal[t, 1], marginal[t, 2] = linear * inverse, square * inverse

    prior_var = view(draw.v)[0] * (
        problem.prior_root[1] ** 2 / problem.schedule.state[0] / n_agents
    )
    offset, shift = splat(0.0), splat(0.0)
    for j in range(n_agents):
        offset += (theta[0, j + 1] - problem.prior_mean[j + 1]) * (1.0 / n_agents)
    current = _shift_deviance(problem, marginal, shift) + offset * offset / prior_var
    for size in (1.5, 0.5):
        proposal = shift + size / math.sqrt(n_agents) * normal(rng)
        away = offset + proposal
        deviance = _shift_deviance(problem, marginal, proposal) + away * away / prior_var
        accept = deviance < current - 2.0 * log(uniform(rng))
        shift, current = where(accept, proposal, shift), where(accept, deviance, current)
    for t in range(n_times):
        for j in range(n_agents):
            theta[t, j + 1] += shift


@step
def draw_latent_states(
    problem: Problem, draw: Draw, work: Workspace, start: int, rng: LaneArray
) -> None:
    """From row ``start`` on, draw x and then the noise's t scale.

    x is drawn from its prior and moved by the regression on the simulated error, which costs
    O(J) where a Cholesky factor would cost O(J^3).
    """
    n_times, n_agents = problem.loc.shape
    x, kappa, theta, v = view(draw.x), view(draw.kappa), view(draw.theta), view(draw.v)
    spread, covariance = view(work.spread), view(work.scratch)[0]
    for t in range(start, n_times):
        total = v[t] * kappa[t]
        simulated = theta[t, 0] + sqrt(total) * normal(rng)
        for j in range(n_agents):
            x[t, j] = problem.loc[t, j] + spread[t, j] * normal(rng)
            simulated += theta[t, j + 1] * x[t, j]
            covariance[j] = spread[t, j] * spread[t, j] * theta[t, j + 1]
            total += covariance[j] * theta[t, j + 1]
        if math.isnan(problem.y[t]):
            continue
        surprise = (problem.y[t] - simulated) / total
        for j in range(n_agents):
            x[t, j] += covariance[j] * surprise
        if problem.noise_df < np.inf:
            error = problem.y[t] - _regress(theta[t], x[t], n_agents)
            kappa[t] = t_variance(rng, problem.noise_df, error * error / v[t], 1)


@kernel
def run_sweeps(
    problem: Problem,
    draw: Draw,
    work: Workspace,
    last: Filtered,
    slots: np.ndarray,
    n_old: int,
    n_done: int,
    stream: Stream,
) -> None:
    """Run one sweep for each entry of ``slots``, the place in ``last`` for its posterior.

    Rows from ``n_old`` on are new: their latent states are first brought into line with their
    outcomes, so that they do not jolt a chain that had converged. ``n_done`` counts the sweeps of
    this run that earlier calls made, with this workspace.
    """
    # Computed, since Numba compiles a second copy of a step for a literal argument.
    rng, first = view(stream), n_old - n_old
    for _ in range(3):
        draw_agent_scales(problem, draw, work, n_old, np.inf, rng)
        draw_latent_states(problem, draw, work, n_old, rng)
    for sweep, slot in enumerate(slots):
        filter_forward(problem, draw, work, last, slot, rng)
        sample_backward(problem, draw, work, rng)
        # The scale of a nearly normal agent hardly matters, so it is redrawn less often.
        draw_agent_scales(problem, draw, work, first, 8.0 if (n_done + sweep) % 4 else np.inf, rng)
        if problem.centered and len(problem.y) and not len(work.anchor):
            shift_coefficients(problem, draw, work, rng)
        draw_latent_states(problem, draw, work, first, rng)


@kernel
def predict(
    last: Filtered,
    agents: FloatArray,
    inflation: float,
    df: float,
    df_before: float,
    noise_df: float,
    scratch: FloatArray,
    stream: Stream,
    out: FloatArray,
) -> None:
    """Write one mixture component for each posterior in ``last``.

    ``agents`` is (3, J) and ``out`` is (3, K): degrees of freedom, location and scale. The
    state's variance has grown by ``inflation``, and the volatility's degrees of freedom have
    gone from ``df_before`` to ``df``. ``scratch`` is (3, p).

    The outcome is bilinear in theta and x, so only one can be integrated out. Usually it is x,
    which gives a normal. Where the agents add under a tenth of the
    variance it is theta and v, which gives a Student-t. The choice ignores the new draws, so
    either way the mixture is unbiased.
    """
    rng, result = view(stream), view(out)
    n_kept, p = last.m.shape[:2]
    x, g, z = view(scratch)[0], view(scratch)[1], view(scratch)[2]
    for slot in range(n_kept):
        m, S = view(last.m)[slot], view(last.S)[slot]
        estimate = view(last.d)[slot] * (1.0 / df_before)
        v = estimate * t_variance(rng, df, splat(0.0), 0)
        kappa = t_variance(rng, noise_df, splat(0.0), 0)
        for j in range(p - 1):
            x[j] = agents[1, j]
        own_variance = estimate * (1.0 + inflation * _project(S, x, p, g))
        for k in range(p):
            z[k] = sqrt(inflation * v) * normal(rng)
        loc, variance = m[0], v * kappa
        for k in range(p):
            loc += S[0, k] * z[k]
        agent_variance = splat(0.0)
        for j in range(p - 1):
            coefficient, doubt = m[j + 1], splat(0.0)
            for k in range(p):
                coefficient += S[j + 1, k] * z[k]
                doubt += S[j + 1, k] * S[j + 1, k]
            spread = agents[2, j] ** 2 * t_variance(rng, agents[0, j], splat(0.0), 0)
            loc += coefficient * agents[1, j]
            variance += coefficient * coefficient * spread
            agent_variance += agents[2, j] ** 2 * (
                m[j + 1] * m[j + 1] + inflation * estimate * doubt
            )
            x[j] = agents[1, j] + sqrt(spread) * normal(rng)
        sharp = agent_variance < 0.1 * own_variance
        t_square = estimate * (kappa + inflation * _project(S, x, p, g))
        result[0, slot] = where(sharp, df, np.inf)
        result[1, slot] = where(sharp, _regress(m, x, p - 1), loc)
        result[2, slot] = sqrt(where(sharp, t_square, variance))
