"""What the online combiners promise beyond the contract of all."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skbps
from skbps import combiners
from skbps.agents import FromPoints
from skbps.combiners import BMA, AutoCombiner, ConformalCombiner, LinearPool, SkillPool
from skbps.distributions import Normal, Quantiles, StudentT
from skbps.metrics import coverage, crps, weighted_interval_score
from tests.estimators import COMBINERS, ONLINE
from tests.helpers import assert_close, assert_same, forecast_frame, level, task_frame


@pytest.fixture(params=ONLINE)
def model(request):
    return getattr(combiners, request.param)()


def test_points_give_calibrated_distributions(model):
    X, y = forecast_frame(800)
    forecast = skbps.backtest(model, X.dist.mean(), y, 100)
    assert 0.74 < coverage(y, forecast, 0.8) < 0.9
    assert crps(y, forecast) < 1.06 * crps(y[100:], X["a"][100:])


@pytest.mark.parametrize("points", [False, True])
@pytest.mark.parametrize("row", [0, 30])
def test_an_absurd_value_spoils_no_forecast_and_no_weight(model, points, row):
    X, y = forecast_frame(60)
    absurd, absent = (X.dist.mean() if points else X.copy() for _ in range(2))
    absurd.iloc[row, 1] = 1e88 if points else StudentT(6, 1e88, 1e80)[0]
    absent.iloc[row, 1] = np.nan if points else pd.NA
    found, expected = (clone(model).fit(frame, y) for frame in (absurd, absent))
    assert_close(found.predict_dist(absurd), expected.predict_dist(absent))
    np.testing.assert_allclose(found._agent_weights(), expected._agent_weights())


def test_compact_state_does_not_grow_and_carries_on(model):
    X, y = forecast_frame(3000)
    short, long = (pickle.dumps(clone(model).fit(X[:n], y[:n]).compact()) for n in (300, 2990))
    assert len(long) < len(short) + 200 < 200_000
    expected = model.fit(X[:2990], y[:2990]).predict_dist(X, y)
    assert_same(pickle.loads(long).predict_dist(X[2990:], y[2990:]), expected[2990:])
    assert_same(pickle.loads(long).predict_dist(X, y), expected)
    with pytest.raises(ValueError, match="saved without its training rows"):
        pickle.loads(long).predict_dist(X[:100])


def test_batches_and_threads_change_nothing(model, monkeypatch):
    X, y = task_frame(30, (1, 2, 3), range(20))
    expected = skbps.backtest(model, X, y, 5)
    assert_same(skbps.backtest(clone(model).set_params(n_jobs=2), X, y, 5), expected)
    monkeypatch.setattr("skbps.combiners._passes._BATCH_NUMBERS", 10_000)
    assert_same(skbps.backtest(model.set_params(n_jobs=2), X, y, 5), expected)


def test_no_quantile_is_negative_where_no_agent_or_outcome_was(model):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({k: Quantiles([0.1, 0.5, 0.9], np.tile([0, 0.2, k], (80, 1))) for k in (2, 5)})
    assert (skbps.backtest(model, X, rng.exponential(size=80), 1).dist.ppf(0.001) >= 0).all()


def test_skill_is_not_gained_by_skipping_hard_tasks():
    rng = np.random.default_rng(0)
    hard = np.arange(400) % 2 == 0
    y, noise = rng.normal(size=400) * np.where(hard, 10, 1), 0.3 * rng.normal(size=(3, 400))
    X = pd.DataFrame({"a": noise[0], "b": noise[1], "shirker": np.where(hard, np.nan, noise[2])})
    assert SkillPool(discount=1).fit(X, y).weights_["shirker"] < 0.4


@pytest.mark.parametrize("method", ["mean", "pool", "median"])
def test_skill_pool_without_sharpness_is_the_plain_ensemble(method):
    X, y = forecast_frame()
    plain = LinearPool() if method == "pool" else combiners.QuantileAverage(method=method)
    found = skbps.backtest({0: SkillPool(method=method, sharpness=0), 1: plain}, X, y, 5)
    np.testing.assert_allclose(*(found[k].dist.ppf([0.1, 0.5, 0.9]) for k in found), atol=0.03)


@pytest.mark.parametrize("horizon", [1, 8])
def test_tracked_quantiles_reach_their_coverage_under_drift_and_delay(horizon):
    t = np.arange(4000)
    y = np.random.default_rng(0).normal(t / 1000, np.exp(np.sin(t / 400)))
    X, levels = pd.DataFrame({"a": Normal(0.0 * t, 0.5, horizon=horizon)}), [0.05, 0.25, 0.5, 0.9]
    below = (
        y[400:, None] <= skbps.backtest(ConformalCombiner(), X, y, 400).array.ppf(levels)
    ).mean(0)
    np.testing.assert_allclose(below, levels, atol=0.04 * horizon**0.5)
    assert (y[:, None] <= X["a"].array.ppf(levels)).mean(0)[-1] < 0.4


def test_auto_commits_to_a_candidate_that_is_clearly_best():
    X, y = forecast_frame(400)
    model = AutoCombiner().fit(X, y + 4)
    assert model.candidate_weights_["synthesis"] > 0.9
    assert model.candidate_weights_.sum() == pytest.approx(1) == model.weights_.sum()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("on_tasks", [False, True])
@pytest.mark.parametrize("name", COMBINERS)
def test_summary_gives_the_scores_that_the_forecasts_had(name, on_tasks):
    X, y = task_frame(8, (1,)) if on_tasks else forecast_frame(16)
    X.iloc[:4, 1] = pd.NA
    model = clone(COMBINERS[name]).fit(X, y)
    table = model.summary()
    assert list(table.index) == [*"abc", "combination", "equal pool", "best agent"]
    assert table["available"].tolist()[:2] == [1, 0.75]
    expected = [X["b"], model.predict_dist(X), LinearPool().fit(X, y).predict_dist(X)]
    scores = [weighted_interval_score(y[X["b"].notna()], own[X["b"].notna()]) for own in expected]
    np.testing.assert_allclose(table["score"].iloc[[1, 3, 4]], scores, rtol=0.01)
    assert table["relative"]["best agent"] == table["relative"][:3].min()
    assert table["weight"][:3].notna().all()


def test_from_points_scales_by_known_errors_alone():
    X, y = forecast_frame(400)
    points = X.dist.mean().assign(given=X["a"])
    found = FromPoints(horizon=2).fit_transform(points, y)
    assert found["a"].isna().sum() == 4
    assert_same(found["given"], X["a"])
    assert 0.74 < coverage(y, found["c"], 0.8) < 0.86
    moved = FromPoints(horizon=2).fit_transform(points, y.mask(y.index == y.index[50], 9.0))
    assert_same(moved["a"][:52], found["a"][:52])
    assert moved["a"].iloc[52] != found["a"].iloc[52]


@pytest.mark.parametrize("on_tasks", [False, True])
def test_from_points_updates_as_it_predicts_in_a_pipeline(on_tasks):
    X, y = task_frame(20) if on_tasks else forecast_frame(20)
    X, steps = X.dist.mean(), level(X, "cutoff" if on_tasks else "date")
    early, late = steps < steps.unique().sort_values()[10], steps == steps.max()
    whole = FromPoints().fit_transform(X, y)
    assert_close(
        skbps.backtest(make_pipeline(FromPoints(), BMA()), X, y, 10),
        skbps.backtest(BMA(), whole, y, 10),
    )
    model = pickle.loads(pickle.dumps(FromPoints().fit(X[early], y[early])))
    model.partial_fit(X[~early & ~late], y[~early & ~late])
    assert_close(model.transform(X[late][["c", "b", "a"]])["b"], whole["b"][late])
