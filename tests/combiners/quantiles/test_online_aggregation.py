import numpy as np
import pandas as pd
import pytest

import skbps
from skbps.combiners import OnlineAggregation, QuantileAverage
from skbps.distributions import Normal
from tests.helpers import level, task_frame

T = 4000


def regrets(rule, X, y, rivals, **options):
    """In absolute error, against each column of the rivals."""
    model = OnlineAggregation(rule=rule, point_loss="absolute", **{"learning_rate": 1} | options)
    ours = model.fit(X, y).predict(X)
    return (np.abs(ours - y)[:, None] - np.abs(rivals - y[:, None])).sum(axis=0)


def bound(rule, n, J):
    """For losses in [0, 1]: the leading terms of each rule's published bound."""
    return {
        "mlpoly": np.sqrt(J * (1 + np.log1p(n)) * (1 + n)),
        "boa": 2**0.5 / (2**0.5 - 1) * np.sqrt(n * np.log(J)),
        "fixed_share": 2 * np.sqrt(n * np.log(J)),
    }[rule]


@pytest.mark.parametrize("rule", ["boa", "mlpoly", "fixed_share"])
@pytest.mark.parametrize("sequence", ["alternating", "late leader", "one in twenty"])
def test_regret_is_within_its_bound_where_the_mean_or_the_leader_fails(rule, sequence):
    y = (np.arange(T) % 2).astype(float)
    X = np.tile([0.0, 1.0], (T, 1))  # Following the leader is wrong every time.
    if sequence == "late leader":
        y = (np.arange(T) > T // 4).astype(float)
    if sequence == "one in twenty":
        X = np.c_[np.tile(1 - y[:, None], 19), y]
    if sequence != "alternating":
        assert (np.abs(X.mean(axis=1) - y).sum() - np.abs(X - y[:, None]).sum(axis=0)).max() > T / 5
    assert regrets(rule, X, y, X, share=1 / T).max() < bound(rule, T, X.shape[1])


@pytest.mark.parametrize("rule", ["boa", "mlpoly", "fixed_share"])
def test_regret_against_an_adversary_who_sees_the_forecast(rule):
    X, y = np.random.default_rng(0).random((200, 4)), np.zeros(200)
    model = OnlineAggregation(rule=rule, point_loss="absolute", learning_rate=1).fit(X[:1], y[:1])
    for t in range(1, 200):
        y[t] = model.predict(X[t : t + 1])[0] < 0.5
        model.partial_fit(X[t : t + 1], y[t : t + 1])
    assert regrets(rule, X, y, X).max() < bound(rule, 200, 4)


def test_fixed_share_follows_a_leader_who_changes():
    y, leader = np.zeros(T), np.arange(T) // 500 % 4
    X = (np.arange(4) != leader[:, None]).astype(float)
    switches = 7 * (np.log(4) + np.log(T / 7) + 1)
    shared, unshared = (
        regrets("fixed_share", X, y, y[:, None], share=share, learning_rate=switches**0.5)[0]
        for share in (7 / T, 0)
    )
    assert shared < np.sqrt(2 * T * switches) < unshared


def test_combined_points_take_their_spread_from_their_own_errors():
    """The crowd's mean errs ten times as much as its best agent."""
    rng = np.random.default_rng(0)
    y = rng.normal(size=4000)
    X = y[:, None] + rng.normal(size=(4000, 3)) * [0.1, 2, 2]
    lower, upper = skbps.backtest(OnlineAggregation(), X, y, 1000).array.interval(0.8).T
    assert np.median(upper - lower) == pytest.approx(2 * 1.2816 * 0.1, rel=0.15)
    assert ((lower < y[1000:]) & (y[1000:] < upper)).mean() == pytest.approx(0.8, abs=0.03)


def test_each_tail_goes_to_the_agent_that_is_right_there():
    y = np.random.default_rng(0).normal(size=T)
    X = pd.DataFrame({"low": Normal(np.full(T, 0.64), 1.5), "high": Normal(np.full(T, -0.64), 1.5)})
    found = skbps.backtest(OnlineAggregation(), X, y, T - 1).array.ppf([0.1, 0.9])[0]
    np.testing.assert_allclose(found, [-1.28, 1.28], atol=0.3)  # The mean has 1.92.


def test_greedy_selection_finds_the_best_average():
    y = np.random.default_rng(0).normal(size=90)
    X = pd.DataFrame({shift: Normal(y + shift, 0.1) for shift in (-1, 3, 50)})
    weights = QuantileAverage(method="greedy").fit(X, y).weights_
    assert weights @ X.columns == pytest.approx(0, abs=0.02)
    assert weights[-1] > 0.7


@pytest.mark.parametrize("method", ["greedy", "pinball"])
def test_shared_weights_come_from_every_series(method):
    X, y = task_frame(4, (1,), range(150))
    weights = QuantileAverage(method=method, share=True).fit(X, y).weights_.unstack()
    assert len(weights.drop_duplicates()) == 1
    assert weights["a"].iloc[0] > 0.6
    assert level(weights, "series").nunique() == 150
