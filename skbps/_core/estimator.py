"""What holds for every estimator of the package."""

import functools
import inspect
import warnings
from collections.abc import Callable, Hashable, Sequence
from importlib import import_module
from typing import Any, Self, TypeVar, cast

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin

from .._typing import BoolArray, Data
from ..distributions import Distribution
from ..distributions.interface import as_floats, encode
from .declined import with_penalties
from .inputs import read_outcomes
from .interop.tables import as_pandas

#: Raise this, with a migration in `skbps._migrations`, when fitted attributes change.
FORMAT_VERSION = 4

_TAKE_TABLES = {"fit", "partial_fit", "fit_predict", "predict", "predict_dist", "summary"}
_TAKE_TABLES |= {"score", "score_mcse", "transform", "fit_transform", "transform_online"}
_TAKE_TABLES |= {"partial_fit_transform"}

#: The values of some arguments in a pickle from before they existed.
_FORMERLY = {"lag": None, "shrink_prior_var": None, "overlap": False, "seasons": "additive"}

F = TypeVar("F", bound=Callable[..., Any])


def atomic(method: F) -> F:
    """Leave the estimator as it was if the method fails or is interrupted.

    The method must replace attributes, never change them in place.
    """

    @functools.wraps(method)
    def guarded(self: Any, *args: Any, **kwargs: Any) -> Any:
        before = dict(vars(self))
        try:
            return method(self, *args, **kwargs)
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise

    return cast(F, guarded)


def _taking_any_table(method: F) -> F:
    """Hand a method pandas' tables, whichever library's it was given."""
    names = list(inspect.signature(method).parameters)

    @functools.wraps(method)
    def converted(self: Any, *args: Any, **kwargs: Any) -> Any:
        if "sample_weight" not in names and kwargs.pop("sample_weight", None) is not None:
            raise TypeError(
                f"{type(self).__name__}.{method.__name__} takes no `sample_weight`, which only "
                "scores do. To favour recent rows, use a discount; to ignore a row, make `y` NaN."
            )
        given = dict(zip(names[1:3], args, strict=False)) | kwargs
        pair = zip(("X", "y"), as_pandas(given.get("X"), given.get("y")), strict=True)
        found = {name: own for name, own in pair if name in given}
        args = (
            *(found.get(name, own) for name, own in zip(names[1:3], args, strict=False)),
            *args[2:],
        )
        return method(self, *args, **{name: found.get(name, own) for name, own in kwargs.items()})

    return cast(F, converted)


def weighted_mean(scores: Data, sample_weight: Data) -> float:
    """The mean over the rows that have a score."""
    values = np.asarray(scores, dtype=float)
    if sample_weight is None:
        return float(np.nanmean(values))
    weights = as_floats(sample_weight, "sample_weight")
    weights = np.full(len(values), weights) if weights.ndim == 0 else weights
    if weights.shape != values.shape[:1] or not ((weights >= 0) & np.isfinite(weights)).all():
        raise ValueError(f"`sample_weight` must hold {len(values)} numbers, none of them negative.")
    weights = np.where(np.isnan(values.T), 0.0, weights)
    if not weights.any():
        raise ValueError("`sample_weight` is zero in every row that has a score.")
    return float(np.average(np.where(weights > 0, values.T, 0.0), weights=weights))


def mean_log_density(
    forecast: pd.Series,
    y: Data,
    dates: pd.Index | None,
    sample_weight: Data = None,
    model: Any = None,
) -> float:
    """The mean over the rows that have both a forecast and an outcome; ``dates`` are X's.

    With the ``model``, held-out rows that it declined to forecast count against it.
    """
    column = cast(Distribution, forecast.array)
    outcomes = read_outcomes(encode(y, column.categories), len(column), dates, column.names)
    density = column.logpdf(column.check_outcomes(outcomes, dates))
    if np.isnan(density).all():
        raise ValueError(
            "No row has both a forecast and an outcome: too few rows to score. Agents give NA "
            "until they have enough history."
        )
    if model is not None:
        density = with_penalties(density, forecast, outcomes, model, lambda y, f: f.dist.logpdf(y))
    return weighted_mean(density, sample_weight)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the function that found the cause."""
    warnings.warn(message, category, stacklevel=2)


def warn_of_missing(forecast: pd.Series, missing: BoolArray) -> None:
    """Name the first of some rows that have no forecast."""
    if missing.any():
        warn(
            f"{missing.sum()} rows have no forecast, the first of them "
            f"{forecast.index[missing.argmax()]}: a value that the agents need is missing, or they "
            "have too little history. `LocalLevel` and `Seasonal` forecast through missing values; "
            "`GlobalRegressor` and `skbps.AutoForecaster` forecast a new series from the others."
        )


def point_or_distribution(forecast: pd.Series, return_dist: bool) -> Data:
    """What `predict` returns."""
    if return_dist:
        return forecast
    missing = forecast.isna().to_numpy()
    # An agent's first rows are NA by design, until it has enough history.
    warn_of_missing(forecast, missing & (np.maximum.accumulate(~missing) | missing.all()))
    return cast(Distribution, forecast.array).mean()


class Estimator(BaseEstimator):
    """Stamps pickles with a format version, and records the columns seen in `fit`."""

    def __init_subclass__(cls, **options: Any) -> None:
        for name in _TAKE_TABLES & set(vars(cls)):
            if "X" in inspect.signature(vars(cls)[name]).parameters:
                setattr(cls, name, _taking_any_table(vars(cls)[name]))
        super().__init_subclass__(**options)

    def _record_columns(self, columns: Sequence[Hashable] | None, count: int) -> None:
        self._columns, self.n_features_in_ = columns, count
        self.__dict__.pop("feature_names_in_", None)
        if columns is not None and all(isinstance(name, str) for name in columns):
            self.feature_names_in_ = np.array(columns, dtype=object)

    def _forget(self) -> None:
        """Drop the fitted attributes that an earlier fit left."""
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_features_in_")

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was saved in format {version} by a later skbps; "
                f"this one reads up to format {FORMAT_VERSION}. Upgrade skbps."
            )
        # An argument that a later release added takes the value that gives the old behaviour.
        for name, argument in inspect.signature(type(self)).parameters.items():
            if argument.default is not argument.empty:
                state.setdefault(name, _FORMERLY.get(name, argument.default))
        super().__setstate__(state)
        if version < FORMAT_VERSION and self.__sklearn_is_fitted__():
            import_module("skbps._migrations").migrate(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags


class Forecasting(TransformerMixin, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A transformer that gives a forecast frame, which only pandas can hold."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(auto_wrap_output_keys=None, **options)

    def fit_transform(self, X: Data, y: Data = None, **options: Any) -> Any:
        """Fit, and give the out-of-sample forecasts of the training rows."""
        X, y = as_pandas(X, y)
        return self.fit(X, y, **options).transform(X)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accepted so that a `Pipeline` can pass it on. The output is always a pandas frame."""
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags
