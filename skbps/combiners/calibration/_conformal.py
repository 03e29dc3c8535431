"""Tracking any combiner's quantiles to their nominal coverage."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import pandas as pd

from ..._core.agent_lists import Agents
from ..._core.parameters import check_number
from ..._core.sorting import look_up
from ..._core.streaming import BatchWorkspace
from ..._kernels.quantiles.tracking import Steps, track
from ..._saved import saved_as
from ..._typing import Data, FloatArray, Seed
from .._base import BaseCombiner
from .._combiner import Record
from .._online import OnlineCombiner
from ..pools import SkillPool
from ._wrapper import Wrapper


def track_quantiles(work: BatchWorkspace, base: FloatArray, steps: Steps) -> FloatArray:
    """The corrected quantiles."""
    K = len(work.levels)
    tracked = work.column("tracked", K)
    states = (
        work.state("tracker.horizons", work.n_slots, K + 1),
        work.state("tracker.own", work.n_series, K + 1),
    )
    given = base, work.task_features, work.levels, work.decile, steps, tracked
    track(work.events, *given, work.state("tracker", 2), *states)
    return tracked


@saved_as("Tracker")
class Tracker(OnlineCombiner):
    """Corrects one column of forecasts."""

    steps: Any

    def _stages(self, work: BatchWorkspace) -> Sequence[FloatArray]:
        return track_quantiles(work, work.median, Steps(*self.steps)), work.scratch(1) + 1


class ConformalCombiner(Wrapper):
    """Any combiner, with its quantiles tracked to their nominal coverage.

    Each outcome moves each of 23 quantiles towards the level that it should have, and stretches or
    shrinks them all. In the long run each series is then covered as promised, whatever the drift.
    A ``window`` holds for both stages, so together they reach back twice as far.

    Parameters
    ----------
    combiner : combiner, default=SkillPool()
        Without agents of its own. It takes those of the shared arguments below that are set here.
    step : float in [0, 1], default=0.02
        How far an outcome can move a quantile, in units of the forecast's spread.
    stretch_step : float in [0, 1], default=0.05
        How far it can move the log of that spread.
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner` and `OnlineCombiner`.

    Attributes
    ----------
    combiner_ : combiner
        The fitted combiner, which has the weights or coefficients.
    """

    _default, _takes_history = SkillPool, True

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        combiner: BaseCombiner | None = None,
        step: float = 0.02,
        stretch_step: float = 0.05,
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
        self.combiner, self.step, self.stretch_step = combiner, step, stretch_step

    def _fit(self, X: Data, forecasts: Data, y: Data) -> None:
        step = check_number("step", self.step, 0, 1, "both")
        stretch = check_number("stretch_step", self.stretch_step, 0, 1, "both")
        self.combiner_, tracker = self._new_combiner().fit(forecasts, y), Tracker(**self._lent())
        tracker.steps = stretch / 2, stretch / 2, 10 * stretch, step / 2
        self._tracker = tracker.fit(self.combiner_.predict_dist(forecasts, y).to_frame("inner"), y)
        self.horizon_ = self.combiner_.horizon_

    def _update(self, X: Data, forecasts: Data, y: Data, report: bool = False) -> Record | None:
        self.combiner_, self._tracker = copy.copy(self.combiner_), copy.copy(self._tracker)
        inner: Any = self.combiner_._update(forecasts, forecasts, y, report=True)
        tasks = replace(inner.tasks, agents=["inner"], columns=[inner.forecast], features=None)
        changed = tasks.pick(tasks.cutoff >= inner.since)
        return self._tracker._absorb(changed, tasks.without_inputs(), report)

    def _predict(self, X: Data, forecasts: Data, y: Data) -> tuple[pd.Series, Any, pd.DataFrame]:
        inner, path, agents = self.combiner_._details(forecasts, y)
        tracked = self._tracker.predict_dist(inner.to_frame("inner"), y)
        return tracked.rename(type(self).__name__), path, agents

    def _replay(self) -> Record:
        tasks, tracked = self.combiner_._replay().tasks, self._tracker._replay()
        return Record(tasks, tracked.forecast.pick(look_up(tasks.keys, tracked.tasks.keys)))

    def compact(self, patience: int = 16) -> Self:
        twin = super().compact(patience)
        twin._tracker = self._tracker.compact(patience)
        return twin
