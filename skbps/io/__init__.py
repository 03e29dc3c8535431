"""Reading and writing forecasts and series."""

from ._fetch import fetch_flusight, fetch_fred, fetch_fred_md, fetch_fred_qd, fetch_french
from ._forecasts import read_forecasts, write_forecasts
from ._hubverse import read_hubverse, write_hubverse
from ._series import read_series

__all__ = [
    "fetch_flusight",
    "fetch_fred",
    "fetch_fred_md",
    "fetch_fred_qd",
    "fetch_french",
    "read_forecasts",
    "read_hubverse",
    "read_series",
    "write_forecasts",
    "write_hubverse",
]
