"""Dynamic mixture synthesis."""

from collections.abc import Hashable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ..._core.agent_lists import Agents
from ..._core.parameters import check_count, check_discount, check_memory, check_number
from ..._core.tasks import TaskTable
from ..._kernels.simd.waiting import run_interruptibly
from ..._saved import saved_as
from ..._typing import Data, FloatArray, IntArray, Seed
from .._base import BaseCombiner, Run
from .._pool import pool, renormalise
from ._mixture_dates import Day, Days, as_column
from ._mixture_filter import N_KNOTS, Beliefs, Model
from ._one_shot import label_curves, per_agent
from ._weight_functions import HerdingWeight, WeightFunction, profile_of

#: Rows are tabulated this many at a time, which keeps the memory flat.
_CHUNK = 128


@saved_as("mixture.State")
class State(NamedTuple):
    """The rows learned, the last beliefs, and each one's weights, biases and correlations."""

    n_rows: int
    beliefs: Beliefs | None
    path: FloatArray


class MixtureBPS(BaseCombiner):
    """Weights that depend on the outcome and on the agents' agreement (Johnson and West).

    Each agent's forecast is corrected for its bias and reweighted by ``weight_function``; a base
    forecast takes what is left. The biases, the agents' covariance and their weights are learned
    one date at a time, so an update's cost does not grow.

    Parameters
    ----------
    base : column name, optional
        The forecast to fall back on, which is then no agent. By default it is their equal pool.
    weight_function : WeightFunction, default=HerdingWeight()
    bias_prior_var : float, default=1
        The prior variance of a bias, over that of the agent's state. Zero allows no bias.
    covariance_prior_df, prior_correlation : float, default=15 and 0.5
        The outcomes that the prior covariance is worth, and its correlations. Its scale is the
        base's.
    concentration : float, list or dict, default=1
        Each weight's parameter in their Dirichlet prior.
    bias_discount, covariance_discount, weight_discount : float, default=0.995, 0.99 and 0.99
        About ``1 / (1 - discount)`` recent rows inform each.
    kernel_var : float, list or dict, default=0
        The variance of normal noise that widens each agent, in the data's units.
    n_draws : int, default=2000
        The weighted draws behind each update.
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner`. The dates must be taken in turn, so it uses one thread.

    Attributes
    ----------
    weights_, bias_ : Series
        The most that each agent can get in the next forecast, and how far too high it is thought.
    correlation_ : DataFrame
    weights_path_, bias_path_, correlation_path_ : DataFrame
        The same on-line: as they stood when each training date was forecast.
    """

    _needs_densities = True

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        base: Hashable = None,
        weight_function: WeightFunction | None = None,
        bias_prior_var: float = 1.0,
        covariance_prior_df: float = 15.0,
        prior_correlation: float = 0.5,
        concentration: Data = 1.0,
        bias_discount: float = 0.995,
        covariance_discount: float = 0.99,
        weight_discount: float = 0.99,
        kernel_var: Data = 0.0,
        n_draws: int = 2000,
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
        self.base, self.weight_function = base, weight_function
        self.bias_prior_var, self.covariance_prior_df = bias_prior_var, covariance_prior_df
        self.prior_correlation, self.concentration = prior_correlation, concentration
        self.bias_discount, self.covariance_discount = bias_discount, covariance_discount
        self.weight_discount, self.kernel_var, self.n_draws = weight_discount, kernel_var, n_draws

    def _experts(self) -> list[Hashable]:
        names = self._schema.agents
        if self.base is not None and (self.base not in names or len(names) < 2):
            raise ValueError(f"`base={self.base!r}` must name one of {names}, and leave another.")
        return [name for name in names if self.base is None or name != self.base]

    def _path_labels(self) -> pd.Index:
        return pd.Index(self._experts(), tupleize_cols=False)

    def _function(self) -> WeightFunction:
        return HerdingWeight() if self.weight_function is None else self.weight_function

    def _model(self) -> Model:
        if self._history.names is not None:
            raise TypeError("MixtureBPS combines one series. Take `X.dist.marginal(name)`.")
        J, n_draws = len(self._experts()), check_count("n_draws", self.n_draws, 100)
        check_memory(
            8 * J * J * (3 * n_draws + 2 * len(self._dates)),
            "Lower `n_draws`, or pass fewer agents.",
        )
        rho = check_number("prior_correlation", self.prior_correlation, -1 / max(J - 1, 1), 1)
        u = per_agent("concentration", self.concentration, self._experts(), 0)
        check_number("concentration", u.min(), 0)
        prior = Beliefs(
            np.zeros(J),
            check_number("bias_prior_var", self.bias_prior_var, 0, closed="left"),
            check_number("covariance_prior_df", self.covariance_prior_df, 2),
            rho + (1 - rho) * np.eye(J),
            u,
        )
        bias, covariance, weight = (
            check_discount(f"{name}_discount", getattr(self, f"{name}_discount"))
            for name in ("bias", "covariance", "weight")
        )
        return Model(prior, bias, covariance, weight, bool(self._function().conditional), n_draws)

    def _reader(self, history: TaskTable) -> Any:
        """A function from a row to its `Day`, which keeps only the chunks in use."""
        columns = dict(zip(history.agents, history.columns, strict=True))
        profile = profile_of(self._function())
        experts, chunks = self._experts(), dict[int, Days]()
        bandwidth = np.sqrt(per_agent("kernel_var", self.kernel_var, experts, 0))
        size = _CHUNK if len(history.y) > 2 * _CHUNK else 16

        def read(row: int) -> Day | None:
            if row // size not in chunks:
                rows = slice(row - row % size, row - row % size + size)
                for old in list(chunks)[:-2]:
                    del chunks[old]
                base = None if self.base is None else columns[self.base][rows]
                chunks[row // size] = Days(
                    [columns[k][rows] for k in experts], base, bandwidth, profile
                )
            return chunks[row // size][row % size]

        return read

    @staticmethod
    def _summary(now: Beliefs) -> FloatArray:
        scale = np.sqrt(np.diag(now.S))
        pairs = (now.S / np.outer(scale, scale))[np.triu_indices(len(scale), 1)]
        return np.r_[now.u / now.u.sum(), now.b, pairs]

    def _run(self, history: TaskTable, state: Any, known: IntArray, rows: IntArray) -> Run:
        model, read, wanted = self._model(), self._reader(history), rows[rows >= 0]
        done, now, path = state or State(0, None, self._summary(model.prior)[None])
        experts = [history.agents.index(name) for name in self._experts()]
        # Without a bias, a kernel or a varying weight, the forecast is a linear pool.
        plain = (
            not model.prior.c
            and not np.any(self.kernel_var)
            and (profile_of(self._function()) == 1).all()
        )
        summaries, weights, densities = [], [], list[Any]()
        for count, row in zip(self._progress(known), rows.tolist(), strict=True):
            for t in range(done, count):
                day = read(t)
                now = model.start(day) if now is None and day is not None else now
                now = None if now is None else model.discount(now, day)
                if (
                    now is not None
                    and day is not None
                    and day.date.present.any()
                    and not np.isnan(history.y[t])
                ):
                    rng = np.random.default_rng([self._seed, 0, t])
                    work = model.n_draws * len(experts) ** 3
                    now = run_interruptibly(work, model.update, now, day, history.y[t], rng)
                summaries.append(self._summary(now or model.prior))
            done = max(done, count)
            if row < 0:
                continue
            weights.append((now or model.prior).u)
            day = None if plain else read(row)
            if day is None:
                densities.append(None)
                continue
            ahead = now or model.start(day)
            for _ in range(row + 1 - done):
                ahead = model.discount(ahead, day)
            densities.append(
                model.forecast(ahead, day, np.random.default_rng([self._seed, 1, row]))
            )
            densities[-1] = densities[-1]._replace(curves=np.empty(0))
        state = State(done, now, np.vstack([path, *summaries]))
        if not len(wanted):
            return Run(state)
        log_weights = np.full((len(wanted), len(history.agents)), -np.inf)
        log_weights[:, experts] = np.log(weights)
        forecast = pool(history, wanted, log_weights) if plain else as_column(densities, N_KNOTS)
        return Run(
            state, forecast, np.exp(renormalise(log_weights, history.present[wanted]))[:, experts]
        )

    def _summarise(self) -> None:
        labels, J = self._path_labels(), len(self._experts())
        path = self._state.path[self._known(np.arange(len(self._dates) + 1))]
        weights, bias, pairs = np.split(path, [J, 2 * J], axis=1)
        self.weights_ = pd.Series(weights[-1], labels, name="weight")
        self.bias_ = pd.Series(bias[-1], labels, name="bias")
        upper = np.zeros((J, J))
        upper[np.triu_indices(J, 1)] = pairs[-1]
        self.correlation_ = pd.DataFrame(upper + upper.T + np.eye(J), labels, labels)
        self.weights_path_ = self._label_path(weights[:-1], self._dates, "on-line")
        self.bias_path_ = pd.DataFrame(bias[:-1], self._dates, labels.rename("on-line bias"))
        couples = pd.Index(
            list(combinations(labels, 2)), name="on-line correlation", tupleize_cols=False
        )
        self.correlation_path_ = pd.DataFrame(pairs[:-1], self._dates, couples)

    def outcome_weights(self) -> pd.DataFrame:
        """Each agent's weight as a function of the outcome, for the last training forecasts."""
        check_is_fitted(self)
        model, history = self._model(), self._history
        day = self._reader(history)(int(np.flatnonzero(history.has_forecast)[-1]))
        now, rng = self._state.beliefs or model.start(day), np.random.default_rng(self._seed)
        return label_curves(model.forecast(now, day, rng), self._experts())
