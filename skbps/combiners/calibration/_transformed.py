"""Combining on another scale."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._core.agent_lists import Agents
from ..._core.frames import comparable, of_targets, read_frame, warn_of_counts
from ..._core.inputs import dates_of, read_outcomes
from ..._core.parameters import check_choice, check_number
from ..._core.tasks import is_task_index
from ..._typing import Data, Seed
from ...distributions import Counts, Distribution, DistributionDtype
from ...distributions.interface import BoxCox, as_floats, categories_of, unrounded
from .._base import BaseCombiner
from .._combiner import Record
from ..synthesis import DynamicBPS
from ._wrapper import Wrapper

_POWERS = {"log": 0.0, "sqrt": 0.5}


class TransformedCombiner(Wrapper):
    """Combine on a log, square-root or Box-Cox scale, and give forecasts on the original one.

    It suits positive and skewed targets, whose errors grow with their level. Forecasts go to and
    from the scale as `Tabulated` columns with 161 quantiles, Jacobian included. A heavy tail on a
    log scale has no mean, so it is made light beyond three times the agents' top 99.9% quantile.

    Parameters
    ----------
    combiner : combiner, default=DynamicBPS()
        Without agents of its own. It takes those of the shared arguments below that are set here.
    scale : {"log", "sqrt"} or float in [0, 2], default="log"
        A number is the Box-Cox power.
    offset : float, default=0
        Added to the target first; 1 suits counts that can be zero. An agent's probability below
        ``-offset`` is shared out over the rest.
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner`.

    Attributes
    ----------
    combiner_ : combiner
        Fitted on the new scale. It has the weights or coefficients.
    """

    _default = DynamicBPS
    _counts = False

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        combiner: BaseCombiner | None = None,
        scale: str | float = "log",
        offset: float = 0.0,
        horizon: int | None = None,
        window: int | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        super().__init__(
            agents,
            horizon=horizon,
            window=window,
            random_state=random_state,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.combiner, self.scale, self.offset = combiner, scale, offset

    def _forward(self, X: Data, forecasts: Data, y: Data) -> tuple[pd.DataFrame | None, Any]:
        """The forecasts and outcomes on the new scale. Columns of numbers are left as they are."""
        if X is None:
            return None, self._forward_outcomes(y, len(y), dates_of(y))
        result = pd.DataFrame(forecasts).copy() if isinstance(forecasts, pd.DataFrame) else None
        if result is not None:
            own = [isinstance(kind, DistributionDtype) for kind in result.dtypes]
            forecasts = result.loc[:, own] if any(own) else result
        moved = {}
        for name, column in comparable(of_targets(read_frame(forecasts), None)).items():
            try:
                moved[name] = self._scale.forward(unrounded(column))
            except ValueError as error:
                raise ValueError(f"`X[{name!r}]`: {error}") from None
        kept = {} if result is None else {name: c.array for name, c in result.items()}
        result = pd.DataFrame(kept | moved, dates_of(X))
        if y is None:
            return result, None
        if is_task_index(dates_of(X)) and dates_of(y) is not None:  # It may hold earlier outcomes.
            return result, self._forward_outcomes(y, len(y), y.index)
        return result, self._forward_outcomes(y, len(result), dates_of(X))

    def _forward_outcomes(self, y: Data, count: int, dates: pd.Index | None) -> Any:
        values = read_outcomes(y, count, dates)
        outcomes = self._scale.of_outcomes(values)
        if (wrong := ~np.isfinite(outcomes) & ~np.isnan(values)).any():
            row = wrong.argmax() if dates is None else dates[wrong][0]
            raise ValueError(
                f"`y` is {values[wrong][0]:g} in row {row}, which has no place "
                f"on the scale {self.scale!r}. Raise `offset`, as to 1 for counts."
            )
        return outcomes if dates_of(y) is None else pd.Series(outcomes, y.index)

    def _fit(self, X: Data, forecasts: Data, y: Data) -> None:
        if isinstance(self.scale, str):
            power = _POWERS[check_choice("scale", self.scale, list(_POWERS))]
        else:
            power = check_number("scale", self.scale, 0, 2, "both")
        self._scale = BoxCox(power, check_number("offset", self.offset, -np.inf))
        combiner, frame = self._new_combiner(), read_frame(forecasts, points=True)
        if categories_of(columns := list(frame.values())):
            raise ValueError("Categories have no other scale. Use `AutoCombiner` or `OnlineBPS`.")
        self.combiner_ = combiner.fit(*self._forward(X, forecasts, y))
        self._counts, self.horizon_ = any(own.discrete for own in columns), combiner.horizon_
        if not self._counts:
            warn_of_counts(list(frame), columns, as_floats(y, "y"))

    def _update(self, X: Data, forecasts: Data, y: Data, report: bool = False) -> Record | None:
        self.combiner_, (moved, outcomes) = (
            copy.copy(self.combiner_),
            self._forward(X, forecasts, y),
        )
        record = self.combiner_._update(moved, moved, outcomes, report)
        return record and self._on_own_scale(record)

    def _replay(self) -> Record:
        return self._on_own_scale(self.combiner_._replay())

    def _on_own_scale(self, record: Record) -> Record:
        tasks, y = record.tasks, self._scale.to_outcomes(record.tasks.y)
        columns = [self._back(column, [column]) for column in tasks.columns]
        moved = replace(tasks, columns=columns, y=np.round(y) if self._counts else y)
        return Record(moved, self._back(record.forecast, tasks.columns), record.since)

    def _back(self, forecast: Distribution, agents: list[Any]) -> Distribution:
        shaped = [own for own in agents if isinstance(own, Distribution)]
        found = self._scale.back(forecast, np.fmax.reduce([own.ppf(0.999) for own in shaped]))
        return Counts(found) if self._counts else found

    def _predict(self, X: Data, forecasts: Data, y: Data) -> tuple[pd.Series, Any, pd.DataFrame]:
        inner, path, agents = self.combiner_._details(*self._forward(X, forecasts, y))
        dates = inner.index if dates_of(X) is not None or dates_of(y) is None else y.index
        column = self._back(inner.array, [own.array for _, own in agents.items()])
        forecast = pd.Series(column, dates, name=type(self).__name__)
        return forecast, path.set_axis(dates), pd.DataFrame(forecasts)
