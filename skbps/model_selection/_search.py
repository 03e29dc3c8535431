"""A search in which each candidate passes through the rows once."""

import itertools
import time
from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import MetaEstimatorMixin, RegressorMixin, clone
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import check_scoring
from sklearn.model_selection import ParameterGrid, ParameterSampler, check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from .._core.agent_lists import raw_columns
from .._core.estimator import Estimator, atomic, warn
from .._core.inputs import dates_of, with_own_labels
from .._core.interop.reach import predict_dist
from .._core.parameters import check_count, check_number
from .._core.progress import progress
from .._typing import BoolArray, Data, FloatArray, IntArray, Seed
from ..distributions import Distribution
from ..distributions.interface import concatenate
from ._backtest import outcomes_by_row, row_labels
from ._race import Leg, Replay, hopeless, leaders, rows_of, run_leg, share_agents, times_of
from ._split import RollingOriginSplit, steps_of


class SequentialSearchCV(MetaEstimatorMixin, RegressorMixin, Estimator):
    """`GridSearchCV` for forecasts: each candidate makes one pass, however many folds there are.

    A candidate is fitted on the rows before the first fold, and then forecasts and learns row by
    row. The folds only say which forecasts are averaged; it always trains on every earlier row.
    An agent that several candidates have in common is fitted once.

    Parameters
    ----------
    estimator : agent, combiner or Pipeline
    param_grid : dict, or list of dicts
        Lists of values, or SciPy distributions to draw from.
    scoring, n_jobs, refit, verbose, pre_dispatch, error_score, return_train_score
        As for `GridSearchCV`. Every scorer reads the same pass. A training score is that of the
        forecasts before the fold, so the first fold has none.
    cv : splitter, optional
        Its test rows must follow its training rows. By default, five folds of the later half.
    n_iter : int, optional
        Draw this many candidates; by default all the grid's, or 10 if it has distributions.
    drop_after : float, optional
        After folds 1, 2, 4, ..., drop a candidate that trails the leader by this many standard
        errors, such as 3. The others are refitted there. Its later scores are NaN.
    random_state : int, optional
        For drawing candidates.

    Attributes
    ----------
    cv_results_, best_estimator_, best_params_, best_score_, best_index_, scorer_, n_splits_
        As for `GridSearchCV`, like ``refit_time_`` and ``multimetric_``.
    n_left_out_ : int
        Candidates are scored on the rows that they all forecast. This many were not among those.
    leader_ : Series
        For each row from the first fold on, the candidate that led on the outcomes known at its
        cutoff. The lead is in the refitted score if `metrics.scorer` made it, else the log score.
    leader_forecast_ : Series of distributions
        That candidate's forecast: an honest backtest of the search itself.

    Examples
    --------
    >>> import skbps
    >>> from skbps.agents import AR
    >>> from skbps.model_selection import SequentialSearchCV
    >>> X, y = skbps.make_xy(skbps.datasets.load_us_macro(), target="inflation")
    >>> SequentialSearchCV(AR(), {"lags": [1, 4]}).fit(X, y).best_params_
    {'lags': 4}
    """

    def __init__(
        self,
        estimator: Any,
        param_grid: Any,
        *,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: Any = "2*n_jobs",
        error_score: Any = np.nan,
        return_train_score: bool = False,
        n_iter: int | None = None,
        drop_after: float | None = None,
        random_state: Seed = None,
    ) -> None:
        self.estimator, self.param_grid, self.scoring = estimator, param_grid, scoring
        self.n_jobs, self.refit, self.cv, self.verbose = n_jobs, refit, cv, verbose
        self.pre_dispatch, self.error_score = pre_dispatch, error_score
        self.return_train_score, self.n_iter = return_train_score, n_iter
        self.drop_after, self.random_state = drop_after, random_state

    def _candidates(self) -> list[dict[str, Any]]:
        grids = [self.param_grid] if isinstance(self.param_grid, Mapping) else self.param_grid
        drawn = any(hasattr(values, "rvs") for grid in grids for values in grid.values())
        if self.n_iter is None and not drawn:
            return list(ParameterGrid(grids))
        count = 10 if self.n_iter is None else check_count("n_iter", self.n_iter)
        return list(ParameterSampler(grids, count, random_state=self.random_state))

    def _scorers(self) -> tuple[dict[str, Any], str]:
        """The scorers by name, and the one that decides."""
        given = self.scoring
        self.multimetric_ = isinstance(given, list | tuple | set | dict)
        if not self.multimetric_:
            self.scorer_ = check_scoring(self.estimator, given)
            return {"score": self.scorer_}, "score"
        named = given if isinstance(given, dict) else {name: name for name in given}
        self.scorer_ = {name: check_scoring(self.estimator, own) for name, own in named.items()}
        if self.refit is not False and not callable(self.refit) and self.refit not in named:
            raise ValueError(f"With several scores, `refit` must be False or one of {list(named)}.")
        return self.scorer_, self.refit if self.refit in named else next(iter(named))

    def _folds(self, X: Data, y: Data, steps: IntArray) -> list[IntArray]:
        size = max((count := int(steps.max()) + 1) // 10, 1)
        cv = RollingOriginSplit(max(count - 5 * size, 1), size) if self.cv is None else self.cv
        folds = list(check_cv(cv).split(X, y))
        if not folds or any(steps[train].max() >= steps[test].min() for train, test in folds):
            raise ValueError(
                f"`cv={self.cv!r}` trains on rows that follow its test rows, or share their "
                "cutoff. Use `skbps.model_selection.RollingOriginSplit`."
            )
        return [np.asarray(test) for _, test in folds]

    def _race(
        self, models: list[Any], X: Data, y: Data, steps: IntArray, ends: list[int], by_row: Any
    ) -> tuple[list[list[Leg]], IntArray, list[int]]:
        """Each candidate's legs, the rows that those cover in turn, and who failed."""
        legs: list[list[Leg]] = [[] for _ in models]
        running, done, errors = list(range(len(models))), np.empty(0, np.intp), {}
        # Our kernels release the GIL, so threads do as well as workers and need no start.
        prefer = "threads" if isinstance(_last_step(self.estimator), Estimator) else None
        parallel = Parallel(
            self.n_jobs, prefer=prefer, pre_dispatch=self.pre_dispatch, return_as="generator"
        )
        for start, stop in itertools.pairwise(ends):
            before, rows = (
                np.flatnonzero(m) for m in (steps < start, (steps >= start) & (steps < stop))
            )
            if len(done):
                scores = np.array(
                    [np.concatenate([leg.scores for leg in legs[i]]) for i in running]
                )
                cutoff, date = times_of(X, max(legs[i][0].forecast.horizon for i in running))
                known = date[done] <= cutoff[rows].min()
                behind = hopeless(scores[:, known], date[done][known], self.drop_after or 0)
                running = [i for i, out in zip(running, behind, strict=True) if not out]
            outcomes, strict = (rows_of(y, before), rows_of(y, rows)), self.error_score == "raise"
            calls = (
                delayed(run_leg)(model, *map(with_own_labels, (*data, *outcomes)), by_row, strict)
                for model, *data in share_agents([models[i] for i in running], X, y, before, rows)
            )
            found = list(
                progress(parallel(calls), "Searching", "candidate", self.verbose, len(running))
            )
            for i, leg in zip(running, found, strict=True):
                if isinstance(leg, Exception):
                    errors[i] = leg
                else:
                    legs[i].append(leg)
            running, done = [i for i in running if i not in errors], np.r_[done, rows]
            if not running:
                raise ValueError(f"Every candidate failed: {found[0]}") from errors[max(errors)]
        if errors:
            first = next(iter(errors.values()))
            warn(f"{len(errors)} candidates failed, the first with: {first!r}", FitFailedWarning)
        return legs, done, list(errors)

    @atomic
    def fit(self, X: Data, y: Data) -> Self:
        """Run the candidates, and refit the best on all the rows."""
        if not isinstance(self.error_score, Real) and self.error_score != "raise":
            raise ValueError(
                f"`error_score` must be a number or 'raise'; got {self.error_score!r}."
            )
        self._forget()
        y, steps, (scorers, chief) = outcomes_by_row(X, y), steps_of(X), self._scorers()
        params, folds = self._candidates(), self._folds(X, y, steps)
        models = [clone(self.estimator).set_params(**clone(own, safe=False)) for own in params]
        starts = sorted({int(steps[test].min()) for test in folds})
        ends = [starts[0], max(int(steps[test].max()) for test in folds) + 1]
        if self.drop_after is not None:
            check_number("drop_after", self.drop_after, 0)
            ends[1:1] = [starts[2**k] for k in range((len(starts) - 1).bit_length())]
        by_row = getattr(scorers[chief], "by_row", None)
        legs, rows, failed = self._race(models, X, y, steps, ends, by_row)
        forecasts = [_joined([leg.forecast for leg in own]) for own in legs]
        places = np.full(len(steps), len(rows))
        places[rows] = np.arange(len(rows))
        shared = self._shared_rows(forecasts, len(rows))

        def scores(scorer: Any, parts: list[IntArray]) -> FloatArray:
            table = np.full((len(params), len(parts)), np.nan)
            for k, part in enumerate(parts):
                part = part[shared[np.minimum(places[part], len(rows) - 1)]]
                data = rows_of(X, part), rows_of(y, part)
                for i, own in enumerate(forecasts):
                    if own is not None and len(part) and places[part].max() < len(own):
                        at = places[part]
                        logs = (
                            None if by_row else np.concatenate([leg.scores for leg in legs[i]])[at]
                        )
                        if not own.pick(at).isna().all():
                            table[i, k] = scorer(Replay(own.pick(at), logs), *data)
                    elif i in failed:
                        table[i, k] = self.error_score
            return table

        results = _described(params, legs, len(folds))
        earlier = [rows[steps[rows] < steps[test].min()] for test in folds]
        for name, scorer in scorers.items():
            results |= _summarised(f"test_{name}", scores(scorer, folds))
            if self.return_train_score:
                results |= _summarised(f"train_{name}", scores(scorer, earlier))
        self.cv_results_, self.n_splits_ = results, len(folds)
        self._follow_the_leader(X, y, legs, forecasts, rows)
        self._refit_best(models, chief, X, y)
        self._record_columns(*raw_columns(X))
        return self

    def _shared_rows(self, forecasts: list[Any], count: int) -> BoolArray:
        """The rows that no candidate declined. It sets ``n_left_out_``."""
        declined, made = np.zeros((2, count), bool)
        for own in (own for own in forecasts if own is not None and not own.isna().all()):
            declined[: len(own)] |= own.isna()
            made[: len(own)] |= ~own.isna()
        self.n_left_out_ = int((declined & made).sum())
        if self.n_left_out_:
            warn(
                f"{self.n_left_out_} of {made.sum()} rows are left out of the scores, because some "
                "candidate has no forecast of them."
            )
        return np.asarray(~declined)

    def _follow_the_leader(
        self, X: Data, y: Data, legs: list[list[Leg]], forecasts: list[Any], rows: IntArray
    ) -> None:
        counts = np.array([0 if own is None else len(own) for own in forecasts])
        scores, running = (
            np.full((len(legs), len(rows)), np.nan),
            np.arange(len(rows)) < counts[:, None],
        )
        scores[running] = np.concatenate([leg.scores for own in legs for leg in own])
        cutoff, date = times_of(X, max(own.horizon for own in forecasts if own is not None))
        leader, order = leaders(scores, running, cutoff[rows], date[rows]), np.argsort(rows)
        chosen = [forecasts[i].pick(np.flatnonzero(leader == i)) for i in np.unique(leader)]
        column: Distribution = concatenate(chosen).pick(
            np.argsort(np.argsort(leader, kind="stable"))[order]
        )
        index = (row_labels(X, y) if dates_of(X) is None else X.index)[rows[order]]
        self.leader_ = pd.Series(leader[order], index, name="candidate")
        self.leader_forecast_ = pd.Series(column, index, name=type(self).__name__)

    def _refit_best(self, models: list[Any], chief: str, X: Data, y: Data) -> None:
        if self.multimetric_ and self.refit is False:
            return
        means = self.cv_results_[f"mean_test_{chief}"]
        if np.isnan(means).all():
            raise ValueError("No candidate has a score in every fold. Start the folds later.")
        if callable(self.refit):
            self.best_index_ = int(self.refit(self.cv_results_))
        else:
            self.best_index_ = int(np.nanargmax(means))
            self.best_score_ = float(means[self.best_index_])
        self.best_params_ = self.cv_results_["params"][self.best_index_]
        if self.refit:
            began = time.perf_counter()
            self.best_estimator_ = clone(models[self.best_index_]).fit(X, y)
            self.refit_time_ = time.perf_counter() - began

    def _best(self) -> Any:
        check_is_fitted(self)
        if not hasattr(self, "best_estimator_"):
            raise ValueError("This search kept no model. Fit it with `refit=True`.")
        return self.best_estimator_

    def predict(self, X: Data, **options: Any) -> Data:
        """The best estimator's ``predict``."""
        return self._best().predict(X, **options)

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """The best estimator's score, by ``scoring``."""
        best, scorer = self._best(), self.scorer_
        if self.multimetric_:
            scorer = scorer.get(self.refit) or next(iter(scorer.values()))
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        return float(scorer(Replay(predict_dist(best, X, y).array), X, y, **weights))


def _joined(parts: list[Distribution]) -> Any:
    """A candidate's forecasts from all its legs; None if it has none."""
    return concatenate(parts) if len(parts) > 1 else next(iter(parts), None)


def _last_step(model: Any) -> Any:
    return _last_step(model[-1]) if isinstance(model, Pipeline) else model


def _described(params: list[dict[str, Any]], legs: list[list[Leg]], n_folds: int) -> dict[str, Any]:
    """The parameters, and a pass's seconds shared equally among the folds."""
    found: dict[str, Any] = {"params": params}
    for kind in ("fit_time", "score_time"):
        found[f"mean_{kind}"] = (
            np.array([sum(getattr(x, kind) for x in own) for own in legs]) / n_folds
        )
        found[f"std_{kind}"] = np.zeros(len(legs))
    for name in dict.fromkeys(name for own in params for name in own):
        values = np.fromiter((own.get(name) for own in params), object)
        found[f"param_{name}"] = np.ma.array(values, mask=[name not in own for own in params])
    return found


def _summarised(name: str, table: FloatArray) -> dict[str, Any]:
    found = {f"split{k}_{name}": column for k, column in enumerate(table.T)}
    used = table[:, 1:] if name.startswith("train") and table.shape[1] > 1 else table
    with np.errstate(invalid="ignore"):
        found |= {f"mean_{name}": used.mean(axis=1), f"std_{name}": used.std(axis=1)}
    if name.startswith("test"):
        losses = np.nan_to_num(-table.mean(axis=1), nan=np.inf)
        found[f"rank_{name}"] = stats.rankdata(losses, "min").astype(np.int32)
    return found
