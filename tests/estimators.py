"""Every estimator, with quick settings, for the shared suites."""

from sklearn.base import clone

from skbps.agents import AR, TVPVAR, VAR, LinearGrowth, LocalLevel, Regressor
from skbps.combiners import BMA, DynamicBPS, LinearPool, MultivariateBPS
from tests.helpers import SHORT

AGENTS = {
    "AR": AR(),
    "drifting AR": AR([1, 3], exog="x", state_discount=0.97, volatility_discount=0.9),
    "LocalLevel": LocalLevel(),
    "LinearGrowth": LinearGrowth(),
    "VAR": VAR(2, others="x", n_paths=100),
    "TVPVAR": TVPVAR([1, 3], minnesota=True, n_paths=100),
    "Regressor": Regressor(refit_every=7),
}
COMBINERS = {
    "LinearPool": LinearPool(),
    "BMA": BMA(discount=0.9),
    "DynamicBPS": DynamicBPS(**SHORT),
    "MultivariateBPS": MultivariateBPS(**SHORT),
}
PAIR = [("ar", AR(2)), ("level", LocalLevel())]
ON_RAW_DATA = AGENTS | {k: clone(c).set_params(agents=PAIR) for k, c in COMBINERS.items()}
