"""Dynamic synthesis without sampling."""

import functools
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from ..._core.agent_lists import Agents
from ..._core.device import find_gpu
from ..._core.parameters import check_number
from ..._core.streaming import BatchWorkspace
from ..._kernels.quantiles.blend import shrink_corrections
from ..._kernels.simd.lanes import N_LANES, lane_zeros
from ..._kernels.synthesis import online_gpu
from ..._kernels.synthesis.online import HEAD, N_KEPT, N_SIGNS, N_TERMS, Tuning, synthesise
from ..._kernels.synthesis.online_blocks import Shared, join, run_in_blocks
from ..._typing import Data, FloatArray, IntArray, Seed
from ...distributions.interface import HUB_LEVELS
from .._online import OnlineCombiner
from ._odds import filter_odds

#: With more agents than this, the common coefficients have a diagonal covariance.
MOST_CORRELATED = 96
#: Series that rise together look like a bias, so corrections wait for independent evidence.
#: After this many independent rounds, half of the filter's correction is applied.
_HALF_TRUST = 5.0


class Bank(NamedTuple):
    """The settings across the lanes, which cross the values listed."""

    coef_var: tuple[float, ...] = (3e-4, 3e-3, 0.03, 0.3)
    discount: tuple[float, ...] = (0.99, 0.9999)
    own_var: tuple[float, ...] = (0.01, 0.3)  # Over ``coef_var``, for a series' own part.
    step: tuple[float, ...] = (0.003, 0.02, 0.08, 0.2)
    df: tuple[float, ...] = (3.0, 10.0)
    doubt: tuple[float, ...] = (0.1, 0.8)
    #: Over ``coef_var``, for the common part, a horizon's and a series': the variances for the
    #: intercept, the five task features from `TO_MEAN` on, and an agent.
    term_var: tuple[tuple[float, ...], ...] = (
        (0.1, 0.4, 1.0, 1.0, 24.0, 8.0, 1.0),
        (0.001, 0.02, 1.5, 0.05, 0.15, 0.05, 0.05),
        (3.0, 1.5, 3.0, 0.1, 24.0, 0.1, 1.0),
    )


def _crossed(*lists: tuple[float, ...]) -> FloatArray:
    sizes = zip(lists, (4, 2, 2), strict=True)
    return np.reshape(np.meshgrid(*(np.resize(own, n) for own, n in sizes), indexing="ij"), (3, -1))


@functools.lru_cache(maxsize=64)
def _arrays(bank: Bank) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The kernel's settings, prior variances and shapes."""
    variance, discount, own = _crossed(bank.coef_var, bank.discount, bank.own_var)
    step, df, doubt = _crossed(bank.step, bank.df, bank.doubt)
    settings = np.array([discount, step, doubt, df, stats.t.logpdf(0, df), df == df[0]])
    parts = np.array([variance, variance, own * variance])
    prior_var = lane_zeros(3, N_TERMS + 1)
    prior_var[:] = parts[:, None] * np.array(bank.term_var)[..., None]
    return settings, prior_var, special.stdtrit(df[[0, -1], None], HUB_LEVELS)


def filter_synthesis(
    work: BatchWorkspace, bank: Bank, tuning: Tuning, gpu: Any = None, in_blocks: bool = True
) -> tuple[FloatArray, FloatArray]:
    """The synthesis' quantiles, and its intercepts and coefficients.

    The models of release 0.2 learn a large date's outcomes one by one, and not ``in_blocks``.
    """
    J, N, H = work.Q.shape[1], work.n_series, work.n_slots
    p, earlier = J + N_TERMS, work.states.get("filter.covariance")
    full = J <= MOST_CORRELATED if earlier is None else len(earlier) > 0
    kept = work.column("filter.lanes", N_KEPT, N_LANES), work.column("filter.kept", 3)
    coef, quantiles = work.scratch(1 + J), work.scratch(len(HUB_LEVELS))
    own = (
        work.state("filter.own", N, HEAD + 2 * p, N_LANES),
        work.state("filter.own_counts", N, 2),
        work.state("filter.slow", N, H, 2),
    )
    shared = Shared(
        work.state("filter.covariance", p * full, p * full, N_LANES),
        work.state("filter.common", HEAD + 2 * p, N_LANES),
        work.state("filter.horizons", H, HEAD + 2 * p, N_LANES),
        work.state("filter.counts", 2),
        work.state("filter.horizon_counts", H, 2),
        work.state("filter.signs", N_SIGNS, N_LANES),
    )
    settings, prior_var, shapes = _arrays(bank)
    given = work.Q, work.task_features, settings, prior_var, shapes, tuning
    changed = *kept, coef, quantiles, *own

    def on_cpu(steps: IntArray, states: Shared) -> None:
        def block(b: int) -> None:
            events, its_own = work.events._replace(steps=steps[b]), (part[b] for part in states)
            synthesise(events, *given, *changed, *its_own, lane_zeros(3, p))  # type: ignore[call-arg]

        work.threads.run(block, range(len(steps)))

    joined = functools.partial(join, settings=settings, prior_var=prior_var, rule=tuning)
    runner = online_gpu.runner(gpu, work.events, *given, *changed) if gpu else nullcontext(on_cpu)
    with runner as run:
        run_in_blocks(run, work.events, shared, joined if in_blocks and full else None)
    return quantiles, coef


def _settings(name: str, given: Any, default: Any, most: int, high: float) -> tuple[float, ...]:
    values = np.ravel(default if given is None else given).tolist()
    if not 0 < len(values) <= most:
        raise ValueError(f"`{name}` must be a number, or a list of up to {most}; got {given!r}.")
    return tuple(check_number(name, value, 0, high, "right") for value in values)


class OnlineBPS(OnlineCombiner):
    """Dynamic Bayesian predictive synthesis by a deterministic filter, which tunes itself.

    It regresses the outcome on the agents' medians, with drifting coefficients and a drifting
    Student-t scale. So it can correct a bias that all the agents share, go beyond them, or shrink
    them towards the series' long-run mean. Coefficients and scale have a common part, and parts
    for each horizon and series. The forecast keeps the agents' skew.

    For yes/no and categories it regresses on the agents' log-odds, so it can sharpen or flatten the
    crowd. The coefficients' sum is then the sharpening, and the last two settings are not used.

    Each setting takes a number or a short list. The values run side by side, weighted by how they
    have fared, and the defaults span a wide range.

    Parameters
    ----------
    coef_prior_var : float or up to 4, optional
        The prior variance of a common coefficient.
    state_discount : float in (0, 1] or up to 2, optional
        The share of what is known of the coefficients that outlasts a date.
    scale_step : float in (0, 1] or up to 4, optional
        How far an outcome moves a series' log scale.
    noise_df : float or up to 2, optional
        The noise's degrees of freedom.
    device : {"cpu", "cuda"}, default="cpu"
        Where the filter runs. That for yes/no and categories always uses the CPU.
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner` and `OnlineCombiner`.

    Attributes
    ----------
    coef_ : Series
        The intercept and each agent's coefficient, averaged over the latest tasks. The agents'
        sum to one, and the intercept holds every other correction.
    coef_path_ : DataFrame
        Those that each training row had.
    """

    _path_kind = "coefficient"
    _on_log_odds = True

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        coef_prior_var: Data = None,
        state_discount: Data = None,
        scale_step: Data = None,
        noise_df: Data = None,
        device: str = "cpu",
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
        self.coef_prior_var, self.state_discount = coef_prior_var, state_discount
        self.scale_step, self.noise_df = scale_step, noise_df
        self.device = device

    def _bank(self) -> Bank:
        usual = Bank()
        df = _settings("noise_df", self.noise_df, usual.df, 2, np.inf)
        return Bank(
            _settings("coef_prior_var", self.coef_prior_var, usual.coef_var, 4, 1e6),
            _settings("state_discount", self.state_discount, usual.discount, 2, 1),
            step=_settings("scale_step", self.scale_step, usual.step, 4, 1),
            df=tuple(min(own, 1e8) for own in df),
        )

    def _check_parameters(self) -> None:
        self._bank()
        find_gpu(self.device)

    def _batch(self) -> int | None:
        gpu = find_gpu(self.device)
        return gpu.batch(8 * (100 + 12 * len(self._schema.agents))) if gpu else None

    def _levels(self) -> FloatArray:
        return np.array([0.1, 0.5, 0.9])

    def _stages(self, work: BatchWorkspace) -> Sequence[FloatArray]:
        gpu, current = find_gpu(self.device), not self._saved_by_0_2
        quantiles, coef = filter_synthesis(work, self._bank(), Tuning(), gpu, in_blocks=current)
        if current:
            given = work.Q, work.task_features, work.evidence, _HALF_TRUST, work.first
            shrink_corrections(*given, quantiles, coef)
        return quantiles, coef

    def _category_stages(self, work: BatchWorkspace) -> Sequence[FloatArray]:
        bank = self._bank()
        given = {"variances": bank.coef_var} if self.coef_prior_var is not None else {}
        given |= {"discounts": bank.discount} if self.state_discount is not None else {}
        return filter_odds(work, **given)[:2]  # type: ignore[arg-type]

    def _path_labels(self) -> pd.Index:
        return pd.Index(["intercept", *self._schema.agents], tupleize_cols=False)

    @property
    def coef_(self) -> pd.Series:
        return pd.Series(self._latest()[1], self._path_labels(), name="coefficient")

    @property
    def coef_path_(self) -> pd.DataFrame:
        return self._online_path()

    @property
    def weights_path_(self) -> pd.DataFrame:
        return self.coef_path_.iloc[:, 1:]
