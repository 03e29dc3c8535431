"""The model that chooses its own agents."""

import copy
import os
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ._core.agent_lists import Agents
from ._core.estimator import atomic
from ._core.frames import read_frame, to_frame
from ._core.histories import histories_of
from ._core.inputs import dates_of, is_text
from ._core.tasks import is_task_index, read_rows, read_series_codes, read_tasks, series_levels
from ._core.time.calendar import Calendar
from ._core.time.steps import DAY
from ._help import complete_help
from ._saved import saved_as
from ._typing import Data, FloatArray
from .agents import (
    GlobalRegressor,
    PoissonGamma,
    Pretrained,
    QuantileNetwork,
    Seasonal,
    SeasonalRegression,
)
from .combiners import AutoCombiner, BaseCombiner
from .combiners._combiner import Record
from .combiners._summary import score_quantiles
from .combiners.calibration._wrapper import Wrapper
from .distributions import Counts, Distribution, SmoothQuantiles, as_counts
from .distributions.interface import HUB_LEVELS, as_floats, spread_quantiles

#: Counts whose median is below this get an agent of their own.
_SMALL_COUNT = 5
#: With fewer values than this in all, `Seasonal` cannot wait for its usual ten.
_FEW_VALUES = 60
#: The combiner is fitted to about this many tasks at most.
_MOST_TASKS = 200_000


def _calendar_of(X: Data) -> Calendar:
    if (histories := histories_of(X)) is not None:
        return histories.sources[0].panel.calendar
    index = dates_of(X)
    return (read_tasks(index) if is_task_index(index) else read_rows(index, len(X), 1)).calendar


def _known_columns(X: Data) -> list[Hashable]:
    histories = histories_of(X)
    named = (
        histories.sources[0].known if histories else getattr(X, "attrs", {}).get("skbps_known", ())
    )
    return [name for name in named if name in X.columns and not is_text(X[name])]


def _seen(X: Data, y: Data) -> FloatArray:
    """The target's values up to the last date of some rows."""
    if (histories := histories_of(X)) is None:
        lagged = X[name] if (name := getattr(y, "name", None)) in getattr(X, "columns", ()) else []
        return np.r_[as_floats(y, "y").ravel(), as_floats(lagged, "X")]
    source = histories.sources[0]
    last = source.panel.ticks[histories.rows[histories.source == 0]].max()
    past = as_floats(source.panel.values[source.targets[0]], "history")[source.panel.ticks <= last]
    return np.r_[as_floats(y, "y").ravel(), past]


def _support(values: FloatArray) -> str:
    fractions = (values > np.floor(values)).any()
    return "real" if (values < 0).any() else "positive" if fractions else "counts"


@saved_as("AutoForecaster")
class AutoForecaster(Wrapper):
    """Forecast any table of series, with no settings to choose.

    It combines `Seasonal`, and boosted trees and a small network that learn across the series. It
    adds `SeasonalRegression` for steps shorter than a day, and `PoissonGamma` for small counts. All
    read the columns known in advance. The periods come from the calendar. If the outcomes so far
    are never negative the forecasts are not, and if they are counts so are the forecasts.

    Parameters
    ----------
    pretrained : str or path, optional
        A Chronos model to add, such as "amazon/chronos-2". See `Pretrained`.
    agents : list of (str, agent), default=()
        Further agents. One that has the name of a built-in agent replaces it, or with "drop"
        removes it.
    combiner : combiner, default=AutoCombiner()
        Without agents of its own.
    period : "auto", float or list of float, default="auto"
        The steps in each cycle. Give it if the dates are plain numbers, which have no calendar.
    n_jobs, verbose
        See `BaseCombiner`.

    Attributes
    ----------
    agents_ : list of (str, agent)
        The fitted agents.
    combiner_ : combiner
        The fitted combiner.
    support_ : {"counts", "positive", "real"}
        What the outcomes so far have been.
    weights_ : Series
        Each agent's mean weight now.

    Examples
    --------
    >>> import skbps
    >>> sales = skbps.datasets.make_sales(n_series=3, random_state=0)
    >>> skbps.forecast(skbps.AutoForecaster(), sales, horizon=6).shape
    (18,)
    """

    _default = AutoCombiner
    _takes_history = _wants_history = True
    _share = 1.0
    horizon = window = random_state = None

    def __init__(
        self,
        pretrained: str | os.PathLike[str] | None = None,
        agents: Sequence[tuple[str, Any]] = (),
        combiner: BaseCombiner | None = None,
        *,
        period: str | float | Sequence[float] = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.pretrained, self.agents, self.combiner = pretrained, agents, combiner  # type: ignore[assignment]
        self.period, self.n_jobs, self.verbose = period, n_jobs, verbose

    def _check_parameters(self) -> None:
        self._new_combiner()
        if not isinstance(self.pretrained, str | os.PathLike | None):
            raise TypeError(
                f"`pretrained` must be a model's name or folder; got {self.pretrained!r}. Pass "
                "further agents as `agents=[...]`."
            )
        if not isinstance(self.agents, list | tuple) or len(self._named_agents()) < len(
            self.agents
        ):
            raise ValueError(
                f"`agents` must be (name, agent) pairs with distinct names; got {self.agents!r}."
            )

    def _own_agents(self, X: Data, y: Data) -> dict[str, Any]:
        """The built-in agents, for the calendar and the known columns of some rows."""
        calendar, auto = _calendar_of(X), isinstance(self.period, str) and self.period == "auto"
        periods = calendar.periods() if auto else np.ravel(self.period).tolist()
        dated = calendar.of_dates()[0]
        known = _known_columns(X) or None
        found: dict[str, Any] = {
            "seasonal": Seasonal(periods or 2, exog=known, robust=True, damping=0.99),
            "trees": GlobalRegressor(period=self.period),  # type: ignore[arg-type]
            "network": GlobalRegressor(QuantileNetwork(), period=self.period),  # type: ignore[arg-type]
        }
        if auto and dated is not None and dated.usual_step.length == DAY:
            # A few years of days say too little of the year, which the other agents see to.
            found["seasonal"].set_params(period=periods[0], seasonal_discount=0.98)
        if periods and dated is not None and dated.usual_step.length < DAY and periods[0] % 1 == 0:
            found["daily regression"] = SeasonalRegression(int(periods[0]))
        if _support(seen := _seen(X, y)) == "counts" and np.nanmedian(seen) < _SMALL_COUNT:
            period = round(periods[0]) if periods else 1
            found["counts"] = PoissonGamma(period, exog=known)
        if np.isfinite(seen).sum() < _FEW_VALUES:
            found["seasonal"].set_params(min_history=2)
        if self.pretrained is not None:
            found["pretrained"] = Pretrained(self.pretrained)
        return found

    def _agents_for(self, X: Data, y: Data) -> Agents:
        return self._checked(self._own_agents(X, y) | self._named_agents())

    def _sample(self, X: Data, y: Data) -> tuple[Data, Data]:
        """The rows of the series that the combiner learns from. Each row's history has them all."""
        if X is None or self._share == 1:
            return X, y
        codes, labels = read_series_codes(X.index, series_levels(X.index))
        chosen = (
            pd.util.hash_pandas_object(labels, index=False).to_numpy() / 2.0**64 < self._share
        )[codes]
        aligned = dates_of(y) is None or y.index.equals(X.index)
        return (X[chosen], y[chosen] if aligned else y) if chosen.any() else (X, y)

    @atomic
    def fit(self, X: Data, y: Data) -> Self:
        """Choose the agents, fit them, and learn how to combine them.

        Parameters
        ----------
        X, y : DataFrame and Series
            From `make_xy`, best with ``cutoffs``. With those and over 200,000 tasks, the combiner
            learns from a sample of the series; the agents still see them all.

        Returns
        -------
        self
        """
        self._share = 1.0 if histories_of(X) is None else min(_MOST_TASKS / len(X), 1.0)
        return super().fit(*self._sample(X, y))

    def partial_fit(self, X: Data, y: Data) -> Self:
        return super().partial_fit(*self._sample(X, y))

    def _continuous(self, X: Data, forecasts: Data) -> pd.DataFrame | None:
        """The agents' forecasts as densities. Only the combination is rounded."""
        if X is None:
            return None
        columns = read_frame(forecasts, points=True)
        for name, own in columns.items():
            if own.discrete:
                found = SmoothQuantiles.unchecked(
                    spread_quantiles(own, HUB_LEVELS), np.where(own.isna(), np.nan, -np.inf)
                )
                columns[name] = found if own.horizon == 1 else found.with_horizon(own.horizon)
        return to_frame(columns, dates_of(X))

    def _on_support(self, column: Distribution) -> Distribution:
        if self.support_ == "counts":
            return Counts(column)
        if self.support_ == "real":
            return column
        floor = np.where(column.isna(), np.nan, 0.0)
        return SmoothQuantiles.unchecked(
            np.array(column.quick_ppf(HUB_LEVELS)), floor
        ).with_horizon(column.horizon)

    def _fit(self, X: Data, forecasts: Data, y: Data) -> None:
        self.combiner_ = self._new_combiner().fit(self._continuous(X, forecasts), y)
        self.support_ = _support(_seen(X, y))
        self.horizon_ = self.combiner_.horizon_

    def _update(self, X: Data, forecasts: Data, y: Data, report: bool = False) -> Record | None:
        self.combiner_, frame = copy.copy(self.combiner_), self._continuous(X, forecasts)
        record = self.combiner_._update(frame, frame, y, report)
        seen = self.support_, _support(as_floats(y, "y").ravel())
        self.support_ = max(seen, key=("counts", "positive", "real").index)
        return record and record._replace(forecast=self._on_support(record.forecast))

    def _predict(self, X: Data, forecasts: Data, y: Data) -> tuple[pd.Series, Any, pd.DataFrame]:
        inner, path, agents = self.combiner_._details(self._continuous(X, forecasts), y)
        column = self._on_support(inner.array)
        return pd.Series(column, inner.index, name=type(self).__name__), path, agents

    def _replay(self) -> Record:
        tasks, forecast, since = self.combiner_._replay()
        if self.support_ == "counts":
            tasks = replace(tasks, columns=[as_counts(own) for own in tasks.columns])
        return Record(tasks, self._on_support(forecast), since)

    def summary(self, X: Data = None, y: Data = None) -> pd.DataFrame:
        """How each agent and the combination fared out of sample, and what each agent added.

        Parameters
        ----------
        X, y : DataFrame and Series, optional
            By default the training rows, each forecast as it could have been at the time.

        Returns
        -------
        DataFrame
            The columns of `BaseCombiner.summary`. For the training rows there is also ``added``:
            the share by which the combination's score is worse when it is fitted without the agent.
        """
        table = super().summary(X, y)
        if X is None and len(self.agents_) > 1:
            tasks = self.combiner_._replay().tasks
            frame = to_frame(dict(zip(tasks.agents, tasks.columns, strict=True)), tasks.to_index())
            outcomes = pd.Series(tasks.y, frame.index)

            def loss(agents: pd.DataFrame) -> pd.Series:
                found = self._new_combiner().fit(agents, outcomes).predict_dist(agents, outcomes)
                return pd.Series(score_quantiles(tasks.y, found.array.quick_ppf(HUB_LEVELS)))

            whole = loss(frame)
            without = pd.DataFrame({name: loss(frame.drop(columns=name)) for name in frame})
            table["added"] = without.sum() / without.notna().mul(whole, axis=0).sum() - 1
        return table

    @property
    def weights_(self) -> pd.Series | None:
        return self._agent_weights()


__all__ = ["AutoForecaster"]
complete_help(globals())
