"""Dynamic synthesis in plain NumPy, in the textbook's covariance form, one chain at a time."""

import numpy as np


def dlm_filter(y, F, m, C, n, s, delta, beta):
    """West and Harrison's table 10.4. Gives each posterior, and each forecast's df, loc, scale."""
    posteriors, forecasts = [], []
    for outcome, regressors in zip(y, F, strict=True):
        R = C / delta
        q = regressors @ R @ regressors + s
        forecasts.append((beta * n, regressors @ m, np.sqrt(q)))
        error, gain = outcome - regressors @ m, R @ regressors / q
        ratio = (beta * n + error**2 / q) / (beta * n + 1)
        m, C = m + gain * error, ratio * (R - q * np.outer(gain, gain))
        n, s = beta * n + 1, ratio * s
        posteriors.append((m, C, n, s))
    return posteriors, np.array(forecasts).T


def sweep(y, loc, scale, df, x, prior, delta, beta, rng):
    """One Gibbs sweep from the latent states x; gives the new x, theta and v."""
    n_times, n_agents = x.shape
    posteriors, _ = dlm_filter(y, np.column_stack([np.ones(n_times), x]), *prior, delta, beta)
    theta, v = np.zeros((n_times, n_agents + 1)), np.zeros(n_times)
    for t in reversed(range(n_times)):
        m, C, n, s = posteriors[t]
        if t == n_times - 1:
            v[t] = 1 / rng.gamma(n / 2, 2 / (n * s))
        else:
            v[t] = 1 / (beta / v[t + 1] + rng.gamma((1 - beta) * n / 2, 2 / (n * s)))
            m, C = m + delta * (theta[t + 1] - m), (1 - delta) * C
        theta[t] = m + np.linalg.cholesky(C * v[t] / s) @ rng.normal(size=n_agents + 1)

    precision = rng.gamma((df + 1) / 2, 2 / (df + ((x - loc) / scale) ** 2)) / scale**2
    x = np.empty_like(x)
    for t in range(n_times):
        b = theta[t, 1:]
        cov = np.linalg.inv(np.diag(precision[t]) + np.outer(b, b) / v[t])
        mean = cov @ (precision[t] * loc[t] + b * (y[t] - theta[t, 0]) / v[t])
        x[t] = mean + np.linalg.cholesky(cov) @ rng.normal(size=n_agents)
    return x, theta, v
