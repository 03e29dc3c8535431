"""Candidates' passes through the same rows, and who led at each cutoff."""

import time
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.pipeline import Pipeline

from .._core.estimator import mean_log_density, weighted_mean
from .._core.inputs import dates_of
from .._core.interop.reach import predict_dist
from .._core.tasks import is_task_index, read_index
from .._typing import BoolArray, Data, FloatArray, IntArray
from ..agents import AgentPanel
from ..combiners import BaseCombiner, CovariatePool
from ..distributions import Distribution
from ..metrics import log_score


def rows_of(data: Data, rows: Any) -> Data:
    """Some rows of a table or an array."""
    return data.iloc[rows] if dates_of(data) is not None else np.asarray(data)[rows]


class Leg(NamedTuple):
    """One candidate's forecasts of some rows, their scores, and the seconds taken."""

    forecast: Distribution
    scores: FloatArray
    fit_time: float
    score_time: float


def _agents_of(model: Any) -> tuple[Any, Any]:
    """A model's named agents and the combiner after them, if it is just those; else None."""
    if isinstance(model, Pipeline) and len(model) == 2 and type(model[0]) is AgentPanel:
        return model[0].agents, model[1]
    plain = isinstance(model, BaseCombiner) and not isinstance(model, CovariatePool)
    if plain and model.agents is not None:
        return model.agents, clone(model).set_params(agents=None)
    return None, model


def share_agents(
    models: list[Any], X: Data, y: Data, before: IntArray, rows: IntArray
) -> list[Any]:
    """Each candidate with its training and test rows; an agent that several have runs once.

    Such a candidate becomes its bare combiner, and its rows become the agents' forecasts.
    """
    data, outcomes = (rows_of(X, before), rows_of(X, rows)), rows_of(y, before)
    done: dict[str | None, Any] = {}

    def forecasts(name: str, agent: Any) -> Any:
        if (key := joblib.hash((name, agent))) not in done:
            panel = AgentPanel([(name, agent)])
            done[key] = panel.fit_transform(data[0], outcomes), panel.transform(data[1])
        return done[key]

    found = []
    for model in models:
        agents, combiner = _agents_of(model)
        try:
            frames = [forecasts(*pair) for pair in AgentPanel(agents)._active_agents()]
            found.append((combiner, *(pd.concat(own, axis=1) for own in zip(*frames, strict=True))))
        except Exception:  # It has no agents, or they fail, as its own leg will then report.
            found.append((model, *data))
    return found


def run_leg(
    model: Any, X_train: Data, X_test: Data, y_train: Data, y_test: Data, by_row: Any, strict: bool
) -> Leg | Exception:
    """Fit, and forecast the test rows in turn. Unless strict, give any error."""
    try:
        began = time.perf_counter()
        fitted = clone(model).fit(X_train, y_train)
        middle, forecast = time.perf_counter(), predict_dist(fitted, X_test, y_test)
        scores = by_row(y_test, forecast) if by_row else log_score(y_test, forecast, average=False)
        return Leg(forecast.array, np.asarray(scores), middle - began, time.perf_counter() - middle)
    except Exception as error:
        if strict:
            raise
        return error


class Replay(RegressorMixin, BaseEstimator):
    """Gives a scorer forecasts that were already made."""

    def __init__(self, forecast: Distribution, log_scores: FloatArray | None = None) -> None:
        self.forecast, self.log_scores = forecast, log_scores

    def predict_dist(self, X: Data, y: Data = None) -> pd.Series:
        """The forecasts."""
        return pd.Series(self.forecast, dates_of(X))

    def predict(self, X: Data) -> FloatArray:
        """Their means."""
        return self.forecast.mean()

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """Their mean log density."""
        if self.log_scores is not None and not np.isnan(self.log_scores).all():
            return weighted_mean(self.log_scores, sample_weight)
        return mean_log_density(self.predict_dist(X), y, dates_of(X), sample_weight)


def times_of(X: Data, horizon: int) -> tuple[IntArray, IntArray]:
    """Each row's cutoff and date."""
    if is_task_index(dates_of(X)):
        tasks = read_index(X.index)
        return tasks.cutoff, tasks.date
    return np.arange(len(X)) - horizon, np.arange(len(X))


def _filled(scores: FloatArray) -> FloatArray:
    """A candidate that skips a row scores there as the worst one, and no score is infinite."""
    scores = np.maximum(scores, -1e100)
    return np.nan_to_num(np.where(np.isnan(scores), np.fmin.reduce(scores, axis=0), scores))


def hopeless(scores: FloatArray, date: IntArray, limit: float) -> BoolArray:
    """Which of the (candidates, rows) scores trail the best by so many standard errors.

    The errors come from ten blocks of dates, so they allow for dependence.
    """
    order = np.unique(date, return_inverse=True)[1]
    if order.max(initial=0) < 9:
        return np.zeros(len(scores), bool)
    blocks = order * 10 // (order.max() + 1)
    sums = np.array([np.bincount(blocks, own) for own in _filled(scores)])
    behind = sums[sums.sum(axis=1).argmax()] - sums
    return np.asarray(behind.mean(axis=1) > limit * behind.std(axis=1, ddof=1) / np.sqrt(10))


def leaders(scores: FloatArray, running: BoolArray, cutoff: IntArray, date: IntArray) -> IntArray:
    """For each row, the candidate still running with the best total of the scores then known."""
    order = np.argsort(date, kind="stable")
    totals = np.pad(np.cumsum(_filled(scores)[:, order], axis=1), [(0, 0), (1, 0)])
    known = totals[:, np.searchsorted(date[order], cutoff, side="right")]
    return np.asarray(np.where(running, known, -np.inf).argmax(axis=0))
