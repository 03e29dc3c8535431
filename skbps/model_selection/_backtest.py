"""Out-of-sample forecasts of a stretch of history."""

import datetime
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from .._core.inputs import dates_of, labels_of, with_own_labels
from .._core.interop.reach import final_step
from .._core.interop.tables import as_pandas
from .._core.sorting import ranks_of
from .._core.tasks import is_task_index, read_times
from .._core.time.dated import fill_dates
from .._core.time.labels import as_dates, from_ticks
from .._typing import BoolArray, Data
from ..combiners import BaseCombiner
from ..distributions.interface import align_outcomes


class Backtest(NamedTuple):
    """What ``backtest(..., details=True)`` gives.

    Attributes
    ----------
    forecast : Series of distributions, or a forecast frame for a dict of models
        The forecast of each row.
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
        start = pd.Timestamp(start) if isinstance(start, datetime.date) else start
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


def _split(data: Data, later: BoolArray) -> tuple[Data, Data]:
    rows = data.iloc if dates_of(data) is not None else np.asarray(data)
    position = int(later.argmax())
    if later[position:].all():
        return rows[:position], rows[position:]
    return rows[~later], rows[later]


def outcomes_by_row(X: Data, y: Data) -> Data:
    """``y`` with a row for each of X's; a task frame's may have come by series and date."""
    index: Any = dates_of(X)
    if is_task_index(index) and dates_of(y) is not None and not y.index.equals(index):
        if y.ndim == 1 and y.dtype.kind in "OM":  # Named categories.
            codes, labels = pd.factorize(y)
            places = align_outcomes(pd.Series(codes, y.index), index)
            places = np.nan_to_num(places, nan=-1).astype(int)
            return pd.Series(labels.array.take(places, allow_fill=True), index, name=y.name)
        values = align_outcomes(y, index, tuple(y.columns) if y.ndim == 2 else None)
        if y.ndim == 2:
            return pd.DataFrame(values, index, y.columns)
        return pd.Series(values, index, name=y.name)
    if len(X) != len(y):
        raise ValueError(f"`X` has {len(X)} rows but `y` has {len(y)}. Take the same rows of both.")
    return y


def row_labels(X: Data, y: Data) -> pd.Index:
    """The checked dates of ``X``, else of ``y``, else positions."""
    if (labels := labels_of(X, y)) is None:
        return pd.RangeIndex(len(X))
    fill_dates(labels)
    return as_dates(labels)


def _later_rows(X: Data, y: Data, start: Any) -> tuple[Data, BoolArray, pd.Index]:
    """The outcome of each row, which rows are to be forecast, and the labels of those."""
    index: Any = dates_of(X)
    y = outcomes_by_row(X, y)
    if is_task_index(index):
        cutoff, template = read_times(index, "cutoff")
        steps, cutoffs = ranks_of(cutoff)
        dates = from_ticks(cutoffs, template)
    else:
        steps, dates = np.arange(len(X)), row_labels(X, y)
    later = steps >= _position(start, dates)
    return y, later, (index if is_task_index(index) else dates)[later]


def _run(
    model: Any, X: Data, y: Data, later: BoolArray, dates: pd.Index, details: bool
) -> Backtest:
    (X_train, X_test), (y_train, y_test) = _split(X, later), _split(y, later)
    last, inputs = final_step(clone(model).fit(X_train, y_train), X_test, y_test)
    if details and isinstance(last, BaseCombiner):
        return Backtest(*(part.set_axis(dates) for part in last._details(inputs, y_test)))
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
        The first row to forecast. An integer is a position. In a task frame it is the first
        cutoff, and an integer counts cutoffs.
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
    X, y = as_pandas(X, y)
    y, later, dates = _later_rows(X, y, start)
    if not isinstance(model, Mapping):
        result = _run(model, X, y, later, dates, details)
    elif not model:
        raise ValueError("`model` is an empty dict. Give at least one model.")
    else:
        calls = (
            delayed(_run)(one, *map(with_own_labels, (X, y, later, dates)), details)
            for one in model.values()
        )
        runs = dict(zip(model, Parallel(n_jobs=n_jobs)(calls), strict=True))
        result = Backtest(
            pd.DataFrame({name: run.forecast.array for name, run in runs.items()}, dates),
            {name: run.online_path for name, run in runs.items() if run.online_path is not None},
            {name: run.agents for name, run in runs.items() if run.agents is not None},
        )
    return result if details else result.forecast
