"""0F1 of a matrix argument by sequential Monte Carlo, one column of a random frame at a time."""

import numpy as np
from scipy import special


def _log_0f1(n, x):
    """Of one number: the mean of exp(x u[0]) over the unit sphere in n dimensions."""
    return (
        special.gammaln(n / 2) + (1 - n / 2) * np.log(x / 2) + np.log(special.ive(n / 2 - 1, x)) + x
    )


def _cosines(n, x, rng):
    """Of von Mises-Fisher draws with their mean direction, by Wood's (1994) rejection sampler."""
    b = (n - 1) / (2 * x + np.hypot(2 * x, n - 1))
    mode, found = (1 - b) / (1 + b), np.full(len(x), np.nan)
    while np.isnan(found).any():
        z = rng.beta((n - 1) / 2, (n - 1) / 2, len(x))
        w = (1 - (1 + b) * z) / (1 - (1 - b) * z)
        ratio = x * (w - mode) + (n - 1) * np.log((1 - mode * w) / (1 - mode**2))
        found = np.where(np.isnan(found) & (ratio > -rng.exponential(size=len(x))), w, found)
    return found


def simulate_log_0f1(n, x, size, rng):
    """log 0F1(n/2; diag(x)^2 / 4) for a whole n, and its rough standard error."""
    free, total, variance = np.tile(np.eye(n), (size, 1, 1)), 0.0, 0.0
    for j, pull in enumerate(sorted(x, reverse=True)):
        length = np.linalg.norm(free[:, j], axis=1)
        logs = _log_0f1(n - j, pull * length)
        weights = special.softmax(logs)
        total += special.logsumexp(logs) - np.log(size)
        variance += (j + 1) * size * weights.var()  # Resampling leaves the draws dependent.
        kept = rng.choice(size, size, p=weights)
        free, length = free[kept], length[kept]
        toward = free[:, j] / length[:, None]
        across = (free @ rng.normal(size=(size, n, 1)))[..., 0]
        across -= toward * (across * toward).sum(axis=1, keepdims=True)
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        cosine = _cosines(n - j, pull * length, rng)[:, None]
        column = cosine * toward + np.sqrt(1 - cosine**2) * across
        free = free - column[:, :, None] * column[:, None, :]
    return total, np.sqrt(variance)
