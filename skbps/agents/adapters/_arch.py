"""The volatility models of the arch package as agents."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..._typing import FloatArray, IntArray
from ...distributions import Distribution, Normal, Quantiles, StudentT
from ...distributions.interface import LEVELS
from .._units import token_scale
from ._refitted import Refitted


class ArchAgent(Refitted):
    """Forecasts from any model of the arch package, with its parameters at their estimates.

    The series is divided by its standard deviation at each fit, and missing rows are closed up.
    Normal and t errors give those families, and any other gives `Quantiles` at 181 levels. Several
    steps ahead the shape is that of one step; a variance with no formula is simulated.

    Parameters
    ----------
    model : dict or function, optional
        Arguments of ``arch.arch_model``, such as ``{"vol": "EGARCH", "o": 1, "dist": "skewt"}``; or
        a function that makes a model from an array of outcomes. By default a GARCH(1, 1).
    refit_every, min_history, window : int, default=20, 100 and None
        See `Regressor`.
    """

    def __init__(
        self,
        model: Mapping[str, Any] | Callable[[FloatArray], Any] | None = None,
        *,
        refit_every: int = 20,
        min_history: int = 100,
        window: int | None = None,
    ) -> None:
        self.refit_every, self.min_history, self.window = refit_every, min_history, window
        self.model = model

    def _models_the_series(self) -> bool:
        return True

    def _columns_used(self) -> list[int]:
        return []

    def _build(self, values: FloatArray) -> Any:
        from arch import arch_model

        if callable(self.model):
            return self.model(values)
        return arch_model(values, **{"rescale": False, **(self.model or {})})

    def _observed(self, X: FloatArray, first: int) -> FloatArray:
        values = self._revealed(X)[first:]
        return values[~np.isnan(values)]

    def _fit_model(self, X: FloatArray, rows: IntArray) -> tuple[FloatArray | None, float, int]:
        first = int(rows[0]) + self._delay
        values = self._observed(X, first)
        if not np.ptp(values):  # Nothing to estimate yet.
            return None, float(token_scale(values[:1])[0]), first
        unit = float(values.std())
        with np.errstate(all="ignore"):
            result = self._build(values / unit).fit(disp="off", show_warning=False)
        return result.params.to_numpy(), unit, first

    def _path_from(
        self, model: tuple[Any, ...], X: FloatArray
    ) -> tuple[Any, FloatArray, FloatArray]:
        """The errors' distribution, and the means and variances of the steps after the last row."""
        parameters, unit, first = model
        built = self._build(self._observed(X, first) / unit)
        errors, options = (
            type(built.distribution)(seed=0),
            {"horizon": self._reach, "start": len(built.y) - 1},
        )
        try:
            found = built.fix(parameters).forecast(**options)
        except ValueError:  # No formula at this horizon.
            draw = errors.simulate(parameters[len(parameters) - errors.num_params :])
            found = built.fix(parameters).forecast(method="simulation", rng=draw, **options)
        return errors, found.mean.to_numpy()[-1], found.variance.to_numpy()[-1]

    def _predict(self, model: tuple[Any, ...], X: FloatArray, rows: IntArray) -> Distribution:
        (parameters, unit, first), moments, h = model, [], self.horizon_ - 1
        if parameters is None:
            return Normal(np.full(len(rows), self._observed(X, first)[0]), unit)
        for row in rows:
            errors, mean, variance = self._once(
                ("path", row), partial(self._path_from, model, X[: row + 1])
            )
            moments.append([mean[h], max(variance[h], 1e-12) ** 0.5])
        shape = parameters[len(parameters) - errors.num_params :]
        loc, scale = unit * np.transpose(moments)
        kind = type(errors).__name__
        if kind == "Normal":
            return Normal(loc, scale)
        if kind == "StudentsT":
            return StudentT(shape[0], loc, scale * np.sqrt(1 - 2 / shape[0]))
        return Quantiles(LEVELS, loc[:, None] + scale[:, None] * errors.ppf(LEVELS, shape))
