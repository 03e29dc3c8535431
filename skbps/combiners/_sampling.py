"""What every combiner that samples has in common."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._core.parameters import check_count, check_memory
from .._kernels.lanes import N_LANES
from .._typing import FloatArray, IntArray
from ..distributions import Distribution
from ._base import BaseCombiner, Run
from ._chains import Chains, Driver, Sampler, Settings
from ._history import History

#: The retrospective posterior takes this many times ``n_draws`` sweeps of each chain.
REVIEW_FACTOR = 8
#: Credible bands come from about this many whole paths.
N_PATHS = 512


class SamplingCombiner(BaseCombiner):
    """A combiner whose posterior is sampled by Markov chains, carried from origin to origin.

    Parameters
    ----------
    n_chains : int
        Chains run sixteen at a time, so a multiple of 16 wastes nothing, and each further 16 can
        use another thread.
    n_burn : int
        Sweeps discarded after each new outcome. `fit` starts cold, and discards ten times that.
    n_draws : int
        Sweeps kept from each chain for each forecast. The retrospective results use eight times
        as many.
    """

    n_chains: int
    n_burn: int
    n_draws: int

    def _sampler(self, history: History) -> Sampler:
        raise NotImplementedError

    def _build(
        self, history: History, rows: IntArray, found: list[FloatArray]
    ) -> tuple[Distribution, FloatArray]:
        """The forecasts and the on-line path, from `Sampler.forecast`'s arrays."""
        raise NotImplementedError

    def _numbers_held(self, history: History) -> tuple[int, int, int]:
        """The floats that one chain holds: for each row, kept sweep and forecast component."""
        raise NotImplementedError

    def _check_parameters(self) -> None:
        check_count("n_chains", self.n_chains)
        check_count("n_burn", self.n_burn, 0)
        check_count("n_draws", self.n_draws)

    def _driver(self, history: History, n_forecasts: int = 0, n_paths: int = N_PATHS) -> Driver:
        settings = Settings(
            self._seed, self.n_chains, self.n_burn, self.n_draws, self.n_jobs, self.verbose
        )
        per_row, per_kept, per_component = self._numbers_held(history)
        lanes = settings.n_blocks * N_LANES
        floats = len(history.y) * per_row * (3 * lanes + n_paths)
        floats += lanes * settings.n_kept * (2 * per_kept + 4 * per_component * n_forecasts)
        floats += lanes * REVIEW_FACTOR * self.n_draws * per_row * 4 + 20 * self.n_burn
        check_memory(8 * floats, "Lower `n_chains` or `n_draws`, or pass fewer rows or agents.")
        return Driver(self._sampler(history), settings)

    def _run(self, history: History, state: Any, known: IntArray, rows: IntArray) -> Run:
        wanted = rows[rows >= 0]
        driver = self._driver(history, len(wanted))
        if state is not None and len(state) != driver.settings.n_blocks:
            raise ValueError("`n_chains` has changed since `fit`. Call `fit` again.")
        state, found = driver.run(state, known, rows)
        return Run(state, *self._build(history, wanted, found)) if len(wanted) else Run(state)

    def _path_of(self, chains: Chains) -> FloatArray:
        """The weights or coefficients in the current sweep, (rows, ..., lanes)."""
        raise NotImplementedError

    def _review(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The retrospective mean of the path, and its 90% band."""
        n_sweeps = REVIEW_FACTOR * self.n_draws
        every = max(n_sweeps * self.n_chains // N_PATHS, 1)

        def collect(sweeps: Iterator[Chains]) -> list[FloatArray]:
            total: Any = 0.0
            paths = []
            for sweep, chains in enumerate(sweeps):
                path = self._path_of(chains)
                total += path
                if sweep % every == 0:
                    paths.append(path.copy())
            return [total / n_sweeps, np.stack(paths, axis=-2)]

        mean, paths = self._driver(self._history).review(self._state, n_sweeps, collect)
        ends = np.quantile(paths.reshape(*paths.shape[:-2], -1), [0.05, 0.95], axis=-1)
        middle, lower, upper = (self._retrospective(part) for part in (mean.mean(axis=-1), *ends))
        return middle, pd.concat({"lower": lower, "upper": upper}, axis=1)

    def _retrospective(self, values: FloatArray) -> pd.DataFrame:
        """Label a path, which starts at the first row with a forecast."""
        dates = self._dates[len(self._dates) - len(values) :]
        path = self._label_path(values.reshape(len(values), -1), dates, "retrospective")
        return path.reindex(self._dates)
