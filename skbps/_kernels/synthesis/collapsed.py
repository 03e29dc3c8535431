"""Metropolis moves of multivariate synthesis, with the latent states integrated out.

Where the noise is small beside the agents' spread, x pins down the coefficients and the noise, and
the Gibbs steps crawl. These moves add the same numbers to one series' coefficients at every date,
and multiply its noise by one factor. Given the other series, its error is then linear in the move
and its variance quadratic, so a proposal factors no matrix. The noise enters like a last agent
whose coefficient is one.

The arguments are those of `multivariate`. ``work.form`` is (J + 5, J + 2): a row's quadratic terms
of the variance, its linear ones and the error's, with the current values after them. Every proposal
reads all the rows' terms, so ``work.forms`` packs them in the order in which they are read.
"""

from typing import Any

from ..simd.elementary import exp, log
from ..simd.jit import step
from ..simd.lanes import LaneArray, Lanes, splat, sqrt, view, where
from ..simd.matrices import cholesky, solve, solve_transposed
from ..simd.random import normal, uniform

_PROPOSALS = 10


def n_packed(n_agents: int) -> int:
    """The length of a row of ``work.forms``."""
    return 2 + (n_agents + 1) * (n_agents + 6) // 2


@step
def _condition(problem: Any, draw: Any, work: Any, t: int, r: int) -> None:
    """Fill a row's forms for series r, and add to the curvature that scales the proposals."""
    J, q = problem.agents.loc.shape[1:]
    n, loc, shape = J + 2, problem.agents.loc, problem.agents.shape
    theta, root, kappa = view(draw.theta)[t], view(draw.root)[t], view(draw.kappa)[t]
    scales, offset, form = view(work.scales)[t], view(work.offset)[t], view(work.form)
    total, w, H = view(work.square)[0], view(work.terms), view(work.curvature)
    # The rows of w: each term's covariance with the series; then the error, and their total.
    for s in range(q):
        error = view(draw.y)[t, s] - theta[s * (J + 1)]
        for j in range(J):
            own = theta[s * (J + 1) + 1 + j]
            error -= own * (loc[t, j, s] + offset[j, s])
            w[1 + j, s] = scales[j] * own * shape[t, j, r, s]
        w[0, s], w[n, s] = 0.0, error
        for k in range(s + 1):
            entry = splat(0.0)
            for i in range(k + 1):
                entry += root[s, i] * root[k, i]
            entry *= kappa
            if s == r or k == r:
                w[n - 1, s + k - r] = entry
            for j in range(J):
                pair = theta[s * (J + 1) + 1 + j] * theta[k * (J + 1) + 1 + j]
                entry += scales[j] * pair * shape[t, j, s, k]
            total[s, k] = entry
            if s == r or k == r:
                w[n + 1, s + k - r] = entry
                total[s, k] = 1.0 if s == k else 0.0
    form[n + 2, 0], form[n + 2, 1], typical = w[n + 1, r], w[n, r], splat(0.0)
    for i in range(n):
        form[n, i], form[i, i], form[n + 1, i] = w[i, r], w[i, r], 0.0 if i else 1.0
        if 0 < i <= J:
            form[i, i] = scales[i - 1] * shape[t, i - 1, r, r]
            form[n + 1, i] = loc[t, i - 1, r] + offset[i - 1, r]
            typical += form[i, i] * (1.0 / J)
    cholesky(total, total, q)
    for i in range(n + 2):
        w[i, r] = 0.0
        solve(total, w[i], q)
    for s in range(q):
        form[n + 2, 0] -= w[n + 1, s] * w[n + 1, s]
        form[n + 2, 1] -= w[n + 1, s] * w[n, s]
    for i in range(n):
        for k in range(i):
            form[i, k] = 0.0
        for s in range(q):
            form[n, i] -= w[i, s] * w[n + 1, s]
            form[n + 1, i] += w[i, s] * w[n, s]
            for k in range(i + 1):
                form[i, k] -= w[i, s] * w[k, s]
    packed, at = view(work.forms)[t], 2
    packed[0], packed[1] = form[n + 2, 0], form[n + 2, 1]
    for i in range(1, n):
        packed[at], packed[at + i + 1] = form[n, i], form[n + 1, i]
        for k in range(1, i + 1):
            packed[at + k] = form[i, k]
        at += i + 2
    # Nothing that the move changes may enter here, or its proposals would not be symmetric.
    inverse = 1.0 / typical
    for i in range(n - 1):
        H[i, i] += 0.1 * form[i, i] * inverse
        for k in range(i + 1):
            H[i, k] += form[n + 1, i] * form[n + 1, k] * inverse


@step
def _deviance(problem: Any, work: Any, move: LaneArray, n: int) -> Lanes:
    found = splat(0.0)
    for t in range(len(problem.y)):
        if problem.observed[t]:
            packed, at = view(work.forms)[t], 2
            variance, error = packed[0], packed[1] - move[0]
            for i in range(1, n):
                cross = packed[at]
                for k in range(1, i):
                    cross += packed[at + k] * move[k]
                variance += move[i] * (cross + cross + packed[at + i] * move[i])
                error -= packed[at + i + 1] * move[i]
                at += i + 2
            variance = where(variance > 1e-300, variance, 1e-300)
            found += log(variance) + error * error / variance
    return found


@step
def shift_series(problem: Any, draw: Any, work: Any, r: int, rng: LaneArray) -> None:
    """Move series r, given the agents' t scales. The rows must start from the prior."""
    n_times, J, q = problem.agents.loc.shape
    n, first, beta = J + 2, r * (J + 1), problem.schedule.volatility[0]
    theta, root, H = view(draw.theta), view(draw.root), view(work.curvature)
    move, trial, precision = H[n], H[n + 1], view(work.terms)[0]
    for i in range(n):
        move[i] = 0.0
        for k in range(i + 1):
            H[i, k] = 0.0
        if i <= J:
            H[i, i] = problem.schedule.state[0] / problem.prior_root[first + i] ** 2
    for t in range(n_times):
        if problem.observed[t]:
            _condition(problem, draw, work, t, r)
    H[n - 1, n - 1] = 2.0 * problem.prior_df + 0.3 * n_times
    cholesky(H, H, n)

    # The noise's Wishart prior needs only row r of the first precision.
    for s in range(q):
        precision[s] = 1.0 if s == r else 0.0
    solve(root[0], precision, q)
    solve_transposed(root[0], precision, q)
    own, cross = beta * problem.prior_sum_squares[r, r] * precision[r], splat(0.0)
    for s in range(q):
        cross += (0.0 if s == r else 2.0 * beta * problem.prior_sum_squares[r, s]) * precision[s]

    current = splat(1e308)
    for attempt in range(_PROPOSALS + 1):  # The first stays put, to find the current deviance.
        size = (0.0 if not attempt else 2.0 if attempt % 2 else 0.8) / sqrt(splat(float(n)))
        for i in range(n):
            trial[i] = size * normal(rng)
        solve_transposed(H, trial, n)
        factor = (1.0 + move[n - 1]) * exp(trial[n - 1])
        deviance = (own / factor + cross) / factor + 2.0 * beta * problem.prior_df * log(factor)
        for i in range(n - 1):
            trial[i] += move[i]
            away = theta[0, first + i] + trial[i] - problem.prior_mean[first + i]
            deviance += (
                away * away * (problem.schedule.state[0] / problem.prior_root[first + i] ** 2)
            )
        trial[n - 1] = factor - 1.0
        deviance += _deviance(problem, work, trial, n)
        accept = deviance < current - 2.0 * log(uniform(rng))
        current = where(accept, deviance, current)
        for i in range(n):
            move[i] = where(accept, trial[i], move[i])
    for t in range(n_times):
        for i in range(n - 1):
            theta[t, first + i] += move[i]
        for s in range(r + 1):
            root[t, r, s] *= 1.0 + move[n - 1]
