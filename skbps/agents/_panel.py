"""Several agents side by side."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.agent_lists import Agents, HasAgents, raw_columns
from .._core.estimator import Forecasting, atomic
from .._typing import Data


class AgentPanel(Forecasting, HasAgents):
    """Run agents on the same data, and give a forecast frame with a column for each.

    Parameters
    ----------
    agents : list of (str, agent)
        Their parameters can be set and searched by name, as in ``ar1__lags``. An agent set to
        ``"drop"`` is left out.
    n_jobs : int, optional
        The number of agents to run at once.
    memory : str or joblib.Memory, optional
        A folder in which to cache each agent's fit, so that a search over one agent's parameters
        does not refit the others.

    Attributes
    ----------
    agents_ : list of (str, agent)
        The fitted agents.

    Examples
    --------
    >>> import skbps
    >>> from skbps.agents import AR, AgentPanel, LocalLevel
    >>> X, y = skbps.make_xy(skbps.datasets.load_us_macro(), target="inflation")
    >>> panel = AgentPanel([("ar4", AR(lags=4)), ("level", LocalLevel())])
    >>> list(panel.fit_transform(X, y).columns)
    ['ar4', 'level']
    """

    _takes_history = True

    def __init__(self, agents: Agents, n_jobs: int | None = None, memory: Any = None) -> None:
        self.agents = agents
        self.n_jobs = n_jobs
        self.memory = memory

    def fit(self, X: Data, y: Data) -> Self:
        """Fit every agent."""
        self.fit_transform(X, y)
        return self

    @atomic
    def fit_transform(self, X: Data, y: Data = None) -> pd.DataFrame:  # type: ignore[override]
        """Fit every agent, and give their out-of-sample forecasts of the training rows."""
        frame = self._fit_agents(X, y, self.memory)
        self._names_out = np.array(frame.columns, dtype=object)
        self._record_columns(*raw_columns(X))
        return frame

    @atomic
    def partial_fit(self, X: Data, y: Data) -> Self:
        """Give every agent new rows, or the whole table again."""
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y)
        self._update_agents(X, y)
        return self

    def compact(self) -> Self:
        """A copy in which each agent is compact."""
        return self._compact_copy()

    def transform(self, X: Data) -> pd.DataFrame:
        """The forecast frame."""
        check_is_fitted(self)
        return self._run_agents(X)

    def get_feature_names_out(self, input_features: Data = None) -> np.ndarray:
        """The names of the forecast columns."""
        check_is_fitted(self)
        return self._names_out.copy()
