"""The base of the methods that pass through one series' origins."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core.frames import Columns, read_frame, to_frame
from .._core.inputs import labels_of
from .._core.parameters import check_count
from .._core.progress import progress
from .._core.tasks import Change, TaskTable, check_time_order, merge
from .._typing import Data, FloatArray, IntArray
from ..distributions import Distribution
from ..distributions.interface import rounded_like
from ._combiner import Combiner, Record
from ._groups import forecast_groups, gather, learn_groups
from ._inputs import read_batch, read_training
from ._origins import Run, known_counts

__all__ = ["BaseCombiner", "Run"]


class BaseCombiner(Combiner):
    """The base of a combiner: it stores the rows, and sees to time order, delays and labels.

    ``X`` has a row for each date, or is a task frame with a row for each series, cutoff and date.
    A subclass defines ``_run`` and ``_summarise``, which see one series at one horizon. Its
    arguments include these.

    Parameters
    ----------
    agents : list of (str, agent), optional
        With None, ``X`` is a forecast frame. Otherwise ``X`` is raw data for these agents.
    horizon : int, optional
        An outcome is learned this many rows after its own. By default the forecasts' own
        horizon, which is also the least allowed. In a task frame the cutoffs decide.
    window : int, optional
        Learn from only this many of the latest outcomes, or up to a quarter more, so that an
        update's cost stops growing. The fitted paths then cover those rows alone.
    random_state : int or generator, optional
        Fixes the results, whatever ``n_jobs`` is.
    n_jobs : int, optional
        The number of threads; -1 is every core. None is one, except that an online combiner takes
        several for a large table.
    verbose : int, default=0
        Long work shows a progress bar on a terminal or in a notebook. If positive it always does,
        and if negative never.

    Attributes
    ----------
    horizon_ : int
        The horizon in use; for a task frame, the longest.
    groups_ : dict
        For a task frame, the fitted combiner of each series and horizon, unless the method takes
        them all in one pass. The other fitted attributes then gain those levels.
    agents_ : list of (str, agent)
        The fitted agents, if ``agents`` was given.
    """

    #: What the columns of the on-line path are.
    _path_kind = "weight"
    #: Whether outcomes change the forecasts. If not, the rows may have any index.
    _learns = True
    #: Whether the method needs densities. It then sees discrete forecasts `unrounded`.
    _needs_densities = False
    #: Whether the method can take all the series and horizons at once; see `Weighted`.
    _in_one_pass = False
    #: The training rows, in the order they came. Everything else is a cache of a pass over them.
    _parts: tuple[TaskTable, ...]
    #: Whether the agents have names, and not just positions.
    _named: bool
    #: For one series: its rows with any gaps filled; those in the window, as `_run` sees them; and
    #: the state that `_run` reached.
    _all_rows: TaskTable
    _history: TaskTable
    _state: Any

    @abstractmethod
    def _run(self, history: TaskTable, state: Any, known: IntArray, rows: IntArray) -> Run:
        """Pass through m origins in order, from ``state`` or, if that is None, from the prior.

        ``history`` has n consecutive rows: ``columns``, a `Distribution` for each of J agents, and
        ``y``, which is (n,) or (n, q). ``known`` and ``rows`` are (m,). At the i-th origin the
        first ``known[i]`` outcomes are known, and row ``rows[i]`` is to be forecast, unless that
        is -1. The state given must be left unchanged.
        """

    @abstractmethod
    def _summarise(self) -> None:
        """Set the public attributes from ``_history`` and ``_state``."""

    def _split(self, X: Data, forecasts: Data) -> tuple[Data, FloatArray | None]:
        """The agents' forecasts, and any (n, k) covariates in the ``X`` that the user gave."""
        return forecasts, None

    def _read_frame(self, forecasts: Data) -> Columns:
        return read_frame(forecasts)

    def _progress(self, counts: IntArray) -> Any:
        return progress(counts.tolist(), type(self).__name__, "origin", self.verbose)

    @property
    def _schema(self) -> TaskTable:
        """Some training rows, for their agents, series and calendar."""
        return self._parts[-1]

    @property
    def _dates(self) -> pd.Index:
        """The labels of ``_history``."""
        return self._history.to_index()

    def _known(self, rows: IntArray, history: TaskTable | None = None) -> IntArray:
        """How many outcomes are known when each row, or the one after the last, is forecast."""
        return known_counts(self._history if history is None else history)[rows]

    def _outcomes_used(self) -> int:
        """How many of the first outcomes of ``_all_rows`` the fitted state depends on."""
        return int(known_counts(self._all_rows)[-1])

    def _window(self) -> int | None:
        return None if self.window is None else check_count("window", self.window, 2)

    def _path_labels(self) -> pd.Index:
        return pd.Index(self._schema.agents, tupleize_cols=False)

    def _label_path(self, values: FloatArray, dates: pd.Index | None, view: str) -> pd.DataFrame:
        """``view`` is "on-line" or "retrospective", and heads the columns so that it shows."""
        labels = self._path_labels()
        names = [*labels.names[:-1], f"{view} {self._path_kind}"]
        return pd.DataFrame(values, dates, labels.set_names(names), copy=False)

    def _learn(self, change: Change | None) -> None:
        """Bring the state up to date with ``_parts``; with None, from the prior."""
        learn_groups(self, TaskTable.concat(self._parts), change)

    def _forecast_last(
        self, parts: tuple[TaskTable, ...], change: Change
    ) -> tuple[Distribution, FloatArray]:
        """The n forecasts of the last part's rows and their (n, J) path, given all the parts."""
        return forecast_groups(self, TaskTable.concat(parts), len(parts[-1]), change)

    def _fit(self, X: Data, forecasts: Data, y: Data) -> None:
        for name in ("_all_rows", "_history", "_state"):
            self.__dict__.pop(name, None)
        table = read_training(self, X, forecasts, y)
        self._parts, self.horizon_ = (table,), int(table.horizon.max())
        self._learn(None)

    def _update(self, X: Data, forecasts: Data, y: Data, report: bool = False) -> Record | None:
        return self._absorb(*read_batch(self, X, forecasts, y, updating=True), report)

    def _absorb(self, batch: TaskTable, outcomes: Any, report: bool = False) -> Record | None:
        """`_update`, once the input has been read."""
        (self._parts, change), record = merge(self._parts, batch, outcomes, keep=True), None
        self.horizon_ = max(self.horizon_, int(batch.horizon.max(initial=1)))
        if report:
            table, since = TaskTable.concat(self._parts), change.first_cutoff
            early, late = table.pick(table.cutoff < since), table.pick(table.cutoff >= since)
            forecast = table.columns[0].pick(np.empty(0, np.intp))
            if len(late):
                forecast = self._forecast_last((early, late), change._replace(asked=None))[0]
            shown = TaskTable.concat([early.pick(early.date >= since), late])
            rows = np.maximum(np.arange(len(late) - len(shown), len(late)), -1)
            record = Record(shown, rounded_like(forecast.pick(rows), table.columns), since)
        self._learn(change)
        return record

    def _predict(self, X: Data, forecasts: Data, y: Data) -> tuple[pd.Series, Any, pd.DataFrame]:
        batch, outcomes = read_batch(self, X, forecasts, y)
        if self._learns:
            check_time_order(self._parts, batch, scored=y is not None)
        forecast, path = self._forecast_last(*merge(self._parts, batch, outcomes, keep=False))
        forecast, dates = rounded_like(forecast, self._schema.columns), labels_of(X, y)
        forecast.horizon = batch.calendar.column_horizon(self.horizon_)
        return (
            pd.Series(forecast, dates, name=type(self).__name__, copy=False),
            self._label_path(path, dates, "on-line"),
            to_frame(dict(zip(batch.agents, batch.columns, strict=True)), dates),
        )

    def _replay(self) -> Record:
        table = TaskTable.concat(self._parts)
        return Record(
            table, rounded_like(self._forecast_last((table,), Change())[0], table.columns)
        )

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """The fitted attributes of a task frame are gathered from its groups when read."""
            if "groups_" in vars(self) and name in ("_history", "_dates", "_state"):
                raise AttributeError(
                    "This model was fitted to a task frame. Choose one series and horizon first, "
                    "as in `model.groups_[series, horizon]`."
                )
            if vars(self).get("groups_") and name.endswith("_") and not name.startswith("_"):
                return gather(self, name)
            return object.__getattribute__(self, name)
