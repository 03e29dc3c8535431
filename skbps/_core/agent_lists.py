"""Lists of named agents: their nested parameters, and running them side by side."""

import copy
import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import joblib
import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted, check_memory

from .._typing import Data
from .estimator import Estimator
from .frames import read_frame, to_frame
from .inputs import dates_of, with_own_labels

Agents = list[tuple[str, Any]]


class HasAgents(Estimator):
    """Makes ``ar1`` and ``ar1__lags`` parameters of an estimator whose ``agents`` name them."""

    agents: Any
    n_jobs: int | None

    def _named_agents(self) -> dict[str, Any]:
        try:
            return {name: agent for name, agent in self.agents if isinstance(name, str)}
        except (TypeError, ValueError):  # `fit` reports this; `get_params` must not fail.
            return {}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters; if ``deep``, each agent and its own parameters too."""
        params: dict[str, Any] = super().get_params(deep=deep)
        for name, agent in self._named_agents().items() if deep else ():
            params.setdefault(name, agent)
            if hasattr(agent, "get_params"):
                params.update({f"{name}__{k}": v for k, v in agent.get_params().items()})
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, an agent's parameters, or a whole agent by its name."""
        if "agents" in params:
            self.agents = params.pop("agents")
        replaced = set(params) & set(self._named_agents()) - set(self.get_params(deep=False))
        if replaced:
            self.agents = [(k, params.pop(k) if k in replaced else a) for k, a in self.agents]
        super().set_params(**params)
        return self

    def _agents_for(self, X: Data, y: Data) -> Agents:
        """The agents to fit to some rows."""
        return self._active_agents()

    def _active_agents(self) -> Agents:
        named = self._named_agents()
        if not isinstance(self.agents, list | tuple) or not named or len(named) < len(self.agents):
            raise ValueError(
                "`agents` must be a list of (name, agent) pairs with distinct names, such as "
                f"[('ar1', AR(lags=1)), ('ar4', AR(lags=4))]; got {self.agents!r}."
            )
        return self._checked(named)

    def _checked(self, named: dict[str, Any]) -> Agents:
        active = [(k, a) for k, a in named.items() if not (isinstance(a, str) and a == "drop")]
        for name, agent in active:
            if "__" in name or (
                name in self.get_params(deep=False) and name in self._named_agents()
            ):
                raise ValueError(
                    f"The agent name {name!r} has '__' or is a parameter's. Rename it."
                )
            if not hasattr(agent, "transform"):
                raise TypeError(
                    f"The agent {name!r} makes no distributions. If it is a scikit-learn "
                    "regressor, wrap it in `skbps.agents.Regressor`."
                )
        if not active:
            raise ValueError("Every agent in `agents` is 'drop'. Keep at least one.")
        return active

    def _for_each(self, task: Callable[..., Any], agents: Agents, *data: Data) -> list[Any]:
        if effective_n_jobs(self.n_jobs) == 1:
            return [task(name, agent, *data) for name, agent in agents]
        calls = (delayed(task)(name, agent, *map(with_own_labels, data)) for name, agent in agents)
        return list(Parallel(n_jobs=self.n_jobs, prefer="threads")(calls))

    def _fit_agents(self, X: Data, y: Data, memory: Any = None) -> pd.DataFrame:
        """Fit ``agents_``, and give their forecasts of the training rows."""
        fresh = [(name, clone(agent)) for name, agent in self._agents_for(X, y)]
        task: Any = _fit
        if memory is not None:  # Hash the data once and before use, which fills pandas' caches.
            cached = check_memory(memory).cache(_fit, ignore=["X", "y"])
            task = functools.partial(cached, data_hash=joblib.hash((X, y)))
        results = self._for_each(task, fresh, X, y)
        self.agents_ = [fitted for fitted, _ in results]
        return _join([columns for _, columns in results], X)

    def _run_agents(self, X: Data) -> pd.DataFrame:
        return _join(self._for_each(_transform, self.agents_, X), X)

    def _update_agents(self, X: Data, y: Data) -> pd.DataFrame | None:
        """Replace ``agents_`` by updated copies, and give their forecasts of any rows."""
        results = self._for_each(_update, self.agents_, X, y)
        self.agents_ = [updated for updated, _ in results]
        return None if X is None else _join([columns for _, columns in results], X)

    def _compact_copy(self) -> Self:
        """A copy whose agents are compact, if they can be."""
        check_is_fitted(self)
        twin = copy.copy(self)
        if "agents_" in vars(self):
            twin.agents_ = [
                (k, a.compact() if hasattr(a, "compact") else a) for k, a in self.agents_
            ]
        return twin


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        error.add_note(f"Raised by the agent {name!r}.")
        raise


def _label(name: str, output: Data) -> dict[str, Any]:
    columns = read_frame(output, points=True)
    return {name if len(columns) == 1 else f"{name}__{k}": own for k, own in columns.items()}


def _fit(
    name: str, agent: Any, X: Data, y: Data, data_hash: Any = None
) -> tuple[tuple[str, Any], dict[str, Any]]:
    with _naming(name):
        return (name, agent), _label(name, agent.fit_transform(X, y))


def _transform(name: str, agent: Any, X: Data) -> dict[str, Any]:
    with _naming(name):
        return _label(name, agent.transform(X))


def _update(name: str, agent: Any, X: Data, y: Data) -> tuple[tuple[str, Any], dict[str, Any]]:
    if X is None and not hasattr(agent, "transform_online"):  # It reads outcomes from ``X``.
        return (name, agent), {}
    if not hasattr(agent, "partial_fit"):
        raise TypeError(f"The agent {name!r} has no `partial_fit`. Call `fit` on all the rows.")
    with _naming(name):
        if hasattr(agent, "partial_fit_transform"):  # Ours replace attributes, so a copy is cheap.
            agent = copy.copy(agent)
            return (name, agent), _label(name, agent.partial_fit_transform(X, y))
        columns = {} if X is None else _label(name, agent.transform(X))
        return (name, copy.deepcopy(agent).partial_fit(X, y)), columns


def _join(parts: list[dict[str, Any]], X: Data) -> pd.DataFrame:
    return to_frame({k: v for part in parts for k, v in part.items()}, dates_of(X))


def raw_columns(X: Data) -> tuple[list[Any] | None, int]:
    """The names and the number of the columns that the agents were given."""
    if isinstance(X, pd.DataFrame):
        return list(X.columns), X.shape[1]
    return None, int(np.prod(np.shape(np.asarray(X))[1:]))
