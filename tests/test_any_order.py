"""A state machine: however a ragged panel reaches a model, the result is that of one `fit`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from sklearn.base import clone

from skbps.combiners import BMA, AutoCombiner, ConformalCombiner, CovariatePool, OnlineAggregation
from skbps.distributions import Normal
from tests.helpers import assert_close

N_DATES, HORIZONS, AGENTS = 60, (1, 2, 4), "abcd"
CALENDARS = {
    "months": lambda k: pd.date_range("2000", periods=N_DATES, freq=["ME", "MS"][k % 2]),
    "weeks": lambda k: pd.date_range(f"2021-01-0{1 + k}", periods=N_DATES, freq="7D"),
    "business days": lambda k: pd.bdate_range("2021-01-04", periods=N_DATES),
    "days": lambda k: pd.date_range(f"2018-07-20 03:0{k}", periods=N_DATES, tz="America/Santiago"),
    "hours": lambda k: pd.date_range("2021-03-13", periods=N_DATES, freq="h", tz="US/Eastern"),
    "quarters": lambda k: pd.period_range("2000Q1", periods=N_DATES, freq="Q"),
    "integers": lambda k: pd.Index(5 * np.arange(N_DATES) + k),
}
MODELS = [
    AutoCombiner(),
    OnlineAggregation(),
    ConformalCombiner(),
    BMA(discount=0.9),
    CovariatePool(),
]


def panel(calendar):
    """Every task of four series, with each agent's forecast, its outcome and its place."""
    rng = np.random.default_rng(0)
    grid = np.meshgrid(range(4), range(N_DATES - max(HORIZONS)), HORIZONS, indexing="ij")
    series, step, horizon = (own.ravel() for own in grid)
    dates = CALENDARS[calendar](0).append([CALENDARS[calendar](k) for k in (1, 2, 3)])
    at = series * N_DATES + step
    levels = [np.array(list("srqp"))[series], dates[at], dates[at + horizon]]
    index = pd.MultiIndex.from_arrays(levels, names=["series", "cutoff", "date"])
    y = pd.Series(rng.normal(size=len(dates))[at + horizon], index)
    noise = rng.normal(size=(len(AGENTS), len(y)))
    X = pd.DataFrame({a: Normal(0.5 * y + e, 1) for a, e in zip(AGENTS, noise, strict=True)}, index)
    return X, y, series, step, step + horizon


class AnyOrder(RuleBasedStateMachine):
    @initialize(calendar=st.sampled_from(list(CALENDARS)), model=st.sampled_from(MODELS))
    def fit(self, calendar, model):
        self.X, self.y, self.series, self.step, self.due = panel(calendar)
        self.now, self.compact = 12, False
        self.given = (self.step < self.now) & (self.series < 2)
        self.known = self.given & (self.due < self.now)
        self.X.loc[self.given, "d"] = pd.NA
        self.model = clone(model).fit(self.X.loc[self.given, list("abc")], self.y[self.known])

    def outcomes(self, rows):
        """Pass the outcomes of some rows on, as a series by date."""
        found = self.y[rows].droplevel("cutoff")
        found = found[~found.index.duplicated()]
        return found, self.y.index.droplevel("cutoff").isin(found.index)

    @rule(
        series=st.sets(st.integers(0, 3), min_size=1),
        agents=st.sets(st.sampled_from(AGENTS), min_size=1),
        count=st.integers(1, 3),
        on_time=st.booleans(),
    )
    def add_cutoffs(self, series, agents, count, on_time):
        """Series and agents come and go, and the outcomes may be held back."""
        new = (self.step >= self.now) & (self.step < self.now + count)
        new &= np.isin(self.series, list(series))
        self.now, self.given = self.now + count, self.given | new
        self.X.loc[new, [a for a in AGENTS if a not in agents]] = pd.NA
        y, rows = self.outcomes(self.given & ~self.known & (self.due < self.now) & on_time)
        self.known |= rows & self.given
        self.model.partial_fit(self.X.loc[new, sorted(agents)], y if len(y) else None)

    @rule(seed=st.integers(0, 9))
    def add_late_outcomes(self, seed):
        chosen = np.random.default_rng(seed).random(len(self.y)) < 0.3
        y, rows = self.outcomes(self.given & ~self.known & (self.due < self.now) & chosen)
        if len(y):
            self.known |= rows & self.given
            self.model.partial_fit(None, y)

    @rule()
    def save_and_load(self):
        self.model = pickle.loads(pickle.dumps(self.model))

    @rule()
    def make_compact(self):
        self.model, self.compact = self.model.compact(patience=100), True

    def refitted(self, rows, known):
        X = self.X.loc[rows, self.model.feature_names_in_]
        return clone(self.model).fit(X, self.y.where(known)[rows])

    @invariant()
    def equals_one_fit(self):
        ahead = self.X.loc[
            np.isin(self.step, [self.now, self.now + 2]), self.model.feature_names_in_
        ]
        found = self.model.predict_dist(ahead)
        assert_close(found, self.refitted(self.given, self.known).predict_dist(ahead), 1e-6)
        for rows in ([len(ahead) - 1], [5, 1, 8]):
            assert_close(self.model.predict_dist(ahead.iloc[rows]), found.iloc[rows], 1e-6)

    @rule(step=st.integers(8, 11))
    def nothing_later_moves_a_forecast(self, step):
        if not self.compact:
            asked = self.X.loc[self.given & (self.step == step), self.model.feature_names_in_]
            earlier = self.refitted(
                self.given & (self.step <= step), self.known & (self.due <= step + 1)
            )
            assert_close(self.model.predict_dist(asked), earlier.predict_dist(asked), 1e-6)


@pytest.mark.filterwarnings("error::UserWarning")
class TestAnyOrder(AnyOrder.TestCase):
    settings = settings(max_examples=25, stateful_step_count=8, phases=[Phase.generate])
