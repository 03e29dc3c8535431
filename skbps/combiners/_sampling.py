"""What every combiner that samples has in common."""

from abc import abstractmethod
from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._core.estimator import warn
from .._core.optional import require
from .._core.parameters import check_choice, check_count, check_lag, check_memory
from .._core.tasks import Change, TaskTable, merge
from .._kernels.convergence import rhat_and_ess
from .._kernels.simd.lanes import N_LANES
from .._saved import saved_as
from .._typing import Data, FloatArray, IntArray
from ..distributions import Distribution
from ..distributions.interface import rounded_like
from ._base import BaseCombiner, Run
from ._chains import LEAST_TRACE, Chains, Driver, Sampler, Settings
from ._groups import Groups
from ._inputs import read_batch
from ._origins import as_seen, forecast_series, rows_seen

#: The retrospective posterior keeps this many times ``n_draws`` draws of each chain.
REVIEW_FACTOR = 8
#: Credible bands come from about this many whole paths.
N_PATHS = 512
#: Above this R-hat the chains disagree.
RHAT_LIMIT = 1.1
#: The same for the few sweeps of a cold start, within which a sound chain moves less far.
EARLY_LIMIT = 1.5


@saved_as("Review")
class Review(NamedTuple):
    """The retrospective mean of the path and its 90% band, diagnostics, and the sweeps a draw."""

    path: pd.DataFrame
    bands: pd.DataFrame
    rhat: pd.Series
    ess: pd.Series
    thin: int


class SamplingCombiner(BaseCombiner):
    """A combiner whose posterior is sampled by Markov chains, carried from origin to origin.

    Parameters
    ----------
    n_chains : int
        Synthesis runs sixteen at a time, so a multiple of 16 wastes nothing, and each further 16
        can use another thread. A pool can use a thread for each.
    n_burn : int
        Sweeps discarded after each new outcome. `fit` starts cold, and discards 40 times that,
        or 400 times for a pool.
    n_draws : int
        Sweeps kept from each chain for each forecast. The retrospective results use eight times
        as many, spaced further apart if the chains otherwise disagree.
    lag : int, "auto" or None, default="auto"
        After an outcome, sweep only about this many of the latest rows, and all of them whenever
        their number has grown by a few percent. So a backtest's time is linear in its rows.
        "auto" is 32 for `DynamicBPS`, 12 for `MultivariateBPS` and 128 for a pool. With None every
        sweep covers every row.

    Attributes
    ----------
    rhat_, ess_ : Series
        Rank-normalised split R-hat and the bulk effective sample size of the unknowns at the
        last training date. Like the retrospective paths they are computed when first read, and
        an R-hat above 1.1 then raises a `ConvergenceWarning`. `fit` warns if its own, shorter run
        has an R-hat above 1.5.
    """

    n_chains: int
    n_burn: int
    n_draws: int
    lag: int | str | None
    _auto_lag: int
    #: The sweeps between retrospective draws: the second if the chains disagree at the first.
    _thinning = (1, 4)

    @abstractmethod
    def _sampler(self, history: TaskTable) -> Sampler:
        """The model's kernels, bound to some rows."""

    @abstractmethod
    def _build(
        self, history: TaskTable, rows: IntArray, found: list[FloatArray]
    ) -> tuple[Distribution, FloatArray]:
        """The forecasts and the on-line path, from `Sampler.forecast`'s arrays."""

    @abstractmethod
    def _numbers_held(self, history: TaskTable) -> tuple[int, int, int]:
        """The floats that one chain holds: for each row, kept sweep and forecast component."""

    def _monitored_labels(self) -> pd.Index:
        """The names of what `Sampler.monitored` gives."""
        return self._path_labels()

    @abstractmethod
    def _axes(self) -> dict[str, dict[str, list[Hashable]]]:
        """For each of `Sampler.unknowns`, the names and labels of its axes after the dates."""

    def _check_parameters(self) -> None:
        check_count("n_chains", self.n_chains)
        check_count("n_burn", self.n_burn, 0)
        check_count("n_draws", self.n_draws)
        check_lag(self.lag, self._auto_lag)

    def _driver(
        self,
        history: TaskTable,
        n_forecasts: int = 0,
        n_paths: int = 0,
        sampler: Sampler | None = None,
    ) -> Driver:
        sampler = sampler or self._sampler(history)
        settings = Settings(
            self._seed,
            self.n_chains,
            self.n_burn,
            self.n_draws,
            self.n_jobs,
            self.verbose,
            sampler.width,
            check_lag(self.lag, self._auto_lag),
        )
        per_row, per_kept, per_component = self._numbers_held(history)
        lanes = settings.n_blocks * sampler.width
        floats = len(history.y) * per_row * (3 * lanes + n_paths)
        floats += lanes * settings.n_kept * (2 * per_kept + 4 * per_component * n_forecasts)
        floats += lanes * REVIEW_FACTOR * self.n_draws * per_row * 4 + 80 * self.n_burn
        check_memory(8 * floats, "Lower `n_chains`, `n_draws` or `n_burn`, or pass fewer rows.")
        return Driver(sampler, settings)

    def _run(self, history: TaskTable, state: Any, known: IntArray, rows: IntArray) -> Run:
        wanted = rows[rows >= 0]
        driver = self._driver(history, len(wanted))
        if state is not None and len(state) != driver.settings.n_blocks:
            raise ValueError("`n_chains` has changed since `fit`. Call `fit` again.")
        state, found = driver.run(state, known, rows)
        if not len(wanted):
            if (trace := driver.late_trace()) is not None:
                self._check_agreement(rhat_and_ess(trace)[0], EARLY_LIMIT)
            return Run(state)
        return Run(state, *self._build(history, wanted, found), found)

    def _outcomes_used(self) -> int:
        return int(len(self._all_rows) - len(self._history) + self._state[0].n_rows)

    def _check_agreement(self, rhat: FloatArray, limit: float) -> None:
        if rhat.max() > limit:
            warn(
                f"The chains of {type(self).__name__} disagree: R-hat is {rhat.max():.2f} for "
                f"{self._monitored_labels()[rhat.argmax()]!r}, above {limit}. Increase `n_draws` "
                f"(now {self.n_draws}) and `n_burn` (now {self.n_burn}).",
                ConvergenceWarning,
            )

    def _learn(self, change: Change | None) -> None:
        super()._learn(change)
        if change is None and not self.n_burn and self.n_draws < 4 * LEAST_TRACE:
            # So short a start says nothing, so check the chains at once.
            for one in vars(self).get("groups_", {None: self}).values():
                one._review_  # noqa: B018

    def _summarise(self) -> None:
        """Drop the retrospective results, which are computed again when read."""
        for name in list(vars(self)):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(self, name)

    @cached_property
    def rhat_(self) -> pd.Series:
        return self._review_.rhat

    @cached_property
    def ess_(self) -> pd.Series:
        return self._review_.ess

    @cached_property
    def _review_(self) -> Review:
        for thin in self._thinning:
            mean, paths, trace = self._sample_paths(REVIEW_FACTOR * self.n_draws, thin)
            rhat, ess = rhat_and_ess(trace.transpose(2, 0, 1))
            if rhat.max() <= RHAT_LIMIT:
                break
        self._check_agreement(rhat, RHAT_LIMIT)
        ends = np.quantile(paths.reshape(*paths.shape[:-2], -1), [0.05, 0.95], axis=-1)
        middle, lower, upper = (self._retrospective(part) for part in (mean.mean(axis=-1), *ends))
        bands, labels = (
            pd.concat({"lower": lower, "upper": upper}, axis=1),
            self._monitored_labels(),
        )
        return Review(
            middle,
            bands,
            pd.Series(rhat, labels, name="rhat"),
            pd.Series(ess, labels, name="ess"),
            thin,
        )

    def _sample_paths(self, n_sweeps: int, thin: int) -> list[FloatArray]:
        """Each chain's mean path, some of its whole paths, and its trace of what is monitored."""
        driver = self._driver(self._history, n_paths=N_PATHS)
        every = max(n_sweeps * self.n_chains // N_PATHS, 1)

        def collect(sweeps: Iterator[Chains]) -> list[FloatArray]:
            total: Any = 0.0
            paths, trace = [], []
            for sweep, chains in enumerate(sweeps):
                path = driver.sampler.path(chains)
                total += path
                trace.append(driver.sampler.monitored(chains))
                if sweep % every == 0:
                    paths.append(path.copy())
            return [total / n_sweeps, np.stack(paths, axis=-2), np.stack(trace)]

        return driver.review(self._state, n_sweeps, thin, collect)

    def _retrospective(self, values: FloatArray) -> pd.DataFrame:
        """Label a path, which starts at the first row with a forecast."""
        dates = self._dates[len(self._dates) - len(values) :]
        path = self._label_path(values.reshape(len(values), -1), dates, "retrospective")
        return path.reindex(self._dates)

    def sample_posterior(
        self, n_draws: int | None = None, names: list[str] | None = None
    ) -> dict[str, FloatArray]:
        """Retrospective draws of every unknown, each shaped (chain, draw, date, ...).

        The dates run from the first training row with a forecast. ``n_draws`` counts each
        chain's; by default they are those behind the fitted attributes. ``names`` selects unknowns.
        """
        check_is_fitted(self)
        count = REVIEW_FACTOR * self.n_draws if n_draws is None else check_count("n_draws", n_draws)
        wanted = [check_choice("names", name, list(self._axes())) for name in names or self._axes()]
        driver = self._driver(self._history, n_paths=2 * count * (self.n_chains + N_LANES))

        def collect(sweeps: Iterator[Chains]) -> list[FloatArray]:
            draws = [
                [draw[name] for name in wanted] for draw in map(driver.sampler.unknowns, sweeps)
            ]
            return [np.stack(values) for values in zip(*draws, strict=True)]

        found = driver.review(self._state, count, self._review_.thin, collect)
        return {k: np.moveaxis(values, -1, 0) for k, values in zip(wanted, found, strict=True)}

    def to_arviz(self, n_draws: int | None = None) -> Any:
        """`sample_posterior` as ArviZ's container, with labelled axes."""
        arviz = require("arviz", "arviz")
        draws, axes = self.sample_posterior(n_draws), self._axes()
        labels: dict[str, Any] = {"date": self._dates[int(np.argmax(self._history.has_forecast)) :]}
        labels |= {name: values for own in axes.values() for name, values in own.items()}
        labels |= {
            "chain": range(self.n_chains),
            "draw": range(next(iter(draws.values())).shape[1]),
        }
        variables = {k: (("chain", "draw", "date", *axes[k]), draws[k]) for k in draws}
        convert = getattr(arviz, "convert_to_datatree", None) or arviz.convert_to_inference_data
        return convert(require("xarray", "arviz").Dataset(variables, labels))

    def score_mcse(self, X: Data, y: Data) -> float:
        """The Monte Carlo standard error of ``score(X, y)``: how much another seed would move it.

        It is a jackknife over the chains, which are independent across all origins.
        """
        batch, outcomes = read_batch(self, X, self._agent_forecasts(X), y)
        start, stop = batch.date[[0, -1]] - self._history.calendar.first_row + [0, 1]
        parts = merge(self._parts, batch, outcomes, keep=False)[0]
        history = Groups.of(TaskTable.concat(parts)).as_dated(0)
        stretches = forecast_series(self, history, rows_seen(self, history), start, stop)
        if self.n_chains < 2:
            raise ValueError("The error comes from comparing chains. Increase `n_chains`.")
        scores, seen = [], as_seen(self, history)
        for group in np.array_split(np.arange(self.n_chains), min(self.n_chains, 16)):
            densities = []
            for rows, run in stretches:
                others = [np.delete(values, group, axis=-1) for values in run.draws]
                forecast = rounded_like(self._build(seen, rows, others)[0], history.columns)
                densities.append(forecast.logpdf(history.y[rows]))
            scores.append(np.nanmean(np.concatenate(densities)))
        return float(np.std(scores) * np.sqrt(len(scores) - 1))
