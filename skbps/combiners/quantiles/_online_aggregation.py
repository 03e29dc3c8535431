"""Weights with regret bounds."""

from collections.abc import Sequence

import numpy as np

from ..._core.agent_lists import Agents
from ..._core.parameters import check_choice, check_count, check_discount, check_number
from ..._core.streaming import BatchWorkspace, from_errors, slot_horizons
from ..._kernels.quantiles.aggregation import Rule, aggregate, start_from
from ..._kernels.stream import for_kernel
from ..._typing import FloatArray, Seed
from ...distributions import Distribution
from ...distributions.interface import HUB_LEVELS, Points
from .._online import OnlineCombiner

_RULES = ("boa", "mlpoly", "fixed_share")


def aggregate_quantiles(
    work: BatchWorkspace,
    Q: FloatArray,
    rule: Rule,
    n_knots: int,
    spacing: float,
    name: str = "aggregation",
    prior: FloatArray | None = None,
) -> tuple[FloatArray, FloatArray]:
    """The combination of (n, J, K) quantiles, and their weights."""
    (J, K), count = Q.shape[1:], min(n_knots, Q.shape[2])
    basis = np.maximum(1 - np.abs(np.linspace(0, count - 1, K) - np.arange(count)[:, None]), 0)
    position = np.round(np.log(slot_horizons(work.n_slots)) / np.log(spacing), 9)
    learners = count * (int(position[-1]) + 2)
    states = work.state(name, learners, 3, J), work.state(f"{name}.sums", learners, 3)
    if prior is not None:
        start_from(states[0], prior)
    weights, combined = work.scratch(J), work.scratch(K)
    given = Q, work.task_features, for_kernel(work.levels), basis, position, rule
    aggregate(work.events, *given, weights, combined, *states, np.zeros((2, learners, J)))
    return combined, weights


class OnlineAggregation(OnlineCombiner):
    """Average the agents by weights that, on any data, do nearly as well as the best fixed ones.

    Distributions are combined level by level, by the pinball loss. If all the agents give points,
    they are combined as points, and the result is a Student-t scaled by its own past errors.

    Parameters
    ----------
    rule : {"boa", "mlpoly", "fixed_share"}, default="boa"
        Bernstein online aggregation (Wintenberger, 2017), ML-Poly (Gaillard, Stoltz and van Erven,
        2014), or fixed share (Herbster and Warmuth, 1998), which can follow a change of leader.
    point_loss : {"squared", "absolute"}, default="squared"
    learning_rate : float, default=2
        A factor on the rate that the theory gives, which is also divided by the root of the
        number of cutoffs that a forecast spans. ML-Poly has none.
    discount : float in (0, 1], default=1
        The factor by which regrets fade with each date.
    share : float in [0, 1], default=0.01
        For "fixed_share", the weight that is shared out equally after each date.
    n_knots : int, default=3
        The weights are straight between this many levels. With 1, all the levels share them.
    horizon_spacing : float above 1, default=8
        Likewise between the horizons 1, 8, 64 and so on. With ``inf``, all share them.
    agents, horizon, window, random_state, n_jobs, verbose
        See `BaseCombiner` and `OnlineCombiner`.
    """

    def __init__(
        self,
        agents: Agents | None = None,
        *,
        rule: str = "boa",
        point_loss: str = "squared",
        learning_rate: float = 2.0,
        discount: float = 1.0,
        share: float = 0.01,
        n_knots: int = 3,
        horizon_spacing: float = 8.0,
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
        self.rule, self.point_loss, self.learning_rate = rule, point_loss, learning_rate
        self.discount, self.share = discount, share
        self.n_knots, self.horizon_spacing = n_knots, horizon_spacing

    def _check_parameters(self) -> None:
        self._rule(True)
        check_count("n_knots", self.n_knots)
        check_number("horizon_spacing", self.horizon_spacing, 1.01, closed="both")

    def _rule(self, of_points: bool) -> Rule:
        squared = check_choice("point_loss", self.point_loss, ("squared", "absolute")) == "squared"
        return Rule(
            _RULES.index(check_choice("rule", self.rule, _RULES)),
            check_number("learning_rate", self.learning_rate, 0),
            check_discount("discount", self.discount),
            check_number("share", self.share, 0, 1, "both"),
            squared and of_points,
            0.5,
        )

    def _levels(self) -> FloatArray:
        waiting = self._checkpoints[-1].waiting if self._checkpoints else {}
        if "Q" in waiting:  # What `fit` chose holds, whoever joins.
            of_points = waiting["Q"].shape[2] == 1
        else:
            of_points = all(isinstance(column, Points) for column in self._schema.columns)
        return np.array([0.5]) if of_points else HUB_LEVELS

    def _stages(self, work: BatchWorkspace) -> Sequence[FloatArray]:
        of_points = len(work.levels) == 1
        # One series needs no common unit, and its regret is then in the loss itself.
        several = bool(self._checkpoints and self._schema.levels)
        rule = self._rule(of_points)._replace(size_power=0.5 * several)
        rule = rule._replace(caution=0.0 if self._saved_by_0_2 else 0.5)
        combined, weights = aggregate_quantiles(
            work, work.Q, rule, self.n_knots, self.horizon_spacing
        )
        if not of_points:
            return combined, weights
        return combined[:, 0], weights, work.usual_errors(combined[:, 0])

    def _build(self, found: list[FloatArray]) -> Distribution:
        return super()._build(found) if found[1].ndim == 2 else from_errors(found[1], found[3])
