"""``.dist``: a column's methods, with labels in and labels out."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import register_dataframe_accessor, register_series_accessor

from .._typing import Data, FloatArray, Seed
from ._array import Distribution
from ._checks import as_floats
from ._dtype import Names
from ._law import encode, make_generator
from .paths._totals import running_total, total


def by_position(y: pd.DataFrame, names: Names) -> bool:
    """Whether the forecasts' series have no names, and are as many as the named outcomes."""
    return names == tuple(range(y.shape[1])) and not y.columns.isin(list(names or ())).any()


def select_series(y: Data, names: Names) -> Data:
    """Match a DataFrame of outcomes to the forecasts' series by column name."""
    if not isinstance(y, pd.DataFrame):
        return y
    if names is None:
        if y.shape[1] != 1:
            raise ValueError(
                f"`y` has {y.shape[1]} columns, but the forecasts are of one series. Pass that "
                "column alone."
            )
        return y.iloc[:, 0]
    if by_position(y, names):
        return y.set_axis(list(names), axis=1)
    absent = [name for name in names if name not in y.columns]
    if absent:
        raise ValueError(
            f"`y` has no column {absent[0]!r}; the forecasts are of {list(names)}. Add it, with "
            "NaN if it was not observed."
        )
    return y[list(names)]


def _by_series_and_date(y: Data, tasks: pd.MultiIndex) -> Data:
    """The outcome of each task, from one for each series and date; NaN where there is none."""
    wanted = tasks.droplevel("cutoff")
    if y.index.nlevels != wanted.nlevels:
        raise ValueError(
            f"`y` has the index levels {list(y.index.names)}. Give it the index of the forecasts, "
            f"or the levels {list(wanted.names)}."
        )
    if wanted.nlevels > 1 and set(y.index.names) == set(wanted.names):
        y = y.reorder_levels(list(wanted.names))
    return y.reindex(wanted)


def align_outcomes(y: Data, index: pd.Index, names: Names = None) -> FloatArray:
    """Outcomes as an array in the forecasts' order: by label if they have labels."""
    y = select_series(y, names)
    if isinstance(y, pd.Series | pd.DataFrame) and not y.index.equals(index):
        if y.index.has_duplicates:
            repeated = y.index[y.index.duplicated()][0]
            raise ValueError(f"The label {repeated} is repeated in `y`. Keep one row for each.")
        if index.nlevels > 1 and "cutoff" in index.names:
            if "cutoff" not in y.index.names:
                return as_floats(_by_series_and_date(y, index), "y")
            if set(y.index.names) == set(index.names):
                y = y.reorder_levels(list(index.names))
        positions = y.index.get_indexer(index)
        if (positions < 0).any():
            raise ValueError(
                f"`y` has no row for the forecast labelled {index[positions < 0][0]}. Use "
                "`y.reindex(forecast.index)` to treat it as missing, or `y.to_numpy()` to match "
                "by position."
            )
        y = y.iloc[positions]
    return as_floats(y, "y")


@register_series_accessor("dist")
class DistAccessor:
    """Evaluate a Series of distributions. Results keep its index; a missing row gives NaN.

    Examples
    --------
    >>> import pandas as pd
    >>> from skbps.distributions import Normal
    >>> forecast = pd.Series(Normal([0.0, 10.0], 1.0), index=["spring", "summer"])
    >>> forecast.dist.ppf([0.05, 0.95]).round(2)
            0.05   0.95
    spring -1.64   1.64
    summer  8.36  11.64
    """

    def __init__(self, series: pd.Series) -> None:
        if not isinstance(series.array, Distribution):
            raise AttributeError(
                f"`.dist` needs a column of distributions, and this one is {series.dtype}. Make "
                "one with, for example, `skbps.distributions.Normal(loc, scale)`."
            )
        self._series = series

    @property
    def _column(self) -> Any:
        return self._series.array

    @property
    def horizon(self) -> int:
        """How many rows before its date each forecast was made."""
        return int(self._column.horizon)

    def _label(self, values: FloatArray, columns: Any = None) -> Any:
        if values.ndim == 1:
            return pd.Series(values, self._series.index, name=self._series.name)
        if columns is None and self._column.names is not None:
            columns = list(self._column.names)
        return pd.DataFrame(values, self._series.index, columns)

    def _at(self, method: Callable[[FloatArray], FloatArray], y: Data) -> pd.Series:
        dates = self._series.index
        values = method(
            self._column.check_outcomes(
                align_outcomes(encode(y, self._column.categories), dates, self._column.names), dates
            )
        )
        if values.shape != (len(self._series),):
            raise ValueError(
                f"`y` has shape {np.shape(y)}, but there are {len(self._series)} forecasts. Give "
                "one outcome for each."
            )
        return self._label(values)

    def logpdf(self, y: Data) -> pd.Series:
        """The log density at ``y``: a number, an array, or a Series aligned by its labels."""
        return self._at(self._column.logpdf, y)

    def pdf(self, y: Data) -> pd.Series:
        """The density at ``y``."""
        return self._at(self._column.pdf, y)

    def cdf(self, y: Data) -> pd.Series:
        """The probability of an outcome at or below ``y``."""
        return self._at(self._column.cdf, y)

    def ppf(self, q: Data) -> Any:
        """Quantiles: a Series for one level, a DataFrame with a column a level for a list."""
        return self._label(self._column.ppf(q), np.atleast_1d(q))

    def interval(self, coverage: float = 0.9) -> pd.DataFrame:
        """The central interval, in columns ``lower`` and ``upper``."""
        return self._label(self._column.interval(coverage), ["lower", "upper"])

    def marginal(self, name: Any) -> pd.Series:
        """The forecasts of one series; or, for a list of names, of those series jointly."""
        return pd.Series(self._column.marginal(name), self._series.index, name=self._series.name)

    def mean(self) -> Any:
        """The means."""
        return self._label(self._column.mean())

    def var(self) -> Any:
        """The variances."""
        return self._label(self._column.var())

    def std(self) -> Any:
        """The standard deviations."""
        return self._label(self._column.std())

    def rvs(self, size: int | None = None, random_state: Seed = None) -> Any:
        """Random draws.

        **Each row is drawn independently, unless the column is joint,** as `skbps.forecast` with
        ``joint=True`` makes it. Only then is a column of draws a sample path that can be added up.

        Parameters
        ----------
        size : int, optional
        random_state : int or generator, optional

        Returns
        -------
        Series of one draw a row, or a DataFrame with ``size`` columns
        """
        draws = self._column.rvs(size, random_state)
        if draws.ndim < 3:
            return self._label(draws)
        levels = [range(draws.shape[1]), self._column.names]
        columns = pd.MultiIndex.from_product(levels, names=["draw", "series"])
        return self._label(draws.reshape(len(draws), len(columns)), columns)

    def sum(self, over: Any = "date") -> pd.Series:
        """The forecast of a total, from joint forecasts. It is NA if any of its terms is.

        Parameters
        ----------
        over : "date", "series", list of those, or mapping, default="date"
            The levels of the index to add up. A mapping from series to groups adds up each group,
            and leaves out a series that it maps to None.

        Returns
        -------
        Series of distributions
            Joint in their turn, and indexed by the levels that are left.
        """
        return total(self._series, over, "sum")

    def max(self, over: Any = "date") -> pd.Series:
        """The forecast of a peak, from joint forecasts.

        Parameters
        ----------
        over : "date", "series", list of those, or mapping, default="date"
            As in `sum`.

        Returns
        -------
        Series of distributions
        """
        return total(self._series, over, "max")

    def cumsum(self) -> pd.Series:
        """The forecast of each series' total from its cutoff to each date, from joint forecasts.

        Returns
        -------
        Series of distributions
            With the same index. Score it against the outcomes' running totals.
        """
        return running_total(self._series)


@register_dataframe_accessor("dist")
class FrameDistAccessor:
    """``frame.dist.method(...)`` applies `DistAccessor`'s method to each column."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def __getattr__(self, name: str) -> Callable[..., pd.DataFrame]:
        if name.startswith("_") or not callable(getattr(DistAccessor, name, None)):
            raise AttributeError(f"A forecast frame's `.dist` has no method {name!r}.")

        def apply(*args: Any, **kwargs: Any) -> pd.DataFrame:
            results = [getattr(c.dist, name)(*args, **kwargs) for _, c in self._frame.items()]
            return pd.concat(results, axis=1, keys=self._frame.columns)

        return apply

    def rvs(self, size: int | None = None, random_state: Seed = None) -> pd.DataFrame:
        """Random draws, independent between columns."""
        return self.__getattr__("rvs")(size, make_generator(random_state))
