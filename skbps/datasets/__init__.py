"""Data that needs no download."""

from .._help import complete_help
from ._climate import load_climate
from ._simulated import make_promotions, make_realized_covariance, make_sales
from ._us_macro import load_us_macro

__all__ = [
    "load_climate",
    "load_us_macro",
    "make_promotions",
    "make_realized_covariance",
    "make_sales",
]
complete_help(globals())
