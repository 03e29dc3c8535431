"""The agents' forecasts as the synthesis kernels take them: one series is the case q = 1."""

from typing import Any, NamedTuple

import numpy as np

from ..._core.tasks import TaskTable
from ..._typing import BoolArray, FloatArray
from ...distributions import (
    JointSamples,
    MultivariateNormal,
    MultivariateT,
    Normal,
    StudentT,
    Tabulated,
)
from ...distributions.interface import tabulate, variance_factor

#: Default priors are multiples of the agents' typical squared scale in this many first rows.
PRIOR_ROWS = 20
INTERCEPT_PRIOR = 0.02
NOISE_PRIOR = 0.3
#: The degrees of freedom of the Student-t that proposes a general agent's states.
STAND_IN_DF = 8.0


class Inputs(NamedTuple):
    """Student-t parameters, with each absent agent replaced by the average of those present."""

    df: FloatArray  # (n, J)
    loc: FloatArray  # (n, J, q), less the centre
    shape: FloatArray  # (n, J, q, q)
    center: FloatArray  # (n, q)
    has_forecast: BoolArray  # (n,)
    general: dict[int, Any]  # The agents for which these parameters only stand in, by position.

    def moments(self) -> tuple[FloatArray, FloatArray]:
        """Each agent's mean and covariance; NaN where a t has none."""
        factor = np.where(self.df > 2, variance_factor(self.df), np.nan)
        return self.loc + self.center[:, None], self.shape * factor[..., None, None]


def _fill_absent(values: FloatArray, present: BoolArray, default: Any) -> FloatArray:
    mask = present.reshape(*present.shape, *[1] * (values.ndim - 2))
    count = mask.sum(axis=1, keepdims=True)
    mean = np.where(mask, values, 0.0).sum(axis=1, keepdims=True) / np.maximum(count, 1)
    return np.ascontiguousarray(np.where(mask, values, np.where(count > 0, mean, default)))


def _general(name: Any, column: Any) -> Tabulated | JointSamples | None:
    """None for an agent that the kernels take as it is."""
    if isinstance(column, Normal | StudentT | MultivariateNormal | MultivariateT):
        return None
    if isinstance(column, JointSamples):
        return column
    if column.names is not None:
        raise TypeError(
            f"`X[{name!r}]` is a joint {column.family} forecast, which synthesis takes as draws: "
            "`Samples(column.rvs(1000), column.names)`. Pools such as `BMA` take it as it is."
        )
    return tabulate(column)


def _parameters(column: Any) -> tuple[FloatArray, FloatArray, FloatArray]:
    if isinstance(column, Tabulated):
        spread = np.minimum(column.std(), np.diff(column.ppf([0.05, 0.95]))[:, 0])
        scale = spread * np.sqrt(1 - 2 / STAND_IN_DF)
        column = StudentT(STAND_IN_DF, column.mean(), scale)
    elif isinstance(column, JointSamples):
        column = column.as_normal()
    df = getattr(column, "df", np.full(len(column), np.inf))
    if column.names is None:
        return df, column.loc[:, None], column.scale[:, None, None] ** 2
    return df, column.loc, column.matrix


def read_agents(history: TaskTable, center: bool) -> Inputs:
    """Gather the agents' parameters, and centre them on the mean of their means if asked."""
    found = enumerate(map(_general, history.agents, history.columns))
    general = {j: column for j, column in found if column is not None}
    parts = (_parameters(general.get(j, column)) for j, column in enumerate(history.columns))
    df, loc, shape = (np.stack(values, axis=1) for values in zip(*parts, strict=True))
    present = history.present
    with np.errstate(divide="ignore"):
        df = np.where(present, df, 1 / _fill_absent(1 / df, present, 0.0))
    loc, shape = _fill_absent(loc, present, 0.0), _fill_absent(shape, present, np.eye(loc.shape[2]))
    middle = loc.mean(axis=1) if center else np.zeros_like(loc[:, 0])
    return Inputs(
        np.ascontiguousarray(df),
        loc - middle[:, None],
        shape,
        middle,
        history.has_forecast,
        general,
    )


def early_median(inputs: Inputs, first: int, count: int) -> FloatArray:
    """The agents' typical shape matrix over their first rows, of which there is at least one.

    It has their median variances and their mean correlations. A forecast takes its prior from
    the rows known at its origin; the very first, from its own agents.
    """
    rows = slice(first, first + count)
    shape = inputs.shape[rows][np.r_[True, inputs.has_forecast[rows][1:]]]
    variances = np.diagonal(shape, 0, 2, 3)
    correlation = shape / np.sqrt(variances)[..., None] / np.sqrt(variances)[..., None, :]
    scale = np.sqrt(np.median(variances, axis=(0, 1)))
    return np.asarray(correlation.mean(axis=(0, 1)) * np.outer(scale, scale))
