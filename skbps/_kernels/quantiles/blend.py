"""Steps on rows of quantiles that NumPy would take several passes over."""

import math

from ..._typing import FloatArray
from ..simd.jit import kernel
from ..stream import CENTRE


@kernel
def blend_by_trust(
    candidates: FloatArray, bold: FloatArray, trust: FloatArray, first: int, out: FloatArray
) -> None:
    """From a row on, go from the mean of the first two candidates towards the (n, K) ``bold``."""
    for i in range(first, len(bold)):
        for k in range(bold.shape[1]):
            safe = (candidates[i, 0, k] + candidates[i, 1, k]) / 2
            out[i, k] = safe + trust[i, 0] * (bold[i, k] - safe)


@kernel
def shrink_corrections(
    Q: FloatArray,
    features: FloatArray,
    evidence: FloatArray,
    half_trust: float,
    first: int,
    quantiles: FloatArray,
    coef: FloatArray,
) -> None:
    """From a row on, move a synthesis' median and (n, 1 + J) coefficients towards the mean's."""
    for i in range(first, len(quantiles)):
        doubt, present = half_trust / (evidence[i] + half_trust), 0
        shift = doubt * (quantiles[i, quantiles.shape[1] // 2] - features[i, CENTRE])
        for k in range(quantiles.shape[1]):
            quantiles[i, k] -= shift
        for j in range(Q.shape[1]):
            present += not math.isnan(Q[i, j, 0])
        coef[i, 0] -= doubt * coef[i, 0]
        for j in range(Q.shape[1]):
            equal = 0.0 if math.isnan(Q[i, j, 0]) else 1.0 / present
            coef[i, 1 + j] += doubt * (equal - coef[i, 1 + j])


@kernel
def put_in_order(quantiles: FloatArray, first: int, out: FloatArray) -> None:
    """Copy the rows from one on, raising any quantile that is below the one before it."""
    for i in range(first, len(quantiles)):
        highest = quantiles[i, 0]
        for k in range(quantiles.shape[1]):
            out[i, k] = highest = max(highest, quantiles[i, k])
