"""Every estimator, with quick settings, for the shared suites."""

from sklearn.base import clone

from skbps import combiners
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
from tests.helpers import SHORT

AGENTS = {
    "AR": AR(),
    "drifting AR": AR([1, 3], exog="x", state_discount=0.97, volatility_discount=0.9),
    "LocalLevel": LocalLevel(),
    "LinearGrowth": LinearGrowth(),
    "VAR": VAR(2, others="x", n_paths=100),
    "TVPVAR": TVPVAR([1, 3], minnesota=True, n_paths=100),
    "GARCH": GARCH("t", lags=1, exog="x", refit_every=15, min_history=20),
    "FactorModel": FactorModel("x", min_history=10),
    "GARCH FactorModel": FactorModel("x", "garch", refit_every=15, min_history=20),
    "ShortRate": ShortRate(),
    "Markov ShortRate": ShortRate("MER", "markov", n_draws=4),
    "infinite ShortRate": ShortRate("VSK", "infinite", n_draws=4),
    "Regressor": Regressor(refit_every=7),
}
COMBINERS = {
    "LinearPool": LinearPool(),
    "BMA": BMA(discount=0.9),
    "DynamicBPS": DynamicBPS(**SHORT),
    "MultivariateBPS": MultivariateBPS(**SHORT),
    "LogPool": combiners.LogPool(),
    "OptimalPool": combiners.OptimalPool(),
    "DynamicPool": combiners.DynamicPool(n_particles=50, random_state=0),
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
PAIR = [("ar", AR(2)), ("level", LocalLevel())]
ON_RAW_DATA = AGENTS | {k: clone(c).set_params(agents=PAIR) for k, c in COMBINERS.items()}
