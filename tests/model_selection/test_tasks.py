"""Task frames from long tables, and splitting, backtesting and forecasting them."""

import io
import sys

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.model_selection import GridSearchCV

import skbps
from skbps._core import progress
from skbps._core.tasks import horizons_of
from skbps.agents import AR, LocalLevel, Regressor, Seasonal, SeasonalNaive
from skbps.combiners import BMA, DynamicBPS, OptimalPool
from skbps.model_selection import RollingOriginSplit
from tests.helpers import (
    SHORT,
    assert_close,
    assert_same,
    forecast_frame,
    level,
    long_data,
    months,
    raw_data,
    task_frame,
)

LAYOUT = {"series": "id", "date": "date"}


def test_lags_stay_within_each_series():
    index = pd.MultiIndex.from_product([months(5), ["A", "B"]], names=["date", "id"])
    data = pd.Series([1.0, 1000.0] * 5, index)
    with pytest.raises(ValueError, match="series="):
        skbps.make_xy(data)
    X, y = skbps.make_xy(data, series="id")
    assert X["y"].tolist() == y.tolist() == [1.0] * 4 + [1000.0] * 4


def test_rows_hold_the_cutoffs_values_and_the_known_columns_at_the_date():
    data = long_data()
    X, y = skbps.make_xy(pl.from_pandas(data), "y", range(1, 4), known="z", **LAYOUT)
    table = data.set_index(["id", "date"])
    then, now = (table.loc[X.index.droplevel(name)] for name in ("date", "cutoff"))
    np.testing.assert_array_equal(X, np.c_[then[["x", "y"]], now["z"]])
    np.testing.assert_array_equal(y, now["y"])
    assert len(X) == 3 * len(data) - 3 * (1 + 2 + 3)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.drop(index=60), r"data\['b'\]` has a gap"),
        (lambda d: pd.concat([d, d[60:61]]), r"repeated in `data\['b'\]`"),
        (lambda d: d.assign(id=d["id"].mask(d.index == 3)), "no id in row 3"),
        (lambda d: d.assign(date="soon"), "timestamps, periods or integers"),
    ],
)
def test_bad_long_table_is_named(spoil, message):
    with pytest.raises(ValueError, match=message):
        skbps.make_xy(spoil(long_data()), "y", **LAYOUT)


CALENDARS = {
    "month ends": pd.date_range("2000", periods=50, freq="ME"),
    "quarters": pd.period_range("2000Q1", periods=50, freq="Q"),
    "business days": pd.bdate_range("2001-08-01", periods=50),
    "clocks change": pd.date_range("2021-03-01", periods=50, tz="America/New_York"),
    "hours": pd.date_range("2021", periods=50, freq="h"),
    "integers": pd.Index(np.arange(0, 250, 5)),
}


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("horizons", [[1, 2, 3], [1, 4]])
def test_any_calendar_gives_the_same_path(calendar, horizons):
    model = BMA([("ar", AR(2)), ("level", LocalLevel())])
    data = raw_data(50).set_axis(CALENDARS[calendar])
    path = skbps.forecast(model, data, "y", horizons)
    assert_close(path, skbps.forecast(model, raw_data(50), "y", horizons))
    assert (level(path, "cutoff") == data.index[-1]).all()
    assert set(horizons_of(skbps.make_xy(data, "y", horizons)[0].index)) == {*horizons}


def test_path_is_the_last_row_of_each_dated_horizon():
    data, model = long_data(), BMA([("ar", AR(2)), ("season", Seasonal(4))], discount=0.9)
    path = skbps.forecast(model, data, "y", 3, **LAYOUT)
    own = data[data["id"] == "c"].set_index("date").drop(columns="id")
    assert level(path["c"], "date").tolist() == months(44)[-3:].tolist()
    for h in (1, 2, 3):
        dated = model.fit(*skbps.make_xy(own, "y", h)).predict_dist(skbps.make_future(own, "y", h))
        assert_close(path["c"][h - 1 : h], dated[-1:])


def test_known_columns_come_from_the_future_table():
    data = long_data().assign(y=lambda d: 2 * d["z"] + 0.01 * d["x"])
    later = data["date"] >= months(40)[-1]
    options = {"known": "z", "future": data[later].drop(columns="y"), **LAYOUT}
    path = skbps.forecast(Regressor(), data[~later], "y", 2, **options)
    truth = data.set_index(["id", "date"])["y"]
    assert skbps.metrics.mae(truth, path) < 0.1
    with pytest.raises(ValueError, match="`future` has no row for \\('c'"):
        skbps.forecast(Regressor(), data[~later], "y", 3, **options)


def test_splits_and_backtests_count_cutoffs():
    X, y = task_frame()
    cutoff = level(X, "cutoff")
    for k, (train, test) in enumerate(RollingOriginSplit(8, 4).split(X)):
        assert (len(train), len(test)) == (4 * (8 + 4 * k), 16)
        assert cutoff[train].max() < cutoff[test].min()
    found = skbps.backtest(BMA(), X, y, 12, details=True)
    assert found.online_path.index.equals(X.index[cutoff >= months(13)[-1]])
    by_date = y.droplevel("cutoff").groupby(level=[0, 1]).first()
    assert_same(skbps.backtest(BMA(), X, by_date, "2001-01"), found.forecast)


def test_search_over_an_agent_on_many_series():
    X, y = skbps.make_xy(long_data(), "y", [1, 2], **LAYOUT)
    model = BMA([("ar", AR(0)), ("naive", SeasonalNaive(5))])
    search = GridSearchCV(model, {"ar__exog": [None, "x"]}, cv=RollingOriginSplit(25, 8)).fit(X, y)
    assert search.best_params_ == {"ar__exog": "x"}


@pytest.mark.parametrize("model", [BMA(), OptimalPool()])
def test_fitted_attributes_gain_the_series_and_horizon(model):
    X, y = task_frame()
    own = X.xs("q", level="series").sort_index()
    own = own[(level(own, "date") - level(own, "cutoff")).days > 40].droplevel("cutoff")
    dated = model.set_params(horizon=3).fit(own, y["q"].groupby("date").first()[own.index])
    weights, path = dated.weights_, dated.weights_path_
    model.fit(X, y)
    assert model.weights_.index.names[:2] == ["series", "horizon"]
    np.testing.assert_allclose(model.weights_["q"][3], weights)
    np.testing.assert_allclose(model.weights_path_.loc["q"].loc[3], path)


def test_a_method_of_one_series_says_how_to_choose_it(brief_reviews):
    model = DynamicBPS(**SHORT).fit(*task_frame(horizons=[1]))
    with pytest.raises(AttributeError, match=r"groups_\[series, horizon\]"):
        model.sample_posterior()
    assert {draws.shape[:2] for draws in model.groups_["p", 1].sample_posterior(2).values()} == {
        (16, 2)
    }


def test_series_divide_over_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    X, y = task_frame()
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with (
        distributed.LocalCluster(processes=False, n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
        distributed.get_task_stream(client) as stream,
    ):
        found = skbps.backtest(OptimalPool(n_jobs=-1), X, y, 10)
    assert stream.data
    assert_same(found, skbps.backtest(OptimalPool(), X, y, 10))


@pytest.mark.parametrize("terminal", [True, False])
def test_long_work_shows_a_bar_only_to_someone_watching(monkeypatch, terminal):
    screen = type("Screen", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr(sys, "stderr", screen)
    OptimalPool().fit(*task_frame(4))
    assert not screen.getvalue()
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", 0)
    OptimalPool().fit(*task_frame(4))
    assert ("series" in screen.getvalue()) == terminal


@pytest.mark.parametrize("kind", [object, "date32[pyarrow]", "timestamp[s][pyarrow]", "category"])
def test_every_type_of_date_acts_as_a_datetime_index(kind):
    data = raw_data()
    data.index = pd.Index(data.index.date if kind is object else data.index).astype(kind)
    assert skbps.make_future(data).index[0] == months(71)[-1]
    with pytest.raises(ValueError, match="gap"):
        skbps.make_xy(data.iloc[np.r_[:20, 26:70]], "y")
    X, y = (part.set_axis(data.index[:40]) for part in forecast_frame())
    with pytest.raises(ValueError, match="gap"):
        BMA().fit(X[:20], y[:20]).partial_fit(X[26:], y[26:])


def test_a_missing_forecast_is_named():
    data = raw_data()
    data.iloc[-1, 1] = np.nan
    model = BMA([("a", AR(1)), ("b", AR(2))]).fit(*skbps.make_xy(data, "y"))
    with pytest.warns(UserWarning, match="no forecast, the first of them 2005-11-01"):
        model.predict(skbps.make_future(data))
    with pytest.warns(UserWarning, match="no forecast"):
        skbps.forecast(model, data, "y", 2)


def test_another_horizon_is_named():
    model = AR().fit(*skbps.make_xy(raw_data(), "y"))
    with pytest.raises(ValueError, match="horizon 12.*horizon 1\\..*skbps.forecast"):
        model.predict(skbps.make_future(raw_data(), horizon=12))
    model = AR().fit(*skbps.make_xy(raw_data(), "y", [1, 2]))
    with pytest.raises(ValueError, match=r"horizon 3.*\[1, 2\].*skbps.forecast"):
        model.predict(skbps.make_future(raw_data(), horizon=[1, 2, 3]))


def test_agents_refuse_a_gap_in_the_cutoffs():
    X, y = skbps.make_xy(long_data(), "y", [1, 2], **LAYOUT)
    step = level(X, "cutoff")
    model = AR().fit(X[step < "2002-06"], y[step < "2002-06"])
    assert_close(model.predict_dist(X[step == "2002-07"]), model.predict_dist(X)[step == "2002-07"])
    with pytest.raises(ValueError, match=r"gap before the task \(series=a, cutoff=2002-10-01"):
        model.predict(X[step >= "2002-10"])
