"""Kernels of the agents that see all the series at once."""
