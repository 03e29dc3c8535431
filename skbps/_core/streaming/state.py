"""What the online kernels carry from one batch to the next.

A task waits, with whatever its forecast rested on, until a cutoff reaches its date. Then it is
learned and dropped, so the state does not grow with the history.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._saved import saved_as
from ..._typing import FloatArray, IntArray

_OWN_SLOTS = 48


@saved_as("Flow")
class FilterState(NamedTuple):
    """The kernels' states, the tasks that wait for their dates, and the last two cutoffs."""

    states: dict[str, FloatArray]
    waiting: dict[str, Any]
    cutoffs: IntArray
    #: Whether the next outcomes start a round, which is when the kernels discount the past.
    new_round: bool = True
    #: Each later date starts a round too. It is set to forecast tasks that are only asked about.
    rounds_after: int = np.iinfo(np.int64).max

    @property
    def cutoff(self) -> int:
        """The last cutoff. Every outcome up to it has been learned, if it was known."""
        return int(self.cutoffs[-1]) if len(self.cutoffs) else -np.iinfo(np.int64).max

    @classmethod
    def start(cls) -> "FilterState":
        """Before any task."""
        waiting = dict.fromkeys(("series", "cutoff", "date", "slot"), np.empty(0, np.int64))
        return cls({}, waiting | {"y": np.empty(0)}, np.empty(0, np.int64))

    def keeping(self, rows: Any) -> "FilterState":
        """With only some of the tasks that wait."""
        return self._replace(waiting={name: own[rows] for name, own in self.waiting.items()})


def slots_of(horizon: IntArray) -> IntArray:
    """Each short horizon has a slot of its own; after that there are four to a doubling."""
    slots, long = horizon - 1, horizon > _OWN_SLOTS
    slots[long] = _OWN_SLOTS + (4 * np.log2(horizon[long] / _OWN_SLOTS)).astype(np.int64)
    return slots


def slot_horizons(count: int) -> FloatArray:
    """The horizon that each slot stands for."""
    slots = np.arange(count)
    return np.where(
        slots < _OWN_SLOTS, slots + 1, _OWN_SLOTS * 2 ** ((slots - _OWN_SLOTS + 0.5) / 4)
    )
