"""scikit-learn's estimator checks.

Their data are independent rows, in which no column of X reveals y, and agents refuse such data.
So that the checks reach the estimators, each agent here takes the next row of X's first column
as its outcome. Combiners run unchanged, on those agents.
"""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import QuantileRegressor
from sklearn.utils.estimator_checks import parametrize_with_checks

from skbps import agents
from skbps._core.inputs import dates_of, read_numbers, read_outcomes, series_of
from tests.estimators import AGENTS, COMBINERS, MATRIX_AGENTS, recent_spread

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.usefixtures("brief_reviews"),
]


class AsTimeSeries:
    def fit(self, X, y=None):
        values = read_numbers(X)
        names = series_of(y) if self._takes_vectors else None
        missing = np.isnan(read_outcomes(y, len(values), dates_of(X), names))
        later = values[1:, 0] if names is None else values[1:, : len(names)]
        later = np.concatenate([later, np.full((1, *later.shape[1:]), np.nan)])
        return super().fit(X, np.where(missing, np.nan, later))

    def _continues(self, rows):
        return True


class AsNumbers:
    """The checks subtract one output of `transform` from another."""

    def transform(self, X):
        return super().transform(X).dist.mean().to_numpy()

    def fit_transform(self, X, y):
        super().fit_transform(X, y)
        return self.transform(X)


def adapted(kind, *mixins):
    name = kind.__name__ + "".join(mixin.__name__ for mixin in mixins)
    return globals().setdefault(name, type(name, (*mixins, kind), {"__module__": __name__}))


KINDS = dict.fromkeys(type(agent) for agent in AGENTS.values())
# Some checks have ten rows, which is fewer than these two need for any forecast.
del KINDS[agents.SeasonalRegression], KINDS[agents.GlobalRegressor]
PAIR = [
    (k.__name__, adapted(k, AsTimeSeries)(min_history=2)) for k in (agents.AR, agents.LocalLevel)
]


class RecentSpread:
    """Unlike a function, it prints the same in every process, as the name of a test must."""

    __call__ = staticmethod(recent_spread)

    def __repr__(self):
        return "RecentSpread()"


def brief(kind):
    if kind is agents.PerColumn:
        return adapted(kind, AsTimeSeries, AsNumbers)(agents.AR(min_history=2))
    quick = MATRIX_AGENTS[kind.__name__].get_params() if kind.__name__ in MATRIX_AGENTS else {}
    if kind is agents.Seasonal:
        quick = {"period": 2}
    if kind is agents.BatchAgent:
        quick = {"function": RecentSpread()}
    quick |= {"refit_every": 1000} if "refit_every" in kind(**quick).get_params() else {}
    if kind is agents.QuantileAgent:
        quick |= {"estimator": QuantileRegressor(), "levels": (0.2, 0.8)}
    least = 4 if kind is agents.ArchAgent else 2
    return adapted(kind, AsTimeSeries, AsNumbers)(**quick | {"min_history": least})


ONE_OF_EACH = {type(combiner): combiner for combiner in reversed(COMBINERS.values())}
ESTIMATORS = [
    *map(brief, KINDS),
    adapted(agents.AgentPanel, AsNumbers)(PAIR),
    *(clone(combiner).set_params(agents=PAIR) for combiner in ONE_OF_EACH.values()),
]


def expected_failures(estimator):
    failures = {
        "check_methods_sample_order_invariance": "a forecast depends on the rows before it",
        "check_methods_subset_invariance": "a forecast depends on the rows before it",
    }
    if isinstance(estimator, agents.GARCH):  # Its mean is constant between refits.
        del failures["check_methods_subset_invariance"]
    return failures


@parametrize_with_checks(ESTIMATORS, expected_failed_checks=expected_failures)
def test_sklearn_check(estimator, check):
    check(estimator)
