import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import stats
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline

import skbps
from skbps.agents import AR, AgentPanel, LocalLevel
from skbps.combiners import BMA, LinearPool
from skbps.distributions import Normal
from skbps.metrics import scorer
from skbps.model_selection import RollingOriginSplit, SequentialSearchCV
from tests.helpers import assert_same, fingerprint, forecast_frame, level, raw_data, task_frame

GRID, CV = {"discount": [0.5, 0.9, 1.0]}, RollingOriginSplit(20, 5)


@pytest.mark.parametrize("scoring", [None, scorer("crps"), {"a": scorer("crps"), "b": None}])
def test_results_are_those_of_a_grid_search(scoring):
    X, y = forecast_frame()
    if isinstance(scoring, dict):
        scoring = scoring | {"b": scorer("log_score")}
    options = {"cv": CV, "scoring": scoring, "refit": "a" if isinstance(scoring, dict) else True}
    stock, ours = (k(BMA(), GRID, **options).fit(X, y) for k in (GridSearchCV, SequentialSearchCV))
    assert set(ours.cv_results_) == set(stock.cv_results_)
    for name in (name for name in stock.cv_results_ if "_test_" in name):
        np.testing.assert_allclose(ours.cv_results_[name], stock.cv_results_[name], atol=1e-12)
    assert ours.best_params_ == stock.best_params_
    np.testing.assert_array_equal(ours.predict(X), stock.predict(X))
    assert ours.score(X, y) == pytest.approx(stock.score(X, y))


def test_the_leader_is_chosen_on_known_outcomes_alone():
    X, y = task_frame(24)
    search = SequentialSearchCV(BMA(), GRID, cv=RollingOriginSplit(8, 4))
    before, leader = search.fit(X, y).leader_forecast_, search.leader_
    assert leader.nunique() > 1
    for i, discount in enumerate(GRID["discount"]):
        rows = leader.index[leader == i]
        assert_same(before[rows], skbps.backtest(BMA(discount=discount), X, y, 8)[rows])
    date = np.unique(level(y, "date"))[16]
    after = search.fit(X, y + 5 * (level(y, "date") == date)).leader_forecast_
    moved = (fingerprint(before) != fingerprint(after)).any(axis=1)
    assert level(before, "cutoff")[moved].min() == date


def test_hopeless_candidates_are_dropped():
    X, y = forecast_frame(200)
    X["c"] = Normal(X["c"].dist.mean() + 6, 1)
    grid = {"weights": [[1, 0, 0], [0.9, 0.1, 0], [0, 0, 1]]}
    search = SequentialSearchCV(LinearPool(), grid, cv=RollingOriginSplit(20, 45), drop_after=3)
    results = search.fit(X, y).cv_results_
    assert np.isfinite(results["split0_test_score"]).all()
    assert np.isnan(results["split1_test_score"]).tolist() == [False, False, True]
    assert results["rank_test_score"][2] == 3


def test_candidates_are_drawn_and_run_on_dask():
    X, y = forecast_frame()
    grid = {"discount": stats.uniform(0.5, 0.5)}
    search = SequentialSearchCV(BMA(), grid, n_iter=4, random_state=0, n_jobs=2)
    with joblib.parallel_config(backend="sequential"):
        local = search.fit(X, y).cv_results_
    options = {
        "processes": False,
        "host": "127.0.0.1",
        "protocol": "tcp",
        "dashboard_address": None,
    }
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        remote = search.fit(X, y).cv_results_
    assert len(set(local["param_discount"])) == 4
    np.testing.assert_array_equal(remote["mean_test_score"], local["mean_test_score"])


def test_failures_are_named():
    X, y = forecast_frame()
    with pytest.warns(FitFailedWarning, match="discount"):
        search = SequentialSearchCV(BMA(), {"discount": [7, 0.9]}).fit(X, y)
    assert search.best_params_ == {"discount": 0.9}
    with pytest.raises(ValueError, match="Every candidate failed"):
        search.set_params(param_grid={"discount": [7]}).fit(X, y)
    assert search.best_params_ == {"discount": 0.9}
    with pytest.raises(ValueError, match="RollingOriginSplit"):
        SequentialSearchCV(BMA(), GRID, cv=KFold()).fit(X, y)


def test_searches_share_the_work_of_their_agents(monkeypatch, tmp_path):
    calls, fit = [], LocalLevel.fit_transform
    monkeypatch.setattr(LocalLevel, "fit_transform", lambda *a: calls.append(1) or fit(*a))
    model = make_pipeline(AgentPanel([("ar", AR()), ("level", LocalLevel())]), BMA())
    grid = {"bma__discount": [0.8, 0.9], "agentpanel__ar__lags": [1, 2]}
    options, data = (
        {"cv": RollingOriginSplit(39, 15), "refit": False},
        skbps.make_xy(raw_data(), "y"),
    )
    SequentialSearchCV(model, grid, **options).fit(*data)
    assert len(calls) == 1
    GridSearchCV(model.set_params(agentpanel__memory=str(tmp_path)), grid, **options).fit(*data)
    assert len(calls) == 1 + 2
