"""One table that compares forecasts."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_hashable

from .._typing import Data
from . import _scores
from ._evaluate import count_scorable, horizon_of, one_series, shared_dates
from ._hac import enough_dates, mean_test
from ._tasks import by_origin, group_keys

_SCORES = ("log_score", "crps", "rmse")


def choose_baseline(frame: pd.DataFrame, baseline: Hashable) -> Hashable:
    """The named column, or the first."""
    if baseline is not None and not (is_hashable(baseline) and baseline in frame.columns):
        raise ValueError(f"`baseline` must name one of the forecasts, {list(frame.columns)}.")
    return frame.columns[0] if baseline is None else baseline


def _against(
    name: str, loss: pd.DataFrame, baseline: Hashable, horizon: int, kernel: str
) -> dict[str, pd.Series]:
    """One score's columns: its mean, the gain or ratio to the baseline, and the p-value."""
    mean = loss.mean() ** 0.5 if name.endswith("rmse") else loss.mean()
    pvalues = pd.Series(np.nan, loss.columns)
    loss = pd.DataFrame(by_origin(loss.to_numpy(), loss.index), columns=loss.columns)
    for label in loss.columns.drop(baseline) if enough_dates(len(loss), horizon) else ():
        difference = (loss[label] - loss[baseline]).to_numpy()
        if np.isfinite(difference).all():
            pvalues[label] = mean_test(difference, horizon, kernel, "two-sided").pvalue
    if name == "log_score":
        return {name: -mean, f"{name}_gain": mean[baseline] - mean, f"{name}_p": pvalues}
    return {name: mean, f"{name}_ratio": mean / mean[baseline], f"{name}_p": pvalues}


def _table(
    y: Data,
    frame: pd.DataFrame,
    baseline: Hashable,
    scores: Sequence[str],
    kernel: str,
    coverage: float | None,
    scale: Data,
    by: Any,
) -> pd.DataFrame:
    losses = {name: _scores.losses(name, y, frame, scale) for name in scores}
    covered = None if coverage is None else _scores.coverage(y, frame, coverage, average=False)
    keys = None if by is None else group_keys(frame.index, by)
    groups = {None: slice(None)} if keys is None else y.groupby(keys, observed=True).indices
    tables, fewest = {}, []
    for label, rows in groups.items():
        own, table = frame.iloc[rows], dict[str, pd.Series]()
        count, horizon = len(by_origin(np.zeros(len(own)), own.index)), horizon_of(own)
        fewest += [] if enough_dates(count, horizon) else [count]
        for name, loss in losses.items():
            table |= _against(name, loss.iloc[rows], baseline, horizon, kernel)
        if covered is not None:
            table["coverage"] = covered.iloc[rows].mean()
        tables[label] = pd.DataFrame(table).assign(n_dates=len(own))
    if fewest:
        warnings.warn(f"{min(fewest)} shared dates are too few for p-values.", stacklevel=3)
    return (
        tables[None] if keys is None else pd.concat(tables, names=[*(k.name for k in keys), None])
    )


def compare(
    y: Data,
    forecasts: Data,
    baseline: Hashable = None,
    *,
    scores: Sequence[str] = _SCORES,
    coverage: float = 0.9,
    kernel: str = "bartlett",
    by: Any = None,
    scale: Data = False,
) -> pd.DataFrame:
    """Score forecasts on the dates that they all share, and test each against a baseline.

    Parameters
    ----------
    y : Series or DataFrame
    forecasts : forecast frame, or dict of Series
    baseline : name, optional
        The forecast to compare with; by default the first.
    scores : list of str, default=("log_score", "crps", "rmse")
        Names of scores in `skbps.metrics`. For matrices the last two defaults become "qlike" and
        "frobenius_rmse", and for categories "brier_score" and "ranked_probability_score".
    coverage : float, default=0.9
        The level of the central interval whose coverage is shown.
    kernel : {"bartlett", "qs"}, default="bartlett"
        As in `diebold_mariano`.
    by : "series", "horizon", a level or a list, optional
        For a task frame, gives a block of rows for each group.
    scale : bool or Series, default=False
        Divide each loss by its series' mean absolute outcome, or by these scales.

    Returns
    -------
    DataFrame
        A row for each forecast. Each score has its mean, its ratio to the baseline's (for the
        log score, the gain) and a two-sided Diebold-Mariano p-value, which is NaN for the
        baseline itself and after an infinite loss. Then come ``coverage``, and ``n_dates``, the
        number of shared dates or tasks. If some forecast skips any, ``n_left_out`` says how many
        in all. Joint forecasts get a block of rows for each series, after one
        headed "joint" for the joint scores.

    Examples
    --------
    >>> import skbps
    >>> from skbps.agents import AR
    >>> X, y = skbps.make_xy(skbps.datasets.load_us_macro(), target="inflation")
    >>> forecasts = skbps.backtest({"ar1": AR(1), "ar4": AR(4)}, X, y, start=100)
    >>> list(skbps.metrics.compare(y, forecasts, baseline="ar1", scores=["crps"]).columns)
    ['crps', 'crps_ratio', 'crps_p', 'coverage', 'n_dates']
    """
    given, (y, frame) = y, shared_dates(y, forecasts)
    table = _blocks(y, frame, baseline, scores, coverage, kernel, by, scale)
    if left_out := count_scorable(given, forecasts) - len(frame):
        table["n_left_out"] = left_out
    return table


def _blocks(
    y: Data,
    frame: pd.DataFrame,
    baseline: Hashable,
    scores: Sequence[str],
    coverage: float,
    kernel: str,
    by: Any,
    scale: Data,
) -> pd.DataFrame:
    """The table for the kind of forecasts at hand."""
    baseline = choose_baseline(frame, baseline)
    names = [scores] if isinstance(scores, str) else scores
    if frame.iloc[:, 0].array.of_matrices:
        like = {"crps": "qlike", "rmse": "frobenius_rmse"}
        names = [like.get(name, name) for name in names] if scores is _SCORES else names
        return _table(y, frame, baseline, names, kernel, None, scale, by)
    if frame.iloc[:, 0].array.categories and scores is _SCORES:
        names = ("log_score", "brier_score", "ranked_probability_score")
    if y.ndim == 1:
        return _table(y, frame, baseline, names, kernel, coverage, scale, by)
    joint = [name for name in names if name in _scores.JOINT_SCORES]
    single = [name for name in names if name == "log_score" or name not in joint]
    tables = (
        [("joint", _table(y, frame, baseline, joint, kernel, None, scale, by))] if joint else []
    )
    for series in y.columns[y.notna().any()]:
        pair = shared_dates(y[series], one_series(frame, series))
        tables.append((series, _table(*pair, baseline, single, kernel, coverage, scale, by)))
    keys, parts = zip(*tables, strict=True)
    table = pd.concat(parts, keys=keys, names=["series", *parts[0].index.names])
    return table[[*table.columns.drop("n_dates"), "n_dates"]]
