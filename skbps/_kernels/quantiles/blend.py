"""Steps on rows of quantiles that NumPy would take several passes over."""

from ..._typing import FloatArray
from ..simd.jit import kernel


@kernel
def blend_by_trust(candidates: FloatArray, trust: FloatArray, first: int, bold: FloatArray) -> None:
    """Move the (n, K) ``bold`` towards the mean of the first two candidates, from a row on."""
    for i in range(first, len(bold)):
        for k in range(bold.shape[1]):
            safe = (candidates[i, 0, k] + candidates[i, 1, k]) / 2
            bold[i, k] = safe + trust[i, 0] * (bold[i, k] - safe)


@kernel
def _raise_each(quantiles: FloatArray) -> None:
    for i in range(len(quantiles)):
        for k in range(1, quantiles.shape[1]):
            if quantiles[i, k] < quantiles[i, k - 1]:
                quantiles[i, k] = quantiles[i, k - 1]


def in_order(quantiles: FloatArray) -> FloatArray:
    """Raise, in place, any quantile that is below the one before it."""
    _raise_each(quantiles)
    return quantiles
