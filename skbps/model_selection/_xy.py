"""From a table of series to the rows that agents take."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.accumulate import accumulate as accumulate_rows
from .._core.estimator import warn
from .._core.inputs import check_unique
from .._core.interop.tables import is_foreign, to_pandas
from .._core.parameters import check_choice, check_count
from .._core.series_panel import SeriesPanel, read_keys
from .._core.tasks import refuse_other_levels
from .._core.time.dated import fill_dates, following
from .._core.time.labels import as_dates, check_order, from_ticks, to_ticks
from .._typing import Data, FloatArray
from ..distributions.interface import as_floats, check_horizon
from ..io._panels import LongTable, as_list, is_path, read_table
from ._sums import with_sums
from ._tasks import TaskMaker, check_horizons

Columns = Hashable | Sequence[Hashable] | None


def _as_table(data: Data) -> pd.DataFrame:
    data = to_pandas(data)
    if not isinstance(data, pd.DataFrame):
        data = pd.Series(data) if np.ndim(data) == 1 else pd.DataFrame(data)
    if isinstance(data, pd.Series):
        data = data.to_frame("y" if data.name is None else data.name)
    check_unique(data.columns, "data")
    return data


def _layout(
    data: Data, series: Columns, date: Hashable
) -> tuple[pd.DataFrame, list[Any], Hashable]:
    """The table, and the names of its series and its dates."""
    table = _as_table(data)
    if date is None and is_foreign(data):  # It has no index, so its one column of dates is that.
        dated = [name for name, own in table.items() if own.dtype.kind == "M"]
        date = dated[0] if len(dated) == 1 else None
    return table, [] if series is None else series if isinstance(series, list) else [series], date


def recognised(
    data: Data, target: Columns, series: Columns, date: Hashable, known: Columns
) -> LongTable:
    """The table of a file or of any frame, with the columns that are not named found by name."""
    if not is_path(data):
        data, _, date = _layout(data, series, date)
    return read_table(data, target, series, date, known)


def _as_given(
    data: Data, target: Columns, series: Columns, date: Hashable, known: Columns, cutoffs: Any
) -> LongTable:
    """Without ``cutoffs``, a frame whose target is named may keep dates and ids as features."""
    named = series is not None and date is not None and target is not None
    if is_path(data) or (cutoffs is not None and not named):
        return recognised(data, target, series, date, known)
    if target is None and _as_table(data).shape[1] > 1:
        found = recognised(data, target, series, date, known)
        is_long = found.series is not None and len(found.data) == len(data)
        return found if is_long else LongTable(data, None, series, date)
    return LongTable(data, target, series, date)


def task_maker(
    table: LongTable,
    horizon: Any,
    known: Columns,
    missing: str | None,
    hierarchy: Any,
    *options: Any,
) -> TaskMaker:
    """What makes a table's task frames. The options are ``cutoffs``, ``step`` and ``holidays``."""
    horizons = check_horizons(horizon)
    panel = _read(*table, horizons, missing)
    target, ahead = _roles(panel.values, table.target, known)
    maker = TaskMaker(panel, target, ahead, horizons, *options)
    if hierarchy is None:
        return maker
    whole, found = with_sums(panel, as_list(table.series), target, hierarchy)
    return replace(maker, panel=whole, hierarchy=found)


def read_future(future: Data, table: LongTable, known: Columns) -> pd.DataFrame | None:
    """The known columns at the new dates, indexed by series and date."""
    if future is None:
        return None
    if is_path(future) or table.date in getattr(future, "columns", ()):
        future = recognised(future, known or [], table.series, table.date, None).data
    return _by_keys(future, table.series, table.date)


def warn_of_idle_future(future: Data, known: Columns, table: LongTable) -> None:
    """Say if ``future`` brings values that nothing will read."""
    keys = [*as_list(table.series), table.date]
    if not as_list(known) and (is_path(future) or set(getattr(future, "columns", ())) - set(keys)):
        warn("`future` is ignored, since no column is `known`. Name its columns in `known=`.")


def _has_tasks(table: LongTable, horizon: Any, *options: Any) -> bool:
    """Whether the rows are to be a task frame, and not a dated frame."""
    many = table.series is not None or pd.api.types.is_list_like(horizon)
    return many or any(own is not None for own in options)


def _by_keys(future: Data, series: Columns, date: Hashable) -> pd.DataFrame:
    """A table indexed by series and date."""
    table, names, date = _layout(future, series, date)
    keys = read_keys(table, names, date)
    if keys.has_duplicates:
        raise ValueError(f"{keys[keys.duplicated()][0]} is repeated in `future`. Keep one row.")
    return table.set_axis(
        keys.set_levels(from_ticks(*to_ticks(keys.levels[-1], "`future`")), level=-1)
    )


def _trading_days(index: pd.Index) -> pd.Index:
    """Daily dates, with a ``freq`` for which the absent ones are holidays."""
    check_order(index := as_dates(index), "data")
    if not isinstance(index, pd.DatetimeIndex) or not index.normalize().is_unique:
        raise ValueError("`missing='close'` needs one series of daily dates, at one horizon.")
    days, week = index.tz_localize(None).normalize(), np.isin(range(7), index.day_of_week)
    absent = pd.date_range(days[0], days[-1]).difference(days)
    absent = absent[week[absent.day_of_week]].to_numpy().astype("datetime64[D]")
    return pd.DatetimeIndex(
        index, freq=pd.offsets.CustomBusinessDay(1, False, tuple(week.tolist()), list(absent))
    )


def _read(
    data: Data, target: Columns, series: Columns, date: Hashable, horizon: Any, missing: str | None
) -> Any:
    """A dated frame for one series and horizon, and otherwise a `SeriesPanel`."""
    (table, names, date), tasks = _layout(data, series, date), pd.api.types.is_list_like(horizon)
    if check_choice("missing", missing, (None, "skip", "zero", "close")) == "close":
        if names or tasks:
            raise ValueError("`missing='close'` needs one series of daily dates, at one horizon.")
        table = table if date is None else table.set_index(date).sort_index()
        return table.set_axis(_trading_days(table.index))
    zeros = None
    if missing == "zero":
        columns = table.drop(columns=[*names, date], errors="ignore")
        zeros = _listed(_roles(columns, target, None)[0], columns, "target")
    if not names and date is None:
        refuse_other_levels(table.index, "data")
    if names or tasks or date is not None:
        panel = SeriesPanel.read(table, names, date, missing is not None, zeros)
        return panel if names or tasks else panel.values.set_axis(panel.dates(0).rename(date))
    table = table.set_axis(as_dates(table.index))
    if len(dates := fill_dates(table.index, "data", missing is not None)) == len(table):
        return table
    filled = table.reindex(dates)
    filled.loc[~dates.isin(table.index), zeros or []] = 0
    return filled


def _roles(frame: pd.DataFrame, target: Columns, known: Columns) -> tuple[Any, list[Hashable]]:
    """The target, and the columns known in advance."""
    if target is None and frame.shape[1] != 1:
        raise ValueError(f"Say which column to forecast: `target` is one of {list(frame.columns)}.")
    target = frame.columns[0] if target is None else target
    ahead = _listed(known, frame, "known")
    for name in _listed(target, frame, "target"):
        if name in ahead:
            raise ValueError(f"The target {name!r} cannot be `known`: forecasts would see it.")
    return target, ahead


def _refuse_sums(accumulate: Any) -> None:
    if accumulate is not None:
        raise ValueError("`accumulate` needs one series and one horizon. Pass those alone.")


def _listed(columns: Any, data: pd.DataFrame, argument: str) -> list[Hashable]:
    for name in (names := as_list(columns)):
        if name not in data.columns:
            raise ValueError(f"`{argument}` names {name!r}, but `data` has {list(data.columns)}.")
    return names


def _sums(data: pd.DataFrame, columns: Any, horizon: int) -> dict[Hashable, FloatArray]:
    """The accumulated form of each column named."""
    periods = columns if isinstance(columns, Mapping) else {}
    names = _listed(list(periods) if periods is columns else columns, data, "accumulate")
    return {
        name: accumulate_rows(
            as_floats(data[name], str(name)),
            check_count("accumulate", periods.get(name, 1)),
            horizon,
        )
        for name in names
    }


def _with_sums(data: pd.DataFrame, sums: dict[Hashable, FloatArray]) -> pd.DataFrame:
    """Agents learn an accumulated outcome from its own lagged column."""
    extra = pd.DataFrame({f"{name}_accumulated": v for name, v in sums.items()}, data.index)
    joined = pd.concat([data, extra], axis=1) if sums else data
    check_unique(joined.columns, "data")
    return joined


def _rows_at(past: pd.DataFrame, dates: pd.Index, horizon: int, known: Data) -> pd.DataFrame:
    """Past rows under the dates that they forecast, apart from the columns in ``known``."""
    X = past.set_axis(dates).copy()
    for name, column in known.items():
        X[name] = column.loc[dates]
    X.attrs["skbps_horizon"] = horizon
    return X


def make_xy(
    data: Data,
    target: Columns = None,
    horizon: int | Sequence[int] = 1,
    known: Columns = None,
    *,
    series: Columns = None,
    date: Hashable = None,
    accumulate: Any = None,
    missing: str | None = None,
    cutoffs: Any = None,
    step: int | None = None,
    holidays: Any = None,
    hierarchy: Any = None,
) -> tuple[pd.DataFrame, Any]:
    """Pair each outcome with what was known ``horizon`` rows before it.

    Parameters
    ----------
    data : DataFrame, Series, array or path
        Consecutive dates, oldest first; or a long table of several series, in any order. For a
        path, with ``cutoffs``, or for a long table without ``target``, columns are recognised as in
        `forecast`.
    target : column or list of columns
        What to forecast.
    horizon : int or list of int, default=1
        How many rows ahead to forecast. Several, as in ``range(1, 13)``, give a task frame.
    known : column or list of columns, optional
        Columns that are known in advance, such as a calendar, and so are not lagged.
    series : column or list of columns, optional
        What tells the series of a long table apart. It gives a task frame, whose level
        ``series`` is the first of these.
    date : column, optional
        The dates, if they are not the index.
    accumulate : column, list of columns or dict, optional
        Targets to sum over the horizon, as growth rates are. In a dict, each value is the spacing
        of the terms: ``{"inflation": 12}`` adds up annual rates in monthly data. ``X`` keeps the
        plain column, and gains its lagged sum as ``"<name>_accumulated"``.
    missing : {"skip", "zero", "close"}, optional
        What a date without a row means: that its values are unknown, or that the target was zero,
        which also holds up to the table's last date. By default only a holiday, or an hour, may be
        absent, and is skipped. "close" takes the rows of one daily series as consecutive steps, as
        trading days are, so that no time passes on a holiday.
    cutoffs : int or list of dates, optional
        Make tasks only at these cutoffs, or at the last so many whose whole path is in the table.
        ``X`` then has a column ``history``, which shows each row the table as known at its cutoff.
    step : int, default=the longest horizon
        The dates from one of a number of cutoffs to the next.
    holidays : str, list of dates or calendar of the ``holidays`` package, optional
        Adds the known column ``holiday``: how many fall in the step that each date starts. A
        country's code, such as "US" or "DE-BY", needs the ``holidays`` extra.
    hierarchy : list of lists of columns, optional
        Adds a series "total", and one for each group of each list, such as "Victoria/Holiday" for
        ``["state", "purpose"]``. They have the sum of the target, and the mean of other numbers.
        All ids become text, and a column ``grouping`` names each row's level. See `Reconciled`.

    Returns
    -------
    X : DataFrame
        Row t holds every column as it stood at ``t - horizon``, under its own name. A task
        frame has a row for each series, cutoff and date, with the columns as at the cutoff.
    y : Series, or a DataFrame for a list of targets
        The target at t.

    Examples
    --------
    >>> import pandas as pd
    >>> from skbps import make_xy
    >>> X, y = make_xy(pd.Series([1.0, 2.0, 3.0], name="sales"))
    >>> X["sales"].tolist(), y.tolist()
    ([1.0, 2.0], [2.0, 3.0])
    """
    table = _as_given(data, target, series, date, known, cutoffs if hierarchy is None else 1)
    if _has_tasks(table, horizon, cutoffs, step, holidays, hierarchy):
        _refuse_sums(accumulate)
        return task_maker(table, horizon, known, missing, hierarchy, cutoffs, step, holidays).past()
    frame, target = _read(*table, horizon, missing), table.target
    horizon, (target, ahead) = check_horizon(horizon), _roles(frame, target, known)
    if len(frame) <= horizon:
        raise ValueError(f"`data` has too few rows, {len(frame)}, for `horizon={horizon}`.")
    sums = _sums(frame, accumulate, horizon)
    for name in set(sums) - set(_listed(target, frame, "target")):
        raise ValueError(f"`accumulate` names {name!r}, which is not a target.")
    X = _rows_at(
        _with_sums(frame, sums).iloc[:-horizon], frame.index[horizon:], horizon, frame[ahead]
    )
    outcomes = frame.copy()
    for name, values in sums.items():
        outcomes[name] = values
    return X, outcomes[target].iloc[horizon:].copy()


def make_future(
    data: Data,
    target: Columns = None,
    horizon: int | Sequence[int] = 1,
    known: Columns = None,
    *,
    series: Columns = None,
    date: Hashable = None,
    accumulate: Any = None,
    missing: str | None = None,
    future: pd.DataFrame | None = None,
    dates: Data = None,
    cutoffs: Any = None,
    step: int | None = None,
    holidays: Any = None,
    hierarchy: Any = None,
) -> pd.DataFrame:
    """The ``horizon`` rows of ``X`` that follow the last date; the last looks furthest ahead.

    For a task frame they are the tasks of each series' last cutoff. If the horizons skip some
    steps, they also include the earlier cutoffs' tasks whose dates lie ahead.

    Parameters
    ----------
    data, target, horizon, known, series, date, accumulate, missing, cutoffs, step
        As given to `make_xy`.
    holidays, hierarchy
        As given to `make_xy`.
    future : DataFrame or path, optional
        The ``known`` columns at the new dates. It is needed if there are any. A series that
        has stopped, and has no rows here, is left out with a warning.
    dates : index, optional
        The new dates, where the frequency of ``data`` does not tell them.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import skbps
    >>> skbps.make_future(skbps.datasets.load_us_macro()[["inflation"]])
                inflation
    date
    2009-10-01       3.56
    """
    table = _as_given(data, target, series, date, known, cutoffs if hierarchy is None else 1)
    warn_of_idle_future(future, known, table)
    if _has_tasks(table, horizon, cutoffs, step, holidays, hierarchy):
        _refuse_sums(accumulate)
        if (
            table.target is None and cutoffs is None and hierarchy is None
        ):  # These rows do not depend on the target.
            table = table._replace(target=[])
        maker = task_maker(table, horizon, known, missing, hierarchy, cutoffs, step, holidays)
        return maker.future(read_future(future, table, known), dates)
    frame, (_, target, _, date) = _read(*table, horizon, missing), table
    horizon = check_horizon(horizon)
    future = recognised(future, known or [], None, date, None).data if is_path(future) else future
    if future is not None and (date is not None or is_foreign(future)):
        future = _by_keys(future, None, date)
        future = future.set_axis(future.index.get_level_values(0)).sort_index()
    _listed(target, frame, "target")
    ahead = _listed(known, frame, "known")
    if len(frame) < horizon:
        raise ValueError(f"`data` has too few rows, {len(frame)}, for `horizon={horizon}`.")
    if dates is None and future is not None:
        dates = future.index[future.index > frame.index[-1]][:horizon]
    index = following(frame.index, horizon) if dates is None else pd.Index(dates)
    if len(index) != horizon:
        raise ValueError(f"`horizon={horizon}` needs that many new dates; got {len(index)}.")
    for name in ahead:
        if future is None or name not in future.columns:
            raise ValueError(f"{name!r} is `known`: pass its values at the new dates in `future=`.")
    frame = _with_sums(frame, _sums(frame, accumulate, horizon))
    whole = frame.index.append(as_dates(index))
    check_order(whole, "dates")
    if dates is not None and missing != "close":  # They may skip a holiday, on which time passes.
        whole = fill_dates(whole, "dates")
    rows = np.arange(len(frame), len(whole))[whole[len(frame) :].isin(as_dates(index))] - horizon
    past = frame.reset_index(drop=True).reindex(rows)
    return _rows_at(past, index, horizon, {} if future is None else future[ahead])
