"""The quantiles of small negative binomial counts, by adding up their probabilities."""

from .._typing import FloatArray
from .simd.jit import kernel

#: A row is given up after this many counts.
_MOST_STEPS = 3000


@kernel
def walk_to_levels(n: FloatArray, p: FloatArray, levels: FloatArray, out: FloatArray) -> None:
    """Set the (rows, K) quantiles, at rising levels, with each count spread over its unit.

    A row whose counts are too large is left as it is, from some level on.
    """
    for i in range(len(n)):
        chance, below, k = p[i] ** n[i], 0.0, 0
        for count in range(_MOST_STEPS if chance > 1e-250 else 0):
            while k < len(levels) and levels[k] <= below + chance:
                out[i, k] = count - 0.5 + (levels[k] - below) / chance
                k += 1
            if k == len(levels):
                break
            below += chance
            chance *= (n[i] + count) * (1.0 - p[i]) / (count + 1.0)
