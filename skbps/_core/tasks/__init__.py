"""Tasks: their index, the table that holds them, how it is read, and how it grows."""

from .index import (
    DATE_NAMES,
    date_level,
    describe,
    is_task_index,
    read_series_codes,
    read_times,
    refuse_other_levels,
    series_levels,
)
from .reading import horizons_of, read_index, read_outcome_index, read_rows, read_tasks, tasks_of
from .table import TaskTable
from .updating import NEVER, Change, check_time_order, merge, refuse_repeats

__all__ = [
    "DATE_NAMES",
    "NEVER",
    "Change",
    "TaskTable",
    "check_time_order",
    "date_level",
    "describe",
    "horizons_of",
    "is_task_index",
    "merge",
    "read_index",
    "read_outcome_index",
    "read_rows",
    "read_series_codes",
    "read_tasks",
    "read_times",
    "refuse_other_levels",
    "refuse_repeats",
    "series_levels",
    "tasks_of",
]
