"""The state of the online kernels, and the batch of tasks that they work on."""

from .buffers import Buffers
from .state import FilterState, slot_horizons, slots_of
from .workspace import BatchWorkspace, from_errors

__all__ = ["BatchWorkspace", "Buffers", "FilterState", "from_errors", "slot_horizons", "slots_of"]
