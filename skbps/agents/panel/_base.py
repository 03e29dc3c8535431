"""The base of the agents that read a whole `Layout`."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._core.tasks import TaskTable
from ..._core.time.calendar import Calendar
from ..._typing import FloatArray
from ...distributions import Distribution
from .._base import BaseAgent
from .._layout import Layout


class PanelWideAgent(BaseAgent):
    """An agent that is given every series and every task in one call."""

    _wants_history = True

    @abstractmethod
    def _forecast_all(self, layout: Layout, memos: dict[Any, Any]) -> Distribution:
        """A forecast for each of the layout's tasks, from nothing dated after its cutoff.

        ``memos`` holds earlier work, by keys that say what data it rests on. It may be changed.
        """

    def _forecast_layout(
        self, layout: Layout, count: int, memos: dict[Any, Any]
    ) -> tuple[Any, Any]:
        memos = dict(memos)
        return self._forecast_all(layout.last(count), memos), memos

    def _forecast(self, X: FloatArray) -> Distribution:
        rows = np.arange(len(X))
        tasks = TaskTable.of_rows(Calendar.of_rows(pd.RangeIndex(len(X))), rows, self.horizon_)
        return self._forecast_all(
            Layout.of_tasks(replace(tasks, features=X), None, self.horizon_), {}
        )

    def _columns_used(self) -> list[int] | None:
        return None
