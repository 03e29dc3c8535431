"""Reading and writing forecasts and series."""

from .._help import complete_help
from ._fetch import fetch_flusight, fetch_fred, fetch_fred_md, fetch_fred_qd, fetch_french
from ._forecasts import read_forecasts, write_forecasts
from ._series import read_series
from .hubs import read_hubverse, write_hubverse
from .tables import from_table, read_outcomes, to_table

__all__ = [
    "fetch_flusight",
    "fetch_fred",
    "fetch_fred_md",
    "fetch_fred_qd",
    "fetch_french",
    "from_table",
    "read_forecasts",
    "read_hubverse",
    "read_outcomes",
    "read_series",
    "to_table",
    "write_forecasts",
    "write_hubverse",
]
complete_help(globals())
