"""Every estimator, with quick settings, for the shared suites."""

from sklearn.base import clone

from skbps.agents import AR, LinearGrowth, LocalLevel, Regressor
from skbps.combiners import BMA, DynamicBPS, LinearPool
from tests.helpers import SHORT

AGENTS = {
    "AR": AR(),
    "drifting AR": AR([1, 3], exog="x", state_discount=0.97, volatility_discount=0.9),
    "LocalLevel": LocalLevel(),
    "LinearGrowth": LinearGrowth(),
    "Regressor": Regressor(refit_every=7),
}
COMBINERS = {
    "LinearPool": LinearPool(),
    "BMA": BMA(discount=0.9),
    "DynamicBPS": DynamicBPS(**SHORT),
}
PAIR = [("ar", AR(2)), ("level", LocalLevel())]
ON_RAW_DATA = AGENTS | {k: clone(c).set_params(agents=PAIR) for k, c in COMBINERS.items()}
