"""Forecasts of counts and of categories."""

from ._rounded import Counts, nearest_count

__all__ = ["Counts", "nearest_count"]
