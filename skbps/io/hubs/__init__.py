"""Forecast hubs."""

from ._config import HubConfig
from ._hubverse import read_hubverse, read_outputs
from ._submissions import as_table, is_hub_header
from ._tasks import as_tasks
from ._write import write_hubverse

__all__ = [
    "HubConfig",
    "as_table",
    "as_tasks",
    "is_hub_header",
    "read_hubverse",
    "read_outputs",
    "write_hubverse",
]
