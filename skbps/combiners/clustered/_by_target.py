"""Several targets whose combinations factorise."""

import copy
from collections.abc import Iterator
from typing import Any

import pandas as pd
from sklearn.base import clone

from ..._core.frames import Columns, read_frame
from ..._core.inputs import dates_of, labels_of, read_outcomes, series_of
from ..._core.parameters import check_flag
from ..._core.tasks import is_task_index
from ..._typing import Data
from ...distributions import Independent
from ...distributions.interface import select_series
from .._base import BaseCombiner
from .._combiner import Record


class ByTarget(BaseCombiner):
    """A combiner of one series that gives each column of a wider ``y`` a copy of itself.

    With ``share`` it instead takes them together, as joint forecasts.
    """

    _needs_densities = True

    targets_: dict[Any, Any]
    share: bool
    #: The targets that are taken together.
    _shared: tuple[Any, ...] = ()

    def _read_frame(self, forecasts: Data) -> Columns:
        return {
            name: Independent(dict.fromkeys(self._shared, c)) if self._shared and not c.names else c
            for name, c in super()._read_frame(forecasts).items()
        }

    def _by_target(self, X: Data, y: Data) -> Iterator[tuple[Any, Any, Any]]:
        names = tuple(self.targets_)
        if X is None:
            yield from ((name, None, select_series(y, names)[name]) for name in names)
            return
        columns = read_frame(X)
        count, dates = len(next(iter(columns.values()))), labels_of(X, y)
        if is_task_index(dates) and dates_of(y) is not None:  # It may hold earlier outcomes.
            count, dates = len(y), y.index
        outcomes = None if y is None else read_outcomes(y, count, dates, names)
        for k, name in enumerate(names):
            marginals = {j: c if c.names is None else c.marginal(name) for j, c in columns.items()}
            own = pd.DataFrame(marginals, dates_of(X), copy=False)
            yield name, own, None if outcomes is None else pd.Series(outcomes[:, k], dates)

    def _fit(self, X: Data, forecasts: Data, y: Data) -> None:
        names = series_of(y) or ()
        self._shared = tuple(names) if check_flag("share", self.share) and len(names) > 1 else ()
        if len(names) < 2 or self.share:
            return super()._fit(X, forecasts, y)
        self.targets_, one = dict.fromkeys(names), clone(self).set_params(agents=None)
        self.targets_ = {k: clone(one).fit(*data) for k, *data in self._by_target(forecasts, y)}
        self.horizon_ = max(one.horizon_ for one in self.targets_.values())

    def _update(self, X: Data, forecasts: Data, y: Data, report: bool = False) -> Record | None:
        if not hasattr(self, "targets_"):
            return super()._update(X, forecasts, y, report)
        parts = self._by_target(forecasts, y)
        self.targets_ = {k: copy.copy(self.targets_[k]).partial_fit(*data) for k, *data in parts}
        return None

    def summary(self, X: Data = None, y: Data = None) -> pd.DataFrame:
        """See `BaseCombiner.summary`. Several targets have a block of rows each."""
        if not hasattr(self, "targets_"):
            return super().summary(X, y)
        parts: Any = [(name,) for name in self.targets_]
        parts = parts if X is None else self._by_target(self._agent_forecasts(X), y)
        return pd.concat({name: self.targets_[name].summary(*data) for name, *data in parts})

    def _predict(self, X: Data, forecasts: Data, y: Data) -> tuple[pd.Series, Any, pd.DataFrame]:
        if not hasattr(self, "targets_"):
            return super()._predict(X, forecasts, y)
        found = {k: self.targets_[k]._details(*data) for k, *data in self._by_target(forecasts, y)}
        path = pd.concat({name: one[1] for name, one in found.items()}, axis=1, names=["series"])
        joint = Independent({name: one[0] for name, one in found.items()})
        return pd.Series(joint, path.index, name=type(self).__name__), path, pd.DataFrame(forecasts)
