"""Any scikit-learn regressor as an agent."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

from ..._core.parameters import check_discount
from ..._typing import FloatArray, IntArray
from ...distributions import StudentT
from .._base import lagged
from .._units import token_scale
from ._refitted import OfRegressor, Progress  # Saved estimators look for `Progress` here.

#: The out-of-sample errors needed before a spread is estimated.
_LEAST_ERRORS = 5


class Regressor(OfRegressor):
    """Turn a regressor's point forecasts into Student-t distributions.

    The regressor is refitted on an expanding window, and the spread comes from its own past
    out-of-sample errors. Forecasts begin once five of those are known.

    Parameters
    ----------
    estimator : regressor, default=LinearRegression()
        It sees all columns of ``X``; wrap it in a `Pipeline` to select or scale them. A
        ``random_state`` left at None is set to 0, so that forecasts repeat.
    refit_every : int, default=10
        The number of rows between fits.
    volatility_discount : float in (0, 1], default=0.85
        About ``1 / (1 - volatility_discount)`` recent errors inform the spread.
    min_history : int, default=20
        The number of outcomes in the first fit.
    window : int, optional
        Fit only this many of the latest outcomes.

    Examples
    --------
    >>> import skbps
    >>> from sklearn.linear_model import Ridge
    >>> from skbps.agents import Regressor
    >>> X, y = skbps.make_xy(skbps.datasets.load_us_macro()[["inflation", "unemp"]], "inflation")
    >>> int(Regressor(Ridge()).fit_transform(X, y)["regressor"].isna().sum())
    25
    """

    _default = LinearRegression
    _forecasts_rows_apart = False

    def __init__(
        self,
        estimator: Any = None,
        *,
        refit_every: int = 10,
        volatility_discount: float = 0.85,
        min_history: int = 20,
        window: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.refit_every = refit_every
        self.volatility_discount = volatility_discount
        self.min_history = min_history
        self.window = window

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_discount("volatility_discount", self.volatility_discount)

    def _predict(self, model: Any, X: FloatArray, rows: IntArray) -> FloatArray:
        points = np.ravel(model.predict(self._features(X, rows)))
        return np.where(np.isfinite(points), points, np.nan)

    def _extend(self, X: FloatArray, memo: Progress | None) -> tuple[StudentT, Progress]:
        rows, progress = self._roll(X, memo)
        done = np.empty(0) if memo is None else memo.forecasts
        points = np.r_[done, np.full(len(X) - len(done), np.nan)]
        points[rows] = np.concatenate([[], *progress.forecasts])
        errors = self._revealed(X) - lagged(points, self.horizon_)
        return self._spread(points, errors), progress._replace(forecasts=points)

    def _spread(self, points: FloatArray, errors: FloatArray) -> StudentT:
        beta, squares = self.volatility_discount, pd.Series(errors**2)
        count = np.cumsum(~np.isnan(errors))
        window = squares.expanding() if beta == 1 else squares.ewm(alpha=1 - beta, ignore_na=True)
        df = count if beta == 1 else beta * (1 - beta**count) / (1 - beta)
        scale = np.maximum(np.sqrt(window.mean().to_numpy()), 1e-9 * token_scale(points))
        return StudentT(np.where(count >= _LEAST_ERRORS, df, np.nan), points, scale)
