"""Mixture synthesis of forecasts that have no history."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from scipy.stats import qmc

from ..._core.frames import of_targets, read_frame
from ..._core.inputs import dates_of
from ..._core.parameters import check_memory
from ..._core.time.labels import position_of
from ..._kernels.mixture.weighing import Parameters
from ..._typing import Data, FloatArray
from ...distributions import Distribution, Mixture, MultivariateNormal, Normal
from ...distributions.interface import N_KNOTS, as_floats
from ._mixture_dates import Days, Density, as_column, synthesis_density
from ._weight_functions import ConstantWeight, Terms, WeightFunction, profile_of

_N_POINTS = 4096


def per_agent(name: str, value: Data, agents: list[Any], least: float = -np.inf) -> FloatArray:
    """One number for each agent, from one for all, a list, or a dict by name."""
    if isinstance(value, Mapping | pd.Series):
        if set(value.keys()) != set(agents):
            raise ValueError(f"`{name}` names {list(value.keys())}; the agents are {agents}.")
        value = [value[agent] for agent in agents]
    values = as_floats(value, name)
    if (
        values.shape not in ((), (len(agents),))
        or not (np.isfinite(values) & (values >= least)).all()
    ):
        kind = "finite" if least < 0 else "non-negative"
        raise ValueError(
            f"`{name}` must be a {kind} number, or one for each of {agents}; got {value!r}."
        )
    return np.broadcast_to(values, len(agents)).copy()


@dataclass(frozen=True, repr=False)
class Synthesis:
    """What `synthesize` gives.

    Attributes
    ----------
    forecast : Series of distributions
        The combined forecast of each row.
    weights : DataFrame
        The share of each agent, and of the ``"base"``, in each row.
    """

    forecast: pd.Series
    weights: pd.DataFrame
    _density: Callable[[int], Density | None]

    def outcome_weights(self, date: Any = None) -> pd.DataFrame:
        """Each agent's weight as a function of the outcome, in one row: by default the last."""
        density = self._density(position_of(date, self.forecast.index))
        return label_curves(density, list(self.weights.columns[:-1]))


def label_curves(density: Density | None, agents: list[Any]) -> pd.DataFrame:
    """The agents' weights, over the outcomes that are at all likely."""
    if density is None:
        raise ValueError("That row has no forecast. Choose another `date`.")
    kept = np.flatnonzero(density.log_density > density.log_density.max() - 9)
    rows = slice(kept[0], kept[-1] + 1)
    return pd.DataFrame(
        density.curves.T[rows], pd.Index(density.knots[rows], name="outcome"), agents
    )


def _of_normals(
    columns: list[Any],
    terms: Terms,
    G: FloatArray,
    mean: FloatArray,
    bias: FloatArray,
    v: FloatArray,
) -> tuple[FloatArray, list[Distribution]]:
    """Equations 8 and 9, for J agents: E[alpha], and the agents reweighted by the first term."""
    loc, s = np.array([c.loc for c in columns]).T, np.array([c.scale for c in columns]).T ** 2
    z, z_var = np.einsum("njk,nk->nj", G, loc - mean), np.einsum("njk,nk->nj", G**2, s)
    share = sum(c * np.exp(-(z**2) / (2 * (r + z_var))) / np.sqrt(1 + z_var / r) for c, r in terms)
    covariance = np.diagonal(G, 0, 1, 2) * s
    gain = covariance / (terms[0][1] + z_var)
    pairs = zip((loc - gain * z - bias).T, np.sqrt(s - gain * covariance + v).T, strict=True)
    return np.asarray(share), [Normal(*pair) for pair in pairs]


def _expectation(base: Distribution, cov: Data, J: int) -> FloatArray:
    """The covariance of the agents' states in each row."""
    given = None if cov is None else as_floats(cov, "expected_cov")
    if given is None:
        variance = np.nan_to_num(
            np.where(np.isinf(base.var()), base.rough_std() ** 2, base.var()), nan=1
        )
        given = variance[:, None, None] * np.eye(J)
    try:
        given = given * np.eye(J) if given.ndim == 0 else given
        return MultivariateNormal(np.zeros((len(base), J)), given).cov
    except ValueError as error:
        raise ValueError(
            f"`expected_cov` must be a variance or a {J} x {J} covariance. {error}"
        ) from None


def synthesize(
    base: Data,
    agents: Data,
    weight_function: WeightFunction | None = None,
    *,
    weights: Data = None,
    bias: Data = 0.0,
    kernel_var: Data = 0.0,
    expected_mean: Data = None,
    expected_cov: Data = None,
) -> Synthesis:
    """Update a base forecast by some experts', with no history (Johnson and West, equation 16).

    An agent keeps the share ``weights * weight_function`` of its forecast, and the base takes the
    rest. A constant weight without bias or kernel gives an exact mixture, and so do normal agents
    under a constant, Gaussian or consensus weight. Otherwise the density is tabulated, to about
    0.002 in its log within three standard deviations.

    Parameters
    ----------
    base : column of distributions
    agents : forecast frame, or dict of columns
        An agent that is NA in a row leaves its weight to the base.
    weight_function : WeightFunction, default=ConstantWeight()
    weights : float, list or dict, optional
        The most that each agent can get. They sum to one at most; by default, to one.
    bias, kernel_var : float, list or dict, default=0
        Each agent's forecast is lowered by its bias, and widened by normal noise of this variance.
    expected_mean : float, list or dict, optional
        Where the agents were expected to be: by default at the base's mean, plus their bias.
    expected_cov : float or array of shape (J, J), optional
        How they were expected to vary, and together: by default apart, with the base's variance.

    Returns
    -------
    Synthesis

    Examples
    --------
    >>> from skbps.combiners import GaussianWeight, synthesize
    >>> from skbps.distributions import Normal
    >>> expert = {"expert": Normal(1, 0.1**0.5)}
    >>> synthesize(Normal(0, 1), expert, GaussianWeight(), weights=0.5).weights.round(5)
        expert    base
    0  0.3026  0.6974
    """
    table = pd.DataFrame(agents) if isinstance(agents, Mapping) else agents
    frame, prior = of_targets(read_frame(table), None), of_targets(read_frame(base), None)
    columns, names, J, own = (
        list(frame.values()),
        list(frame),
        len(frame),
        next(iter(prior.values())),
    )
    dates = pd.RangeIndex(len(columns[0])) if dates_of(table) is None else table.index
    if len(prior) > 1 or len(own) != len(dates) or "base" in names:
        raise ValueError(
            f"`base` must be one column of {len(dates)} rows, and no agent named 'base'."
        )
    if isinstance(base, pd.Series) and not base.index.equals(dates):
        raise ValueError("The indexes of `base` and `agents` disagree. Give both the same index.")
    function = ConstantWeight() if weight_function is None else weight_function
    profile, terms = profile_of(function), function.terms()
    q = per_agent("weights", 1 / J if weights is None else weights, names, 0)
    if q.sum() > 1 + 1e-9:
        raise ValueError(f"`weights` must sum to one at most; they sum to {q.sum():g}.")
    beta, v = per_agent("bias", bias, names), per_agent("kernel_var", kernel_var, names, 0)
    check_memory(
        8 * (len(dates) * (16 * N_KNOTS + 4 * J * J) + _N_POINTS * J * J),
        "Pass fewer rows or agents.",
    )
    mean = own.mean()[:, None] + beta
    if expected_mean is not None:
        mean = np.broadcast_to(per_agent("expected_mean", expected_mean, names), mean.shape)
    present = ~np.column_stack([column.isna() for column in columns])
    # Absent agents are integrated out, by making them independent of the rest.
    both = present[:, :, None] & present[:, None, :]
    cov = np.where(both, _expectation(own, expected_cov, J), np.eye(J))
    G: Any = np.linalg.inv(cov if function.conditional else cov * np.eye(J))
    G /= np.sqrt(np.diagonal(G, 0, 1, 2))[:, :, None]

    def density(row: int) -> Density | None:
        one = slice(row, row + 1)
        fine = np.linspace(-7, 7, 449)
        day = Days([c[one] for c in columns], own[one], np.sqrt(v), profile, fine)[0]
        if day is None or own.isna()[row]:
            return None
        points = qmc.Sobol(2 * J, scramble=False).random(_N_POINTS) + 0.5 / _N_POINTS
        levels = np.array([points[:, :J], special.ndtri(points[:, J:])])
        repeated = np.tile(G[row], (_N_POINTS, 1, 1))
        draws = Parameters(np.tile(beta, (_N_POINTS, 1)), repeated, np.zeros(_N_POINTS), repeated)
        day = day._replace(date=day.date._replace(centre=mean[row] - beta))
        return synthesis_density(day, draws, levels, q * present[row], N_KNOTS)

    shares, parts = None, None
    if np.ptp(profile) == 0 and not beta.any() and not v.any():
        shares, parts = q * profile[0] * present, columns
    elif terms is not None and all(isinstance(column, Normal) for column in columns):
        filled = [Normal(np.nan_to_num(c.mean()), np.nan_to_num(c.std(), nan=1)) for c in columns]
        expected, reweighted = _of_normals(filled, terms, G, np.nan_to_num(mean), beta, v)
        shares, parts = q * expected * present, reweighted if len(terms) == 1 else None
    if parts is None:
        found = [density(row) for row in range(len(dates))]
        forecast: Distribution = as_column(found, N_KNOTS)
        if shares is None:
            shares = np.array([np.zeros(J) if one is None else one.weights for one in found])
    assert shares is not None
    shares = np.column_stack([shares, np.maximum(1 - shares.sum(axis=1), 0)])
    shares[own.isna()] = np.nan
    if parts is not None:
        forecast = Mixture([*parts, own], shares)
    forecast.horizon = max(column.horizon for column in [*columns, own])
    labelled = pd.DataFrame(shares, dates, [*names, "base"])
    return Synthesis(pd.Series(forecast, dates, name="synthesis"), labelled, density)
