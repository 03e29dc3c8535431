"""One date of Johnson and West's mixture synthesis: its density, and its Gibbs sampler.

With x[j] drawn from agent j, the outcome comes from N(x[j] - beta[j], v[j]) with probability
q[j] alpha(z[j]), and otherwise from the base. Here z = G (x - f0 - beta) is each state's
standardised distance from what was expected of it, f0 is the base's mean, and G comes from Sigma.
"""

import math
from typing import NamedTuple

import numpy as np

from .._typing import BoolArray, FloatArray
from .jit import inline, kernel, step
from .pieces import Pieces, log_density, log_density_in, piece_of, quantile
from .scalar_random import Word, choose, log_gamma, normal, uniform

#: A weight function is tabulated at z = 4u / (1 - |u|), for u evenly spaced inside (-1, 1).
_N_PROFILE = 8191
_U = np.linspace(-1, 1, _N_PROFILE + 2)[1:-1]
PROFILE_GRID = 4 * _U / (1 - np.abs(_U))
#: The rejection sampler of the latent states gives up, and keeps them, after this many tries.
MOST_TRIES = 10


class Parameters(NamedTuple):
    """N values of the biases and the agents' covariance."""

    beta: FloatArray  # (N, J)
    precision: FloatArray  # (N, J, J), the inverse of Sigma
    log_det: FloatArray  # (N,), of the precision
    G: FloatArray  # (N, J, J)


class Date(NamedTuple):
    """The forecasts of one date, and the fixed settings."""

    agents: Pieces
    present: BoolArray  # (J,); an absent agent's state is taken to be as expected
    centre: FloatArray  # (J,), where each state is expected apart from its bias: as a rule at f0
    bandwidth: FloatArray  # (J,), the square root of v
    profile: FloatArray  # alpha on `PROFILE_GRID`


@inline
def weight(profile: FloatArray, z: float) -> float:
    """Alpha, by linear interpolation."""
    place = (z / (4.0 + abs(z)) + 1.0) * (0.5 * (_N_PROFILE + 1)) - 1.0
    place = min(max(place, 0.0), _N_PROFILE - 1.001)
    at = int(place)
    return profile[at] + (place - at) * (profile[at + 1] - profile[at])


@kernel
def draw_parameters(
    b: FloatArray,
    c: float,
    df: float,
    root: FloatArray,
    conditional: bool,
    rng: Word,
    out: Parameters,
) -> None:
    """The precision is Wishart(df, root root'), and beta is N(b, c Sigma), in antithetic pairs."""
    J = len(b)
    M, inverse, z = np.zeros((J, J)), np.zeros((J, J)), np.zeros(J)
    for i in range(len(out.beta)):
        if i % 2 == 0:
            M[:] = 0.0
            for k in range(J):  # M = root times Bartlett's factor.
                z[k] = math.sqrt(c) * normal(rng)
                for r in range(k, J):
                    if r == k:
                        entry = math.sqrt(2.0 * math.exp(log_gamma(rng, (df - k) / 2)))
                    else:
                        entry = normal(rng)
                    for j in range(r, J):
                        M[j, k] += root[j, r] * entry
            for k in range(J):
                for j in range(k, J):
                    total = 1.0 if j == k else 0.0
                    for r in range(k, j):
                        total -= M[j, r] * inverse[r, k]
                    inverse[j, k] = total / M[j, j]
        out.log_det[i] = 0.0
        for j in range(J):
            out.log_det[i] += 2.0 * math.log(M[j, j])
            shift, variance = 0.0, 0.0
            for r in range(j, J):
                shift += inverse[r, j] * z[r]
                variance += inverse[r, j] ** 2
            out.beta[i, j] = b[j] + (-shift if i % 2 else shift)
            for k in range(j + 1):
                total = 0.0
                for r in range(k + 1):
                    total += M[j, r] * M[k, r]
                out.precision[i, j, k] = out.precision[i, k, j] = total
                out.G[i, j, k] = out.G[i, k, j] = 0.0
            out.G[i, j, j] = 1.0 / math.sqrt(variance)
        for j in range(J if conditional else 0):
            unit = 1.0 / math.sqrt(out.precision[i, j, j])
            for k in range(J):
                out.G[i, j, k] = out.precision[i, j, k] * unit


@inline
def _alpha(date: Date, draws: Parameters, i: int, j: int, x: FloatArray, own: float) -> float:
    """Agent j's weight function under draw i, with its own state at ``own``."""
    z = 0.0
    for k in range(len(x)):
        if date.present[k]:
            z += draws.G[i, j, k] * ((own if k == j else x[k]) - date.centre[k] - draws.beta[i, k])
    return weight(date.profile, z)


@step
def _likelihood(
    date: Date, draws: Parameters, i: int, label: int, x: FloatArray, y: float, log_base: float
) -> float:
    """Of a label, over the base's density: j if agent j gave y, J + j if it left y to the base.

    For the former, y has had the kernel's noise taken off.
    """
    if label >= len(x):
        return 1.0 - _alpha(date, draws, i, label - len(x), x, x[label - len(x)])
    own = y + draws.beta[i, label]
    ratio = min(max(log_density(date.agents, label, own) - log_base, -600.0), 600.0)
    return _alpha(date, draws, i, label, x, own) * math.exp(ratio)


@kernel
def gibbs(
    date: Date,
    draws: Parameters,
    u: FloatArray,
    y: float,
    log_base: float,
    rng: Word,
    visits: FloatArray,
    chosen: FloatArray,
) -> None:
    """Sample the posterior, with q integrated out against its Dirichlet(u) prior.

    Each sweep draws the label, then x by rejection, then the parameters by Metropolis with a
    proposal from ``draws`` of their prior. Counts how long each draw was held, and adds up the
    chance of each agent's being the one chosen.
    """
    n, J = draws.beta.shape
    x, trial, odds = np.zeros(J), np.zeros(J), np.zeros(2 * J)
    shifted = np.zeros(J)  # y less the kernel's noise, for each agent.
    held = label = n - n
    for sweep in range(-(n // 10), n):
        # The chosen agent's own state is set by y, so its entry of x is a free draw of its prior.
        for _ in range(MOST_TRIES):
            for k in range(J):
                if date.present[k]:
                    trial[k] = quantile(date.agents, k, uniform(rng))
            j = label % J
            own = shifted[j] + draws.beta[held, j] if label < J else trial[j]
            alpha = _alpha(date, draws, held, j, trial, own)
            if sweep == -(n // 10) or uniform(rng) < (alpha if label < J else 1.0 - alpha):
                x, trial = trial, x
                break
        total = 0.0
        for k in range(J):
            if k != label or sweep == -(n // 10):
                shifted[k] = y + (date.bandwidth[k] * normal(rng) if date.bandwidth[k] else 0.0)
            for option in (k, J + k):
                if date.present[k]:
                    odds[option] = _likelihood(date, draws, held, option, x, shifted[k], log_base)
                    odds[option] = u[k] * (odds[option] + 1e-300)
                    total += odds[option]
        label = choose(rng, odds, 2 * J)
        # Neighbouring draws are antithetic, so the proposals take the even ones first.
        proposal, j = (2 * sweep + (2 * sweep // n)) % n, label % J
        moved = y + (date.bandwidth[j] * normal(rng) if date.bandwidth[j] else 0.0)
        found = u[j] * (_likelihood(date, draws, proposal, label, x, moved, log_base) + 1e-300)
        if uniform(rng) * odds[label] < found:
            held, shifted[j] = proposal, moved
        if sweep >= 0:
            visits[held] += 1.0
            for k in range(J):
                chosen[k] += (odds[k] + odds[J + k]) / total


@kernel
def reweighted_density(
    date: Date, draws: Parameters, levels: FloatArray, y: FloatArray, out: FloatArray
) -> None:
    """Each agent's term at the sorted points y: (2, J, len(y)), the means of alpha h and of alpha.

    ``levels`` is (2, N, J): uniforms for the latent states, and normals for the kernel.
    """
    n, J = draws.beta.shape
    x, knots = np.zeros(J), date.agents.knots
    for i in range(n):
        for k in range(J):
            if date.present[k]:
                x[k] = quantile(date.agents, k, levels[0, i, k]) - date.centre[k] - draws.beta[i, k]
        for j in range(J):
            if not date.present[j]:
                continue
            noise, gain = date.bandwidth[j] * levels[1, i, j], draws.G[i, j, j]
            shift, offset = draws.beta[i, j] + noise, gain * (noise - date.centre[j])
            for k in range(J):
                offset += draws.G[i, j, k] * x[k] if k != j else 0.0
            at = piece_of(knots, j, y[0] + shift)
            for point in range(len(y)):
                own = y[point] + shift
                while at < knots.shape[1] and knots[j, at] <= own:
                    at += 1
                alpha = weight(date.profile, gain * y[point] + offset) * (1.0 / n)
                out[0, j, point] += alpha * math.exp(log_density_in(date.agents, j, at, own))
                out[1, j, point] += alpha
