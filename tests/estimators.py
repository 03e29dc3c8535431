"""Every estimator, with quick settings, for the shared suites."""

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.linear_model import QuantileRegressor, Ridge
from sklearn.neighbors import KNeighborsClassifier

from skbps import agents, combiners
from skbps.agents import (
    AR,
    GARCH,
    TVPVAR,
    VAR,
    FactorModel,
    LinearGrowth,
    LocalLevel,
    Regressor,
    ShortRate,
)
from skbps.combiners import BMA, DynamicBPS, LinearPool, MultivariateBPS
from skbps.distributions import Normal
from tests.helpers import SHORT

BRIEF = {"min_history": 20, "refit_every": 35, "max_steps": 1}
MATRIX_AGENTS = {
    "WishartRCOV": agents.WishartRCOV(max_window=4, **BRIEF),
    "InverseWishartRCOV": agents.InverseWishartRCOV(max_window=4, **BRIEF),
    "CAW": agents.CAW(**BRIEF),
    "GCAW": agents.GCAW(**BRIEF),
    "DiscountRCOV": agents.DiscountRCOV(),
}


class OnOneSeries:
    """Puts a matrix agent in the suites for one series: each outcome stands for a 2 x 2 matrix."""

    _takes_vectors = False

    def _check_values(self, name, values, dates):
        pass

    def _prepare(self, X):
        self._seed = 0

    def _frame(self, triangles):
        return pd.DataFrame(triangles, [None] * len(triangles))

    def _extend(self, X, memo):
        y = np.arcsinh(self._revealed(X))
        forecast, memo = super()._extend_matrices(np.column_stack([1 + y * y, y, 2 + y * 0]), memo)
        return Normal(forecast.mean()[:, 1], forecast.mean()[:, 0]), memo


def on_one_series(agent, adapter=OnOneSeries):
    kind = type(agent)
    globals()[kind.__name__] = type(kind.__name__, (adapter, kind), {"__module__": __name__})
    return globals()[kind.__name__](**agent.get_params(deep=False))


class OnWholeNumbers:
    """Puts an agent of counts in the suites for any series: it sees the outcomes coarsened."""

    def _check_values(self, name, values, dates):
        pass

    def _forecast_panel(self, batch):
        return None

    def _extend(self, X, memo):
        X = X.copy()
        X[:, self._targets] = np.minimum(np.floor(np.abs(X[:, self._targets])), 20)
        forecast, memo = super()._extend(X, memo)
        return Normal(forecast.mean().round(9), forecast.std().round(9) + 0.1), memo


def recent_spread(histories, horizon, levels):
    return [[np.nanquantile(one.y[-12:], levels)] * horizon for one in histories]


AGENTS = {
    "PoissonGamma": on_one_series(agents.PoissonGamma(4), OnWholeNumbers),
    "Classifier": on_one_series(
        agents.Classifier(KNeighborsClassifier(3), refit_every=25), OnWholeNumbers
    ),
    **{name: on_one_series(agent) for name, agent in MATRIX_AGENTS.items()},
    "AR": AR(),
    "drifting AR": AR([1, 3], exog="x", state_discount=0.97, volatility_discount=0.9),
    "LocalLevel": LocalLevel(),
    "LinearGrowth": LinearGrowth(),
    "Seasonal": agents.Seasonal([4, 6.5], harmonics=2, exog="x"),
    "additive Seasonal": agents.Seasonal(4, seasons="additive", robust=True),
    "SeasonalNaive": agents.SeasonalNaive(4),
    "VAR": VAR(2, others="x", n_paths=100),
    "TVPVAR": TVPVAR([1, 3], minnesota=True, n_paths=100),
    "GARCH": GARCH("t", lags=1, exog="x", refit_every=15, min_history=20),
    "FactorModel": FactorModel("x", min_history=10),
    "GARCH FactorModel": FactorModel("x", "garch", refit_every=15, min_history=20),
    "ShortRate": ShortRate(),
    "Markov ShortRate": ShortRate("MER", "markov", n_draws=4),
    "infinite ShortRate": ShortRate("VSK", "infinite", n_draws=4),
    "Bayesian FactorModel": FactorModel("x", "bayesian-garch", min_history=20, n_particles=64),
    "PerColumn": agents.PerColumn(GARCH("t", min_history=20, window=30), columns=["y"]),
    "Regressor": Regressor(refit_every=7),
    "GlobalRegressor": agents.GlobalRegressor(Ridge(), period=4, refit_every=20),
    "SeasonalRegression": agents.SeasonalRegression(1),
    "BatchAgent": agents.BatchAgent(recent_spread, min_history=3),
    "QuantileAgent": agents.QuantileAgent(
        QuantileRegressor(alpha=0), levels=[0.2, 0.8], refit_every=25
    ),
    "ProbabilisticRegressor": agents.ProbabilisticRegressor(refit_every=25, window=30),
    "StatsmodelsAgent": agents.StatsmodelsAgent(refit_every=50, min_history=28),
    "ArchAgent": agents.ArchAgent({"dist": "t"}, refit_every=50, min_history=28),
}
ONLINE = ["AutoCombiner", "OnlineBPS", "SkillPool", "OnlineAggregation", "ConformalCombiner"]
COMBINERS = {
    "LinearPool": LinearPool(),
    "BMA": BMA(discount=0.9),
    "DynamicBPS": DynamicBPS(**SHORT),
    "MultivariateBPS": MultivariateBPS(**SHORT),
    "MixtureBPS": combiners.MixtureBPS(n_draws=100, random_state=0),
    "ClusteredCombination": combiners.ClusteredCombination(
        within="score", n_particles=50, random_state=0
    ),
    "summed ClusteredCombination": combiners.ClusteredCombination(
        form="sum", noise="stochastic", learn_steps=True, rescale=12, n_particles=50, random_state=0
    ),
    "QuantileAverage": combiners.QuantileAverage(method="pinball", levels=[0.1, 0.5, 0.9]),
    "greedy shared QuantileAverage": combiners.QuantileAverage(method="greedy", share=True),
    **{name: getattr(combiners, name)() for name in ONLINE},
    "JointPaths": combiners.JointPaths(),
    "CovariatePool": combiners.CovariatePool(),
    "RecalibratedPool": combiners.RecalibratedPool(),
    "TransformedCombiner": combiners.TransformedCombiner(combiner=BMA(), offset=1000),
    "windowed BMA": BMA(window=12),
    "LogPool": combiners.LogPool(),
    "OptimalPool": combiners.OptimalPool(),
    "DynamicPool": combiners.DynamicPool(n_particles=50, random_state=0),
    "summed AutoregressivePool": combiners.AutoregressivePool(
        noise=0.5, n_particles=50, random_state=0
    ),
    "AutoregressivePool": combiners.AutoregressivePool(n_particles=50, random_state=0),
    **{
        name: getattr(combiners, name)(n_chains=2, n_burn=0, n_draws=2, random_state=0)
        for name in (
            "BayesianPool",
            "DirichletProcessPool",
            "MarkovSwitchingPool",
            "InfiniteMarkovPool",
        )
    },
}
#: Those that need only the agents' log densities at the outcomes.
LINEAR_POOLS = [
    name
    for name in COMBINERS
    if name.endswith(("Pool", "BMA"))
    and name not in ("LogPool", "RecalibratedPool", "SkillPool", "summed AutoregressivePool")
]
PAIR = [("ar", AR(2)), ("level", LocalLevel())]
ON_RAW_DATA = AGENTS | {k: clone(c).set_params(agents=PAIR) for k, c in COMBINERS.items()}
