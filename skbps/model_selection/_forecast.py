"""From a table of series to the forecasts of their next dates, in one call."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._core.estimator import warn, warn_of_missing
from .._core.interop.reach import predict_dist
from .._core.parameters import check_flag
from .._typing import Data
from ..agents import BaseAgent
from ..combiners import BaseCombiner, JointPaths, Reconciled
from ..combiners.joint import as_groupings
from ..distributions.interface import check_horizon
from ._tasks import TaskMaker, check_horizons
from ._xy import Columns, read_future, recognised, task_maker, warn_of_idle_future

#: With more tasks than this at every cutoff, only some cutoffs are taken.
_MANY_TASKS = 250_000
#: Those cutoffs hold about this many tasks, if that gives no fewer and no more than these.
_TASKS, _FEWEST_CUTOFFS, _MOST_CUTOFFS = 100_000, 3, 30
#: They lie in this last share of the dates; or in twice that, if no agent has to be refitted.
_SHARE = 0.3


def chosen_cutoffs(
    n_series: int, n_dates: int, horizon: int, share: float = _SHARE
) -> tuple[int, int]:
    """How many cutoffs a combiner needs to learn from, and the step between them."""
    count = int(np.clip(_TASKS // (n_series * horizon), _FEWEST_CUTOFFS, _MOST_CUTOFFS))
    span = max(share * n_dates - horizon, 1)
    step = int(np.clip(span // count, max(horizon // 2, 1), horizon))
    step = horizon if horizon < 2 * step else step
    return int(np.clip(span // step + 1, _FEWEST_CUTOFFS, count)), step


def _parts(model: Any) -> list[Any]:
    """A model and all that it holds, apart from a search's or an agent's own estimators."""
    if isinstance(model, Pipeline):
        return [part for _, step in model.steps for part in _parts(step)]
    held = getattr(model, "agents_", None) or getattr(model, "agents", None)
    inner = [pair[1] for pair in held or () if isinstance(pair, tuple) and pair[1:] != ("drop",)]
    own = getattr(model, "combiner_", getattr(model, "combiner", None))
    inner += [] if own is None else [own]
    return [model, *(part for own in inner for part in _parts(own))]


def _thinned(model: Any, maker: TaskMaker) -> TaskMaker:
    """With chosen cutoffs, if the model can take them, and wants them or the table is large."""
    panel, parts = maker.panel, _parts(model)
    wanted = any(getattr(part, "_wants_history", False) for part in parts)
    large = len(panel.ticks) * len(maker.horizons) > _MANY_TASKS
    if not (wanted or large) or not all(getattr(own, "_takes_history", False) for own in parts):
        return maker
    sizes, longest = np.diff(panel.offsets), int(maker.horizons[-1])
    if sizes.max() <= longest or isinstance(maker.target, list):
        return maker
    count, step = chosen_cutoffs(
        len(sizes), int(np.quantile(sizes, 0.75)), longest, _SHARE * (2 - wanted)
    )
    return replace(maker, cutoffs=1 if isinstance(model, BaseAgent) else count, step=step)


def _refuse_bare_combiner(model: Any) -> None:
    if isinstance(model, JointPaths) and model.agents is None and model.combiner is not None:
        _refuse_bare_combiner(model.combiner)
    elif isinstance(model, BaseCombiner) and model.agents is None:
        raise ValueError(
            f"{type(model).__name__} has no `agents`, so it would take the table's columns for "
            "forecasts. Give it `agents=[...]`, or use `skbps.AutoForecaster()`, which has its own."
        )


def _warn_of_unused(model: Any, X: pd.DataFrame) -> None:
    """Name the known columns that none of a fitted model's agents reads."""
    parts = _parts(model)
    agents = [own for own in parts if isinstance(own, BaseAgent)]
    used = [own._columns_used() for own in agents]
    if not agents or None in used or not all(hasattr(own, "_takes_history") for own in parts):
        return
    read = {a._columns[j] for a, own in zip(agents, used, strict=True) for j in own}  # type: ignore[index,union-attr]
    if idle := [name for name in X.attrs.get("skbps_known", ()) if name not in read]:
        warn(
            f"No agent uses the known columns {idle}. Name them in an agent's `exog`, or use "
            "`GlobalRegressor` or `skbps.AutoForecaster`."
        )


def forecast(
    model: Any,
    data: Data,
    target: Columns = None,
    horizon: int | Sequence[int] = 1,
    known: Columns = None,
    *,
    series: Columns = None,
    date: Hashable = None,
    future: Data = None,
    dates: Data = None,
    missing: str | None = None,
    cutoffs: Any = "auto",
    step: int | None = None,
    holidays: Any = None,
    joint: bool = False,
    hierarchy: Any = None,
) -> pd.Series:
    """Fit a copy of a model to all the data, and forecast each series' next dates.

    A series that stopped a horizon, and at least six dates, before most others is left out with a
    warning.

    Parameters
    ----------
    model : estimator
        `AutoForecaster`, an agent, a combiner with agents, or a `Pipeline` or search of those.
    data : DataFrame, Series, array or path
        A path is that of a CSV, Parquet or Excel file. A long table has a row for each series and
        date. A wide one has a column for each series, or a column for each date.
    target, series, date : column, optional
        By default they are found by their usual names: ``y``, ``target``, ``value``, ``sales`` or
        ``demand``; ``unique_id``, ``item_id``, ``store`` and the like; ``ds``, ``date`` or
        ``timestamp``. A table with no series column and no such target is read as wide.
    horizon : int or list of int, default=1
        A number h is the whole path, from 1 to h steps ahead.
    cutoffs : "auto", None, int or list of dates, default="auto"
        The past cutoffs that a combiner learns from, as in `make_xy`. None is all of them. "auto"
        takes 3 to 30 recent ones if an agent sees the whole panel, or if there would otherwise be
        over 250,000 tasks and the model is an agent or an online combiner.
    joint : bool, default=False
        Wrap the model in `JointPaths`, so that draws are sample paths and can be added up.
    hierarchy : list of lists of columns, optional
        Also forecast the total and each of these groupings, as in ``[["state"], ["state",
        "region"]]``, and make every draw add up. See `make_xy` and `Reconciled`.
    known, future, dates, missing, step, holidays
        As in `make_xy` and `make_future`.

    Returns
    -------
    Series of distributions
        Indexed by series (if there are several), cutoff and date.

    Examples
    --------
    >>> import skbps
    >>> from skbps.agents import AR
    >>> skbps.forecast(AR(4), skbps.datasets.load_us_macro(), "inflation", horizon=8).shape
    (8,)
    """
    _refuse_bare_combiner(model)
    if isinstance(model, Reconciled):
        model = model if hierarchy is None else clone(model).set_params(hierarchy=hierarchy)
        hierarchy = as_groupings(model.hierarchy)
    elif hierarchy is not None:
        model = Reconciled(model, hierarchy)
        hierarchy = as_groupings(hierarchy)  # In any other form, the table has the sums already.
    elif check_flag("joint", joint) and not isinstance(model, JointPaths):
        model = JointPaths(model)
    many, auto = pd.api.types.is_list_like(horizon), isinstance(cutoffs, str) and cutoffs == "auto"
    horizons = check_horizons(horizon if many else range(1, check_horizon(horizon) + 1))
    table = recognised(data, target, series, date, known)
    warn_of_idle_future(future, known, table)
    maker = task_maker(
        table, horizons, known, missing, hierarchy, None if auto else cutoffs, step, holidays
    )
    maker = _thinned(model, maker) if auto else maker
    ahead = maker.future(read_future(future, table, known), dates, leave_stopped=True)
    model = clone(model).fit(*maker.past())
    _warn_of_unused(model, ahead)
    path = predict_dist(model, ahead)
    if maker.cutoffs is None and len(horizons) < horizons[-1]:  # Earlier cutoffs filled the gaps.
        labels = path.index.to_frame(index=False)
        owner = [labels[name] for name in labels.columns[:-2]] or np.zeros(len(labels))
        last = labels["cutoff"].groupby(owner).transform("max")
        path = path[(labels["cutoff"] == last).to_numpy()]
    warn_of_missing(path, path.isna().to_numpy())
    return path
