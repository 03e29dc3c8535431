"""Memory that one batch after another works in."""

import math
from collections.abc import Hashable

from ..._kernels.simd.lanes import N_LANES, lane_zeros
from ..._typing import FloatArray


class Buffers:
    """Arrays by name. Asking for a name again reuses its memory, and so spoils the earlier array.

    New memory costs far more than filling it does, since the system must clear each page.
    """

    def __init__(self) -> None:
        self._memory: dict[Hashable, FloatArray] = {}

    def empty(self, name: Hashable, *shape: int) -> FloatArray:
        """An array with any contents, which starts on a cache line."""
        size = math.prod(shape)
        if name not in self._memory or len(self._memory[name]) < size:
            self._memory[name] = lane_zeros(-(-size // N_LANES)).reshape(-1)
        return self._memory[name][:size].reshape(shape)
