"""Multivariate synthesis in plain NumPy, with dense matrices, one chain at a time."""

import numpy as np
from scipy import linalg, stats


def design(x):
    """F for (J, q) latent states."""
    return linalg.block_diag(*[np.r_[1.0, series] for series in x.T])


def draw_coefficients(y, x, V, m, C, delta, rng):
    posteriors = []
    for outcome, states, noise in zip(y, x, V, strict=True):
        F, R = design(states), C / delta
        gain = np.linalg.solve(F @ R @ F.T + noise, F @ R).T
        m, C = m + gain @ (outcome - F @ m), R - gain @ F @ R
        C = (C + C.T) / 2
        posteriors.append((m, C))
    theta = []
    for m, C in reversed(posteriors):
        if theta:
            m, C = m + delta * (theta[-1] - m), (1 - delta) * C
        theta.append(m + np.linalg.cholesky(C) @ rng.normal(size=len(m)))
    return np.array(theta[::-1])


def draw_volatility(errors, h, D, beta, rng):
    posteriors = []
    for error in errors:
        h, D = beta * h + 1, beta * D + np.outer(error, error)
        posteriors.append((h, np.linalg.inv(D)))
    precisions = [stats.wishart.rvs(*posteriors[-1], random_state=rng)]
    for h, scale in reversed(posteriors[:-1]):
        terms = (
            rng.normal(size=(int((1 - beta) * h + rng.random()), len(D)))
            @ np.linalg.cholesky(scale).T
        )
        precisions.append(beta * precisions[-1] + terms.T @ terms)
    return np.linalg.inv(precisions[::-1])


def latent_conditional(y, loc, covariances, theta, V):
    """The mean and covariance of one row's stacked states, from the series that are observed."""
    seen, theta = ~np.isnan(y), theta.reshape(len(y), -1)
    B = np.hstack([np.diag(column) for column in theta.T[1:]])[seen]
    prior, noise = (
        np.linalg.inv(linalg.block_diag(*covariances)),
        np.linalg.inv(V[np.ix_(seen, seen)]),
    )
    cov = np.linalg.inv(prior + B.T @ noise @ B)
    return cov @ (prior @ loc.ravel() + B.T @ noise @ (y - theta[:, 0])[seen]), cov


def sweep(y, df, loc, shape, x, V, prior, delta, beta, rng):
    """One Gibbs sweep; ``prior`` is m, C, h, D. Gives the new x, theta and V."""
    theta = draw_coefficients(y, x, V, *prior[:2], delta, rng)
    errors = [y[t] - design(x[t]) @ theta[t] for t in range(len(y))]
    V = draw_volatility(errors, *prior[2:], beta, rng)
    distance = np.einsum("tja,tjab,tjb->tj", x - loc, np.linalg.inv(shape), x - loc)
    scales = (df + distance) / rng.chisquare(df + y.shape[1], distance.shape)
    x = np.empty_like(x)
    for t in range(len(y)):
        mean, cov = latent_conditional(
            y[t], loc[t], scales[t, :, None, None] * shape[t], theta[t], V[t]
        )
        x[t] = (mean + np.linalg.cholesky(cov) @ rng.normal(size=len(mean))).reshape(x[t].shape)
    return x, theta, V
