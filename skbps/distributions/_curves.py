"""Evaluating a mixture many times over, as root finding and quadrature do."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._typing import FloatArray, IntArray

if TYPE_CHECKING:
    from ._mixture import Mixture

#: Blocks of at least this many components are worth loading compiled code for.
_WIDE = 64
#: Components evaluated at once, which bounds the memory.
_CHUNK = 2**16


class Curves:
    """The cdf and density of a mixture's rows.

    The normal components of wide blocks, which make up a sampler's forecasts, go to a kernel.
    The others are listed row by row, without those of zero weight.
    """

    def __init__(self, column: "Mixture") -> None:
        n, start, weights = len(column), 0, np.nan_to_num(column.weights)
        self.width, self.packed, self.others = weights.shape[1], [], []
        flat: Any
        for flat, width in column._blocks:
            weight, start = weights[:, start : start + width], start + width
            if width >= _WIDE and flat.family in ("normal", "student_t"):
                from .._kernels.normal_mixture import pack

                normal = np.isinf(getattr(flat, "df", np.full(len(flat), np.inf))).reshape(n, width)
                loc, scale = flat.loc.reshape(n, width), flat.scale.reshape(n, width)
                self.packed.append(pack(loc, scale, weight * normal))
                weight = weight * ~normal
            kept = np.flatnonzero(weight)
            self.others.append((flat._rows(kept), weight.ravel()[kept], (weight > 0).sum(axis=1)))

    def __call__(self, rows: IntArray, x: FloatArray, density: bool = False) -> FloatArray:
        """The cdf, then the density if wanted, at (k, len(rows)) points; rows may repeat."""
        size = max(_CHUNK // self.width, 1)
        pieces = range(0, max(len(rows), 1), size)
        found = [self._piece(rows[i : i + size], x[:, i : i + size], density) for i in pieces]
        return np.concatenate(found, axis=2)

    def _piece(self, rows: IntArray, x: FloatArray, density: bool) -> FloatArray:
        total = np.zeros((2, *x.shape))
        for parts in self.packed:
            from .._kernels.normal_mixture import cdf_and_pdf

            total += cdf_and_pdf(x, parts[:, rows])
        for flat, weight, counts in self.others:
            owner = np.repeat(np.arange(len(rows)), counts[rows])
            first = np.cumsum(counts)[rows] - np.cumsum(counts[rows])
            chosen = first[owner] + np.arange(len(owner))
            part = flat._rows(chosen)
            for kind, function in enumerate([part._cdf, part.pdf][: 1 + density]):
                for point, values in enumerate(function(x[:, owner]) * weight[chosen]):
                    total[kind, point] += np.bincount(owner, values, len(rows))
        total[0] = np.minimum(total[0], 1.0)
        return total
