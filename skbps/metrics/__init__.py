"""Scores of probabilistic forecasts, and tests of their accuracy and calibration.

Every function takes the outcomes first and the forecasts second.
"""

from .._help import complete_help
from .._saved import save_public_classes
from ._accuracy import amisano_giacomini, diebold_mariano, model_confidence_set
from ._calibration import berkowitz, christoffersen, kupiec
from ._compare import compare
from ._discrete import brier_score, ranked_probability_score
from ._joint import energy_score, variogram_score
from ._matrix import frobenius_rmse, portfolio_variance, qlike
from ._result import TestResult
from ._scorer import scorer
from ._scores import (
    coverage,
    crps,
    interval_score,
    log_score,
    mae,
    mse,
    pinball,
    pit,
    rmse,
    tail_crps,
    threshold_crps,
    weighted_interval_score,
)

__all__ = [
    "TestResult",
    "amisano_giacomini",
    "berkowitz",
    "brier_score",
    "christoffersen",
    "compare",
    "coverage",
    "crps",
    "diebold_mariano",
    "energy_score",
    "frobenius_rmse",
    "interval_score",
    "kupiec",
    "log_score",
    "mae",
    "model_confidence_set",
    "mse",
    "pinball",
    "pit",
    "portfolio_variance",
    "qlike",
    "ranked_probability_score",
    "rmse",
    "scorer",
    "tail_crps",
    "threshold_crps",
    "variogram_score",
    "weighted_interval_score",
]
save_public_classes(globals())
complete_help(globals())
