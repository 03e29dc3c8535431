"""The default combiner, and its recipes."""

from ._auto_combiner import AutoCombiner

__all__ = ["AutoCombiner"]
