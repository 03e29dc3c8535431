"""Any scikit-learn regressor as an agent."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from .._core.parameters import check_count, check_discount
from .._typing import Data, FloatArray, IntArray
from ..distributions import StudentT
from ._base import BaseAgent, lagged
from ._dlm import token_scale

#: The out-of-sample errors needed before a spread is estimated.
_LEAST_ERRORS = 5


class Progress(NamedTuple):
    """The point forecasts so far, the model in use, and the row at which it was fitted."""

    points: FloatArray
    model: Any
    fitted_at: int


class Regressor(BaseAgent):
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

    Examples
    --------
    >>> import skbps
    >>> from sklearn.linear_model import Ridge
    >>> from skbps.agents import Regressor
    >>> X, y = skbps.make_xy(skbps.datasets.load_us_macro()[["inflation", "unemp"]], "inflation")
    >>> int(Regressor(Ridge()).fit_transform(X, y)["regressor"].isna().sum())
    25
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        refit_every: int = 10,
        volatility_discount: float = 0.85,
        min_history: int = 20,
    ) -> None:
        self.estimator = estimator
        self.refit_every = refit_every
        self.volatility_discount = volatility_discount
        self.min_history = min_history

    def _check_parameters(self) -> None:
        if self.estimator is not None and not hasattr(self.estimator, "predict"):
            raise TypeError(
                f"`estimator` must be a scikit-learn regressor; got {self.estimator!r}."
            )
        check_count("refit_every", self.refit_every)
        check_count("min_history", self.min_history, 2)
        check_discount("volatility_discount", self.volatility_discount)

    def _new_model(self) -> Any:
        model = LinearRegression() if self.estimator is None else clone(self.estimator)
        unset = [
            k for k, v in model.get_params().items() if k.endswith("random_state") and v is None
        ]
        return model.set_params(**dict.fromkeys(unset, 0))

    def _features(self, X: FloatArray, rows: IntArray) -> Data:
        return X[rows] if self._columns is None else pd.DataFrame(X[rows], columns=self._columns)

    def _extend(self, X: FloatArray, memo: Progress | None) -> tuple[StudentT, Progress]:
        h, revealed = self.horizon_, self._revealed(X)
        first_step = self._new_model()
        while isinstance(first_step, Pipeline):
            first_step = first_step[0]
        takes_nan = not isinstance(first_step, str) and get_tags(first_step).input_tags.allow_nan
        usable = np.asarray(~np.isnan(X).any(axis=1) | takes_nan)
        pairs = np.flatnonzero(usable[:-h] & ~np.isnan(revealed[h:]))

        done, model, fitted_at = memo or Progress(np.empty(0), None, 0)
        points = np.r_[done, np.full(len(X) - len(done), np.nan)]
        ready = pairs[self.min_history - 1] + h if len(pairs) >= self.min_history else len(X)
        t = max(len(done), int(ready))
        while t < len(X):
            if model is None or t >= fitted_at + self.refit_every:
                known = pairs[pairs + h <= t]
                model = self._new_model().fit(self._features(X, known), revealed[known + h])
                fitted_at = t
            stop = min(fitted_at + self.refit_every, len(X))
            rows = t + np.flatnonzero(usable[t:stop])
            if len(rows):
                points[rows] = np.ravel(model.predict(self._features(X, rows)))
                if not np.isfinite(points[rows]).all():
                    raise ValueError(f"`estimator` predicted NaN or inf in rows {t} to {stop - 1}.")
            t = stop
        return self._spread(points, revealed - lagged(points, h)), Progress(
            points, model, fitted_at
        )

    def _spread(self, points: FloatArray, errors: FloatArray) -> StudentT:
        beta, squares = self.volatility_discount, pd.Series(errors**2)
        count = np.cumsum(~np.isnan(errors))
        window = squares.expanding() if beta == 1 else squares.ewm(alpha=1 - beta, ignore_na=True)
        df = count if beta == 1 else beta * (1 - beta**count) / (1 - beta)
        scale = np.maximum(np.sqrt(window.mean().to_numpy()), 1e-9 * token_scale(points))
        return StudentT(np.where(count >= _LEAST_ERRORS, df, np.nan), points, scale)
