"""What the package's other layers may use of this one, beyond its public names."""

from ._accessor import align_outcomes, by_position, select_series
from ._checks import as_floats, check_horizon
from ._conversion import LEVELS
from ._dtype import FAMILIES, Names
from ._law import are_numbers, encode, make_generator
from ._rounding import (
    categories_of,
    chances,
    made_alike,
    of_chances,
    rounded_like,
    spread_quantiles,
    unrounded,
)
from ._steps import sum_steps
from ._student_t import draw_t_scales, variance_factor
from ._triangles import asset_names, check_side, check_triangles
from .discrete._points import Points
from .discrete._rounded import nearest_count
from .mixture._curves import Curves
from .mixture._mixture import Block, as_mixture, concatenate, log_sum_exp, missing_rows
from .mixture._of_quantiles import is_of_quantiles, quantile_crps
from .paths._totals import DATE_NAMES, groups_over, in_groups, joint_column
from .piecewise._box_cox import BoxCox
from .piecewise._piecewise import Piecewise, log_mean_growth
from .piecewise._quantiles import HUB_LEVELS
from .piecewise._smooth_quantiles import T_KNOTS
from .piecewise._tabulated import N_KNOTS, PROBITS, Tabulated, from_quantiles, tabulate

__all__ = [
    "DATE_NAMES",
    "FAMILIES",
    "HUB_LEVELS",
    "LEVELS",
    "N_KNOTS",
    "PROBITS",
    "T_KNOTS",
    "Block",
    "BoxCox",
    "Curves",
    "Names",
    "Piecewise",
    "Points",
    "Tabulated",
    "align_outcomes",
    "are_numbers",
    "as_floats",
    "as_mixture",
    "asset_names",
    "by_position",
    "categories_of",
    "chances",
    "check_horizon",
    "check_side",
    "check_triangles",
    "concatenate",
    "draw_t_scales",
    "encode",
    "from_quantiles",
    "groups_over",
    "in_groups",
    "is_of_quantiles",
    "joint_column",
    "log_mean_growth",
    "log_sum_exp",
    "made_alike",
    "make_generator",
    "missing_rows",
    "nearest_count",
    "of_chances",
    "quantile_crps",
    "rounded_like",
    "select_series",
    "spread_quantiles",
    "sum_steps",
    "tabulate",
    "unrounded",
    "variance_factor",
]
