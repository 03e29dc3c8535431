"""Between a hub's task ids and the series, cutoff and date of a task frame."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..._core.estimator import warn
from ..._core.tasks import date_level, series_levels
from ._config import HubConfig
from ._steps import WEEK, HubStep

ORIGINS = ("reference_date", "origin_date", "forecast_date", "nowcast_date")
DATES = ("target_end_date", "target_date")


def _check_offset(offset: Any) -> int:
    if not isinstance(offset, Integral) or isinstance(offset, bool):
        raise ValueError(f"`horizon_offset` must be a whole number of steps; got {offset!r}.")
    return int(offset)


def _times(ids: pd.DataFrame) -> list[Any]:
    """The origins, the target dates and the horizons; each None if the hub has no such column."""
    origin, date = (next((ids[n] for n in own if n in ids), None) for own in (ORIGINS, DATES))
    return [origin, date, ids["horizon"].astype(float) if "horizon" in ids else None]


def _spacing(dates: pd.Series) -> HubStep | None:
    """The step between some dates. Whole weeks apart, they are weekly."""
    found = HubStep.between(pd.Series(dates.min(), dates.index), dates)
    return WEEK if found and not found.months and not found.length % WEEK.length else found


def _inferred_step(ids: pd.DataFrame) -> HubStep | None:
    """What the dates show of the step."""
    origin, date, horizon = _times(ids)
    if date is None:
        found = _spacing(origin)  # Rounds a week apart do not show whether the horizons are days.
        return found if found and found != WEEK else None
    found = None
    if origin is not None:
        # A hub may collect on Mondays what it dates by Saturdays, so only differences count.
        counts = None if horizon is None else horizon - horizon.groupby(origin).transform("min")
        found = HubStep.between(date.groupby(origin).transform("min"), date, counts)
        if found is None and horizon is not None and not ((_spacing(date) or WEEK).months):
            found = HubStep.between(origin, date, horizon)
            found = found if found and (found.months or found.length.days in (1, 7)) else None
    return found or _spacing(date)


def _steps(
    ids: pd.DataFrame, step: Any, hub: HubConfig | None, name: str
) -> Iterator[tuple[HubStep, Any]]:
    """Each step, and its rows: as given, as the hub sets it, or as each target's dates show."""
    if step is not None:
        yield HubStep.given(step), np.ones(len(ids), bool)
        return
    left = np.ones(len(ids), bool)
    for own, rows in hub.steps(ids) if hub else ():
        yield own, rows & left
        left = left & ~rows
    _, date, horizon = _times(ids)
    left &= (horizon if date is None else date).notna().to_numpy()
    targets = pd.factorize(ids["target"])[0] if "target" in ids else 0 * left
    for rows in (left & (targets == k) for k in np.unique(targets[left])):
        if (found := _inferred_step(ids[rows])) is None and (
            date is None or ids[rows].shape[0] > 1
        ):
            warn(
                f"{name} does not show how long a horizon is, so it is taken to be a week. If it "
                f"is not, pass `step`."
            )
        yield found or WEEK, rows


def as_tasks(
    frame: pd.DataFrame, offset: int, step: Any, name: str, hub: HubConfig | None = None
) -> tuple[pd.DataFrame, Any]:
    """A hub's forecasts as a task frame, without those that are of no later date; and their
    horizons.
    """
    ids, offset = frame.index.to_frame(index=False), _check_offset(offset)
    origin, date, horizon = given = _times(ids)
    if sum(part is not None for part in given) < 2:
        raise ValueError(
            f"{name} has the task ids {list(ids)}. Cutoffs need two of a reference or origin "
            "date, a horizon and a target date."
        )
    times = pd.DataFrame(index=ids.index, columns=["cutoff", "date"], dtype="datetime64[us]")
    for own, rows in _steps(ids, step, hub, name):
        dates = own.moved(origin[rows], horizon[rows]) if date is None else date[rows]
        # Without horizons, the round lies in the step of horizon 0.
        ahead = own.apart(origin[rows], dates) if horizon is None else horizon[rows]
        times.loc[rows, "date"], times.loc[rows, "cutoff"] = (
            dates,
            own.moved(dates, -ahead - offset),
        )
    kept = (times["date"] > times["cutoff"]).to_numpy()
    if origin is not None and (late := kept & (times["cutoff"] > origin).to_numpy()).any():
        raise ValueError(
            f"{name}: the round {origin[late].iloc[0]:%Y-%m-%d} would have the cutoff "
            f"{times['cutoff'][late].iloc[0]:%Y-%m-%d}, which is after it, so a combiner would "
            f"look "
            "ahead. Check `step` and `horizon_offset`, and that row's dates."
        )
    if not kept.all():
        first = {
            k: str(v).removesuffix(" 00:00:00") for k, v in ids[~kept].iloc[0].dropna().items()
        }
        warn(
            f"{name}: {(~kept).sum()} of the {len(kept)} tasks are left out, since they have no "
            f"date after their cutoff; the first is {first}."
        )
    series = ids.drop(columns=[*ORIGINS, *DATES, "horizon"], errors="ignore")
    series = series[kept].dropna(axis=1, how="all").fillna("").reindex(series.index)
    series = series[sorted(series, key=lambda level: level != "location")]
    labels = series.rename(columns={"location": "series"}).join(times)
    found = frame[kept].set_axis(pd.MultiIndex.from_frame(labels[kept]))
    return found, None if horizon is None else horizon[kept].to_numpy(int)


def by_target_date(
    frame: pd.DataFrame, step: Any, name: str, hub: HubConfig | None
) -> pd.DataFrame:
    """A hub's forecasts of one series and horizon as a dated frame, with NA in its gaps."""
    ids = frame.index.to_frame(index=False)
    origin, date, horizon = _times(ids)
    if date is None and (origin is None or horizon is None):
        raise ValueError(
            f"`by_date` needs a target date, or an origin and a horizon; {name} has {list(ids)}."
        )
    stated = (
        HubStep.given(step)
        if step is not None
        else next((own for own, _ in hub.steps(ids)), None)
        if hub
        else None
    )
    spacing = stated or _spacing(origin if date is None else date) or WEEK
    date = spacing.moved(origin, horizon) if date is None else date
    if not (kept := date.notna().to_numpy()).all():
        first = ids[~kept].iloc[0].dropna().to_dict()
        warn(f"{name}: {(~kept).sum()} tasks without a date are left out, such as {first}.")
    ids, date = ids[kept], date[kept]
    varied = [own for own in ids if not own.endswith("date") and ids[own].nunique() > 1]
    if varied or date.duplicated().any() or date.empty:
        raise ValueError(
            f"`by_date` needs one forecast for each date. Choose one value of "
            f"{varied or list(ids)} with `where`."
        )
    frame = frame[kept].set_axis(pd.DatetimeIndex(date, name="date")).sort_index()
    counts = np.arange(spacing.apart(pd.Series(date.min(), date.index), date).max() + 1)
    whole = pd.DatetimeIndex(spacing.moved(pd.Series(date.min(), counts), counts), name="date")
    if frame.index.isin(whole).all():
        frame = frame.reindex(pd.DatetimeIndex(whole.as_unit(frame.index.unit), freq="infer"))
    ahead = max(int(ids["horizon"].fillna(0).iloc[0]) + 1, 1) if "horizon" in ids else 1
    columns = {
        k: c if c.dtype.kind == "f" else c.array.with_horizon(ahead) for k, c in frame.items()
    }
    return pd.DataFrame(columns, frame.index)


def hub_ids(
    index: pd.Index, offset: int, step: Any, hub: HubConfig | None, extra: dict[str, Any]
) -> pd.DataFrame:
    """The inverse of `as_tasks`. ``extra`` has further columns."""
    tasks, offset = index.to_frame(index=False), _check_offset(offset)
    cutoff, date = tasks["cutoff"], tasks[date_level(index)]
    if isinstance(cutoff.dtype, pd.PeriodDtype):
        cutoff, date = (own.dt.end_time.dt.normalize() for own in (cutoff, date))
    if cutoff.dtype.kind != "M":
        raise ValueError(f"A hub's tasks have dates, but these cutoffs are {cutoff.dtype}.")
    ids = tasks[series_levels(index)].rename(columns={"series": "location"})
    usual: Any = HubStep.between(cutoff, date) if step is None else HubStep.given(step)
    weekly = (
        step is None
        and not ((date - cutoff) % WEEK.length).any()
        and (
            not usual.months
            or (cutoff.nunique() + date.nunique() < 3 and not date.dt.is_month_end.all())
        )
    )
    origin, horizon = cutoff.copy(), pd.Series(0, tasks.index)
    configured = hub.steps(ids.assign(**extra)) if hub and step is None else []
    for own, rows in [(WEEK if weekly else usual, np.ones(len(ids), bool)), *configured]:
        origin[rows], horizon[rows] = (
            own.moved(cutoff[rows], offset),
            own.apart(cutoff[rows], date[rows]) - offset,
        )
    ids = ids.assign(horizon=horizon, target_end_date=date)
    ids.insert(0, "reference_date", origin)
    return ids
