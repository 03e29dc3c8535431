"""Out-of-sample forecasts of a stretch of history."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from .._core.inputs import dates_of, training_dates, with_own_labels
from .._core.reach import final_step
from .._typing import Data
from ..combiners import BaseCombiner


class Backtest(NamedTuple):
    """What ``backtest(..., details=True)`` gives.

    Attributes
    ----------
    forecast : Series of distributions, or a forecast frame for a dict of models
    online_path : DataFrame
        The weights or coefficients as they stood when each date was forecast.
    agents : forecast frame
        The forecasts that were combined.

    For a dict of models the last two are dicts, of the combiners only. For a lone agent they
    are None.
    """

    forecast: Any
    online_path: Any
    agents: Any


def _position(start: Any, dates: pd.Index) -> int:
    if isinstance(start, Integral):
        position = int(start) + (len(dates) if int(start) < 0 else 0)
    else:
        try:
            position = int(dates.slice_locs(start)[0])
        except (TypeError, ValueError, KeyError):
            position = -1
        if position < 0 or pd.api.types.is_numeric_dtype(dates.dtype):
            raise ValueError(f"`start={start!r}` is neither a position nor a date of `X`.")
    if not 0 < position < len(dates):
        raise ValueError(
            f"`start={start!r}` leaves too few rows: of the {len(dates)}, from {dates[0]} to "
            f"{dates[-1]}, some must come before it to train on and some after it to forecast."
        )
    return position


def _split(data: Data, position: int) -> tuple[Data, Data]:
    rows = data.iloc if dates_of(data) is not None else np.asarray(data)
    return rows[:position], rows[position:]


def _run(model: Any, X: Data, y: Data, dates: pd.Index, details: bool) -> Backtest:
    position = len(X) - len(dates)
    (X_train, X_test), (y_train, y_test) = _split(X, position), _split(y, position)
    last, inputs = final_step(clone(model).fit(X_train, y_train), X_test)
    if details and isinstance(last, BaseCombiner):
        return Backtest(*(part.set_axis(dates) for part in last._forecast(inputs, y_test)))
    return Backtest(last.predict_dist(inputs, y_test).set_axis(dates), None, None)


def backtest(
    model: Any, X: Data, y: Data, start: Any, *, details: bool = False, n_jobs: int | None = None
) -> Any:
    """Forecast each row from ``start`` on, using only what was known at its origin.

    A copy of the model is fitted once, on the rows before ``start``, and then keeps learning.

    Parameters
    ----------
    model : estimator, or dict of estimators by name
        An agent, a combiner, or a `Pipeline` or search that ends in one.
    X, y : DataFrame and Series
        As `make_xy` builds them; or a forecast frame and its outcomes, for a bare combiner.
    start : int or date
        The first row to forecast. An integer is a position.
    details : bool, default=False
        Give a `Backtest`, which adds what a combiner believed at the time.
    n_jobs : int, optional
        The number of models to run at once.

    Returns
    -------
    Series of distributions, or a forecast frame for a dict of models

    Examples
    --------
    >>> import skbps
    >>> from skbps.agents import AR
    >>> X, y = skbps.make_xy(skbps.datasets.load_us_macro(), target="inflation")
    >>> skbps.backtest({"ar1": AR(1), "ar4": AR(4)}, X, y, start="2000").shape
    (39, 2)
    """
    if len(X) != len(y):
        raise ValueError(f"`X` has {len(X)} rows but `y` has {len(y)}. Take the same rows of both.")
    dates = training_dates(dates_of(X), y, len(X))
    dates = dates[_position(start, dates) :]
    if not isinstance(model, Mapping):
        result = _run(model, X, y, dates, details)
    elif not model:
        raise ValueError("`model` is an empty dict. Give at least one model.")
    else:
        calls = (
            delayed(_run)(one, *map(with_own_labels, (X, y, dates)), details)
            for one in model.values()
        )
        runs = dict(zip(model, Parallel(n_jobs=n_jobs)(calls), strict=True))
        result = Backtest(
            pd.DataFrame({name: run.forecast.array for name, run in runs.items()}, dates),
            {name: run.online_path for name, run in runs.items() if run.online_path is not None},
            {name: run.agents for name, run in runs.items() if run.agents is not None},
        )
    return result if details else result.forecast
