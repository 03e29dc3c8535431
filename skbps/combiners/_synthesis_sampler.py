"""Binding the kernels of dynamic synthesis to a history."""

from typing import NamedTuple

import numpy as np

from .._kernels import synthesis
from .._kernels.discount import DF_FLOOR, Schedule, df_ahead, make_schedule, state_inflation
from .._kernels.lanes import lane_zeros
from .._kernels.random import Stream
from .._typing import BoolArray, FloatArray, IntArray
from ..distributions import Normal, StudentT
from ._chains import Chains, Sampler, Sweeper
from ._history import History

#: Default priors are multiples of the agents' typical squared scale in this many first rows.
PRIOR_ROWS = 20
INTERCEPT_PRIOR = 0.02
NOISE_PRIOR = 0.3


class Model(NamedTuple):
    """The model's settings; a prior variance of None scales with the data."""

    state_discount: float
    volatility_discount: float
    center: bool
    noise_df: float
    coef_prior_var: float
    intercept_prior_var: float | None
    noise_prior_var: float | None
    noise_prior_df: float


def fill_absent(values: FloatArray, present: BoolArray, default: float) -> FloatArray:
    """Give each absent agent the mean over those present; values are (n, J, ...)."""
    mask = present.reshape(*present.shape, *[1] * (values.ndim - 2))
    count = mask.sum(axis=1, keepdims=True)
    mean = np.where(mask, values, 0.0).sum(axis=1, keepdims=True) / np.maximum(count, 1)
    return np.where(mask, values, np.where(count > 0, mean, default))


def early_medians(values: FloatArray, anybody: BoolArray) -> list[FloatArray]:
    """Medians over agents and over the first 0, 1, ..., `PRIOR_ROWS` rows.

    A forecast takes its prior from the rows known at its origin; the first, from its own agents.
    """
    anybody = np.r_[True, anybody[1:PRIOR_ROWS]]
    counts = [1, *range(1, len(anybody) + 1)]
    return [np.median(values[:n][anybody[:n]], axis=(0, 1)) for n in counts]


def _t_parameters(history: History) -> tuple[FloatArray, FloatArray, FloatArray]:
    for name, column in zip(history.agents, history.columns, strict=True):
        if not isinstance(column, Normal | StudentT):
            raise TypeError(
                f"DynamicBPS takes Normal and StudentT forecasts, but `X[{name!r}]` is "
                f"{column.family}. Pools such as `BMA` take any family."
            )
    df, loc, scale = (
        np.column_stack([getattr(c, name, np.full(len(c), np.inf)) for c in history.columns])
        for name in ("df", "loc", "scale")
    )
    present = history.present
    with np.errstate(divide="ignore"):
        df = np.where(present, df, 1 / fill_absent(1 / df, present, 0.0))
    return df, fill_absent(loc, present, 0.0), fill_absent(scale, present, 1.0)


class SynthesisSampler(Sampler):
    """Rows count from the first training row; the kernels see them from the first forecast."""

    def __init__(self, history: History, model: Model) -> None:
        self.model, self.informative = model, history.informative
        self.anybody = history.anybody
        self.first = int(np.argmax(self.anybody))
        self.df, loc, self.scale = _t_parameters(history)
        self.center = loc.mean(axis=1) if model.center else np.zeros(len(loc))
        self.loc = loc - self.center[:, None]
        self.y = np.where(self.informative, history.y - self.center, np.nan)
        self.schedule = make_schedule(
            self.informative[self.first :],
            model.state_discount,
            model.volatility_discount,
            model.noise_prior_df,
        )
        self.p = loc.shape[1] + 1
        self.seconds_per_row = 5e-8 * self.p * (self.p + 5)
        self.prior_mean = np.r_[0.0, np.full(self.p - 1, 1 / (self.p - 1))]
        self.units = early_medians(self.scale[self.first :] ** 2, self.anybody[self.first :])

    def _problem(self, n_rows: int) -> tuple[synthesis.Problem, float]:
        """The kernels' input for the first rows, and the prior's noise variance."""
        model, n_times = self.model, max(n_rows - self.first, 0)
        unit = self.units[min(n_times, len(self.units) - 1)]
        noise = float(model.noise_prior_var or NOISE_PRIOR * unit)
        variances = np.full(self.p, float(model.coef_prior_var))
        variances[0] = model.intercept_prior_var or INTERCEPT_PRIOR * unit
        rows = slice(self.first, self.first + n_times)
        problem = synthesis.Problem(
            self.y[rows],
            self.loc[rows],
            self.scale[rows],
            self.df[rows],
            Schedule(*(values[:n_times] for values in self.schedule)),
            self.prior_mean,
            np.sqrt(variances / noise),
            noise * model.noise_prior_df,
            float(model.noise_df),
            model.center,
        )
        return problem, noise

    def start(self, previous: Chains | None, n_rows: int, n_kept: int) -> tuple[Chains, Sweeper]:
        problem, noise = self._problem(n_rows)
        n_times, n_old = len(problem.y), 0 if previous is None else len(previous.draw.v)
        draw = synthesis.empty_draw(n_times, self.p - 1)
        draw.x[n_old:], draw.kappa[n_old:] = problem.loc[n_old:, :, None], 1.0
        if previous is not None and n_old:
            for new, old in zip(draw, previous.draw, strict=True):
                new[:n_old] = old
            draw.theta[n_old:], draw.v[n_old:] = draw.theta[n_old - 1], draw.v[n_old - 1]
        else:
            draw.theta[:], draw.v[:] = problem.prior_mean[:, None], noise
        kept = synthesis.empty_filtered(n_kept, self.p)
        work = synthesis.empty_workspace(n_times, self.p)

        def sweeper(slots: IntArray, stream: Stream) -> None:
            nonlocal n_old
            synthesis.run_sweeps(problem, draw, work, kept, slots, n_old, stream)
            n_old = n_times

        return Chains(n_rows, draw, kept), sweeper

    def forecast(self, chains: Chains, row: int, stream: Stream) -> tuple[FloatArray, ...]:
        model, n_times = self.model, len(chains.draw.v)
        steps = max(row + 1 - self.first - n_times, 1)
        df = float(self.schedule.df[n_times - 1] if n_times else model.noise_prior_df)
        components = lane_zeros(3, len(chains.kept.d))
        synthesis.predict(
            chains.kept,
            np.array([self.df[row], self.loc[row], self.scale[row]]),
            state_inflation(model.state_discount, steps),
            df_ahead(df, model.volatility_discount, steps, DF_FLOOR),
            df,
            float(model.noise_df),
            lane_zeros(3, self.p),
            stream,
            components,
        )
        components[1] += self.center[row]
        coefficients = chains.kept.m.mean(axis=0)
        if not self.anybody[row]:
            components[:], coefficients[:] = np.nan, np.nan
        return components, coefficients

    def path(self, chains: Chains) -> FloatArray:
        return chains.draw.theta

    def monitored(self, chains: Chains) -> FloatArray:
        return np.concatenate([chains.draw.theta[-1], chains.draw.v[-1:]])

    def unknowns(self, chains: Chains) -> dict[str, FloatArray]:
        return {
            "coefficient": chains.draw.theta.copy(),
            "noise_var": chains.draw.v.copy(),
            "latent_state": chains.draw.x + self.center[self.first :, None, None],
        }
