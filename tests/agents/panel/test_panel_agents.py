"""The agents that see the whole panel, and the column of histories that they read."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV

import skbps
from skbps import agents
from skbps.agents import BatchAgent, GlobalRegressor, Pretrained, QuantileNetwork, Seasonal
from skbps.combiners import AutoCombiner
from skbps.model_selection import RollingOriginSplit
from tests.estimators import AGENTS, recent_spread
from tests.helpers import assert_close, assert_same, level, long_data, months

SALES = skbps.datasets.make_promotions(4, 90, random_state=0)
KNOWN = ["price", "deal"]
WIDE = {
    "ridge": GlobalRegressor(Ridge()),
    "network": GlobalRegressor(QuantileNetwork(16, 100)),
    "seasonal regression": agents.SeasonalRegression(2),
    "batch": BatchAgent(recent_spread),
    "seasonal": Seasonal(4, exog=KNOWN, robust=True),
    "counts": agents.PoissonGamma(exog=KNOWN),
}


def xy(data=SALES, **options):
    return skbps.make_xy(data, "sales", [1, 2, 3], KNOWN, **{"cutoffs": 5} | options)


def test_cutoffs_are_the_last_whole_paths_or_those_listed():
    dates = pd.Index(SALES["date"].unique())
    X, y = xy(cutoffs=3, step=2)
    assert level(X, "cutoff").unique().tolist() == dates[[-8, -6, -4]].tolist()
    every = skbps.make_xy(SALES, "sales", [1, 2, 3], KNOWN, series="store", date="date")
    pd.testing.assert_frame_equal(X.drop(columns="history"), every[0].loc[X.index])
    pd.testing.assert_series_equal(y, every[1][X.index])
    assert level(xy(cutoffs=[str(dates[-3].date())])[0], "date").nunique() == 2
    with pytest.raises(ValueError, match="`cutoffs` has 1999.*no date"):
        xy(cutoffs=["1999-01-04"])


def test_a_history_is_the_table_as_known_at_its_cutoff():
    (store, cutoff, _), cell = next(xy()[0]["history"][20:].items())
    own = SALES[SALES["store"] == store].set_index("date")
    assert (cell.series, cell.dates[-1], cell.static["region"]) == (store, cutoff, "south")
    np.testing.assert_array_equal(cell, own["sales"][:cutoff])
    np.testing.assert_array_equal(cell.future, own[KNOWN][cutoff:][1:4])


@pytest.mark.parametrize("name", AGENTS)
def test_every_agent_gives_from_histories_what_it_gives_from_every_cutoff(name):
    given = long_data(), "y", [1, 3]
    whole = skbps.make_xy(*given, series="id", date="date")
    X, y = skbps.make_xy(*given, series="id", date="date", cutoffs=months(60)[[33, 38]])
    found = clone(AGENTS[name]).fit_transform(X, y).iloc[:, 0]
    assert found.notna().any()
    assert_close(found, clone(AGENTS[name]).fit_transform(*whole).iloc[:, 0][X.index], 1e-7)


@pytest.mark.parametrize("name", WIDE)
def test_nothing_after_a_cutoff_moves_its_forecasts(name):
    X, y = xy()
    model, last = clone(WIDE[name]).fit(X, y), level(X, "cutoff").unique()[2]
    before, early = model.predict_dist(X), level(X, "cutoff") <= last
    later = SALES.assign(sales=SALES["sales"].mask(SALES["date"] > last, 7 * SALES["sales"]))
    later = pd.concat([later, later[later["date"] > last].assign(store="a" + later["store"])])
    for after in (clone(model).fit(*xy(later)), pickle.loads(pickle.dumps(model))):
        found = after.predict_dist(xy(later)[0])[X.index]
        assert_same(before[early], found[early])
        assert (before[~early] != found[~early]).all()
    assert_close(model.predict_dist(X.iloc[[31, 7]]), before.iloc[[31, 7]])


@pytest.mark.parametrize("name", [k for k in WIDE if k != "batch"])
def test_a_lower_price_raises_the_forecast(name):
    X, y = xy()
    model = clone(WIDE[name]).fit(X, y)
    cheap, dear = (model.predict_dist(X.assign(price=p)).dist.ppf(0.5) for p in (2.0, 3.0))
    assert 1.25 < (cheap / dear).median() < 2.2  # The truth is 1.84.


def test_stock_search_tunes_the_estimator():
    X, y = xy(cutoffs=8)
    model = AutoCombiner([("linear", GlobalRegressor(Ridge())), ("batch", WIDE["batch"])])
    grid = {"linear__estimator__alpha": [1e9, 30.0]}
    search = GridSearchCV(model, grid, cv=RollingOriginSplit(initial=4, test_size=2)).fit(X, y)
    assert search.best_params_["linear__estimator__alpha"] == 30


def test_no_history_is_sent_twice():
    sent = []

    def record(histories, horizon, levels):
        sent.extend((one.series, len(one)) for one in histories)
        return recent_spread(histories, horizon, levels)

    X, y = xy()
    model = AutoCombiner([("own", BatchAgent(record))]).fit(X[:30], y[:30])
    model.partial_fit(*xy()), model.predict_dist(X, y), model.summary()
    assert len(sent) == len(set(sent)) == 20
    with pytest.raises(ValueError, match=r"shape \(20,\).*\(20, 3, 9\)"):
        BatchAgent(lambda histories, *_: np.zeros(len(histories))).fit(X, y)


def test_seasonal_regression_recovers_a_daily_shape_and_a_known_column():
    rng, hours = np.random.default_rng(0), pd.date_range("2024", periods=24 * 90, freq="h")
    heat = rng.normal(size=len(hours))
    mean = 50 + 10 * np.sin(hours.hour / 3.8) - 8 * (hours.day_of_week > 4) + 3 * heat
    data = pd.DataFrame({"y": mean + rng.normal(size=len(hours)), "heat": heat}, hours)
    X, y = skbps.make_xy(data, "y", range(1, 25), "heat", cutoffs=7)
    found = agents.SeasonalRegression(24).fit(X, y).predict_dist(X)
    assert np.std(found.dist.ppf(0.5).to_numpy() - np.array(mean)[-168:]) < 1.2  # The noise is 1.
    assert 0.7 < found.dist.cdf(y).between(0.1, 0.9).mean() < 0.92


def test_seasonal_learns_that_seasons_multiply_and_can_ignore_a_spike():
    t = np.arange(132)
    truth = np.exp(0.02 * t) * (2 + np.sin(np.pi * t / 6))
    noisy = pd.Series(truth * np.exp(np.random.default_rng(0).normal(0, 0.01, 132)))[:120]

    def error(data, **options):
        path = skbps.forecast(Seasonal(12, damping=1, **options), data, horizon=12)
        return np.abs(path.dist.mean() / truth[120:] - 1).mean()

    assert error(noisy) < 0.06 < error(noisy, seasons="additive")
    spiked = noisy.mask(noisy.index == 119, 90.0)
    assert error(spiked, robust=True) < error(spiked) / 3


def test_statsmodels_is_fitted_once_for_a_path(monkeypatch):
    from statsmodels.tsa.api import SARIMAX

    fits, fit = [], SARIMAX.fit
    monkeypatch.setattr(SARIMAX, "fit", lambda *a, **k: fits.append(1) or fit(*a, **k))
    X, y = skbps.make_xy(SALES[:90], "sales", range(1, 7), cutoffs=1)
    assert agents.StatsmodelsAgent().fit_transform(X, y).notna().all().all()
    assert len(fits) == 1


@pytest.mark.parametrize("objective", ["regression", "quantile"])
def test_lightgbm(objective):
    trees = pytest.importorskip("lightgbm").LGBMRegressor(
        objective=objective, n_estimators=40, verbose=-1
    )
    X, y = xy()
    found = GlobalRegressor(trees).fit(X, y).predict_dist(X)
    assert (found.dist.ppf(0.5) - y).abs().mean() < 0.6 * (X["sales"] - y).abs().mean()
    assert 0.5 < found.dist.cdf(y).between(0.1, 0.9).mean() < 0.95


def test_statsforecast_gives_its_own_intervals():
    ets = pytest.importorskip("statsforecast.models").AutoETS()
    found = skbps.forecast(agents.StatsForecastAgent(ets), SALES[:90], horizon=3)
    theirs = ets.forecast(SALES["sales"][:90].to_numpy(float), 3, level=[80])
    np.testing.assert_allclose(found.dist.interval(0.8).T, [theirs["lo-80"], theirs["hi-80"]])


def test_chronos_gives_its_own_quantiles_and_cannot_look_ahead(tmp_path):
    chronos, torch = pytest.importorskip("chronos"), pytest.importorskip("torch")
    name, (X, y) = "amazon/chronos-bolt-tiny", xy()
    model = pickle.loads(pickle.dumps(Pretrained(name).fit(X[:3], y[:3])))
    pipeline = chronos.BaseChronosPipeline.from_pretrained(name)
    theirs = pipeline.predict_quantiles(torch.tensor(SALES["sales"][:78].to_numpy(float)), 3)[0]
    found = model.predict_dist(X)[3:6].dist.ppf(np.arange(1, 10) / 10)
    np.testing.assert_allclose(found, np.sort(theirs[0]), rtol=1e-4)
    search = GridSearchCV(
        Pretrained(name), {"context": [2, 64]}, cv=RollingOriginSplit(initial=2, test_size=3)
    )
    assert search.fit(X, y).best_params_ == {"context": 64}
    with pytest.raises(OSError, match="could not be loaded.*folder"):
        Pretrained(tmp_path).fit(X, y)
