"""Calendars: horizons, holidays, clock changes and absent dates."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_val_score

import skbps
from skbps._core.tasks import horizons_of
from skbps.agents import AR, LinearGrowth, LocalLevel, PoissonGamma, Seasonal, SeasonalNaive
from skbps.combiners import BMA, AutoCombiner, OptimalPool
from tests.helpers import assert_close, assert_same, forecast_frame, level, long_data, task_frame

LAYOUT = {"series": "id", "date": "date"}
PAIR = [("level", LocalLevel()), ("growth", LinearGrowth())]


def table(**dates):
    """A noisy series on each calendar."""
    parts = [
        pd.DataFrame(
            {"id": k, "date": own, "y": np.random.default_rng(len(own)).normal(9, 1, len(own))}
        )
        for k, own in dates.items()
    ]
    return pd.concat(parts, ignore_index=True)


def test_a_short_series_is_forecast_at_its_horizon():
    days = pd.date_range("2020", periods=120)
    data = table(long=days, short=days[:40]).assign(
        y=lambda d: 100 + 2.0 * d.groupby("id").cumcount()
    )
    model = LinearGrowth().fit(*skbps.make_xy(data, "y", 24, **LAYOUT))
    ahead = model.predict_dist(skbps.make_future(data, "y", 24, **LAYOUT))["short"]
    np.testing.assert_allclose(ahead.dist.mean(), 100 + 2 * np.arange(40, 64), rtol=0.01)


@pytest.mark.parametrize("model", [AutoCombiner(PAIR), BMA(PAIR), LocalLevel()], ids=type)
def test_a_task_asked_for_alone_keeps_its_horizon(model):
    data, horizons = table(a=pd.bdate_range("2021-01-04", periods=90)), range(1, 11)
    model.fit(*skbps.make_xy(data, "y", horizons, **LAYOUT))
    ahead = skbps.make_future(data, "y", horizons, **LAYOUT)
    assert_close(model.predict_dist(ahead[-1:]), model.predict_dist(ahead)[-1:])
    assert model.horizon_ == 10


def test_a_later_series_on_another_weekday_moves_nothing():
    first = pd.date_range("2020-01-06", periods=80, freq="7D")
    data = table(a=first, b=pd.date_range("2021-02-03", periods=30, freq="7D"))
    found = []
    for own in (data[data["id"] == "a"], data):
        X, y = skbps.make_xy(own, "y", range(1, 14), **LAYOUT)
        model = AutoCombiner(PAIR).fit(X, y)
        found.append(model.predict_dist(X)[level(X, "cutoff") < "2021-02-03"])
        assert model.horizon_ == 13
    assert_close(*found)


@pytest.mark.parametrize("agent", [Seasonal(5), SeasonalNaive(5), PoissonGamma(5)], ids=type)
def test_a_holiday_leaves_the_peak_on_monday(agent):
    days = pd.bdate_range("2021-01-04", periods=100)
    sales = pd.Series(np.where(days.day_of_week == 0, 150.0, 100), days, name="y").drop(days[-3])
    path = skbps.forecast(agent, sales, horizon=5).dist.mean()
    assert level(path, "date")[path.argmax()].day_name() == "Monday"
    dated = agent.fit(*skbps.make_xy(sales)).predict(skbps.make_future(sales))
    assert dated[0] == pytest.approx(path.iloc[0])


@pytest.mark.parametrize("freq", ["B", "h", "bh"])
@pytest.mark.parametrize("horizon", [2, [1, 3]])
def test_an_absent_holiday_or_hour_is_a_missing_value(freq, horizon):
    dates = pd.DatetimeIndex(pd.date_range("2021-01-04", periods=200, freq=freq), freq=None)
    data = table(a=dates).set_index("date")["y"]
    absent, blank = data.drop(dates[[150, 190]]), data.mask(data.index.isin(dates[[150, 190]]))
    found = [
        skbps.backtest(AutoCombiner(PAIR), *skbps.make_xy(own, None, horizon), 100)
        for own in (absent, blank)
    ]
    assert found[0].index.equals(found[1].index)
    assert_same(*found)


@pytest.mark.parametrize("model", [BMA(discount=0.8), OptimalPool(), AutoCombiner()], ids=type)
def test_time_passes_over_the_absent_rows_of_forecasts(model):
    days = pd.bdate_range("2021-01-04", periods=40)
    X, y = (own.set_axis(days) for own in forecast_frame(horizon=2))
    kept = days.delete([12, 31])
    blank = X.loc[kept].reindex(days), y[kept].reindex(days)
    expected = skbps.backtest(model, *blank, days[20])[kept[19:]]
    assert_close(skbps.backtest(model, X.loc[kept], y[kept], days[20]), expected)
    index = pd.MultiIndex.from_arrays([days.shift(-2), days], names=["cutoff", "date"])
    tasks = (own.set_axis(index)[days.isin(kept)] for own in (X, y))
    assert_close(skbps.backtest(model, *tasks, 19), expected)


def test_trading_days_can_be_closed_up():
    days = pd.bdate_range("2021-01-04", periods=84).delete([20, 21, 60, 80])
    data, model = table(a=days).set_index("date")["y"], BMA([("ar", AR(2)), *PAIR], discount=0.9)
    expected = skbps.backtest(model, *skbps.make_xy(data.reset_index(drop=True), None, 2), 50)
    X, y = skbps.make_xy(data, None, 2, missing="close")
    assert X.index.equals(days[2:])
    assert_close(skbps.backtest(model, X, y, 50), expected)
    with pytest.warns(UserWarning, match="lags `y` by rows"):
        by_hand = AR(2).fit_transform(data.shift(2).to_frame()[2:], data[2:])
    assert_close(by_hand["ar"], AR(2).fit_transform(X, y)["ar"])


@pytest.mark.parametrize("agent", [Seasonal(24), SeasonalNaive(24), PoissonGamma(24)], ids=type)
@pytest.mark.parametrize("end", ["2021-03-14 23:00", "2021-11-07 23:00", "2021-11-06 23:00"])
def test_a_daily_shape_follows_the_local_clock(agent, end):
    hours = pd.date_range(end=end, periods=24 * 30, freq="h", tz="America/New_York")

    def load(dates):
        return np.round(1000 + 300 * np.sin(2 * np.pi * dates.hour.to_numpy() / 24))

    data = pd.Series(load(hours) + np.arange(len(hours)) % 5 - 2, hours, name="y")
    path = skbps.forecast(agent, data, horizon=24).dist.mean()
    np.testing.assert_allclose(path, load(level(path, "date")), atol=15)
    dated = agent.fit(*skbps.make_xy(data, None, 24)).predict(skbps.make_future(data, None, 24))
    assert dated[-1] == pytest.approx(path.iloc[-1])


@pytest.mark.parametrize("stated", [True, False])
def test_a_midnight_that_does_not_exist(stated):
    days = pd.date_range(end="2018-08-10", periods=40, tz="America/Santiago")
    data = table(a=days).set_index("date")["y"].set_axis(days if stated else list(days))
    assert level(skbps.forecast(LocalLevel(), data, horizon=3), "date").day.tolist() == [11, 12, 13]
    assert skbps.make_future(data, horizon=3).index.day.tolist() == [11, 12, 13]


def test_weeks_without_a_sale():
    weeks = pd.date_range("2021-01-03", periods=40, freq="W")
    whole = table(a=weeks, b=weeks, c=weeks)
    sold = ~whole.index.isin([5, 6, 50, 78, 79]) & ((whole["id"] != "c") | (whole.index % 2 == 0))
    with pytest.raises(ValueError, match="gap between.*missing='skip'.*missing='zero'"):
        skbps.make_xy(whole[sold], "y", **LAYOUT)
    zeros = whole.assign(y=whole["y"].where(sold, 0))
    found = skbps.forecast(LocalLevel(), whole[sold], "y", 2, missing="zero", **LAYOUT)
    assert_same(found, skbps.forecast(LocalLevel(), zeros, "y", 2, **LAYOUT))
    one = whole[:40].set_index("date")["y"]
    for missing, value in [("skip", np.nan), ("zero", 0)]:
        y = skbps.make_xy(one[sold[:40].to_numpy()], missing=missing)[1]
        pd.testing.assert_series_equal(
            y, one.where(sold[:40].to_numpy(), value)[1:], check_freq=False
        )


def test_dates_without_a_step_are_named():
    seconds = np.cumsum(np.random.default_rng(0).exponential(5000, 60)).round()
    data = table(a=pd.Timestamp("2021") + pd.to_timedelta(seconds, "s"))
    for options in ({"date": "date"}, LAYOUT, LAYOUT | {"missing": "skip"}):
        with pytest.raises(ValueError, match="too irregular to have a step.*[Rr]esample"):
            skbps.make_xy(data.drop(columns=[] if "series" in options else "id"), "y", **options)


@pytest.mark.parametrize(
    "freq", ["BME", "BMS", "QE", "YS", "WOM-3FRI", "4W", "2D", "15min", "bh", "SMS"]
)
def test_every_calendar_counts_its_own_steps(freq):
    dates = pd.date_range("1990-01-01", periods=63, freq=freq)
    data = table(a=pd.DatetimeIndex(dates[:60], freq=None))
    X, _ = skbps.make_xy(data, "y", [1, 3], **LAYOUT)
    rows = [dates.get_indexer(level(X, name)) for name in ("date", "cutoff")]
    np.testing.assert_array_equal(horizons_of(X.index), rows[0] - rows[1])
    if freq != "SMS":  # pandas cannot tell it from the dates.
        ahead = skbps.make_future(data, "y", [1, 2, 3], **LAYOUT)
        assert level(ahead, "date").tolist() == dates[60:].tolist()


@pytest.mark.parametrize("model", [AR(), AutoCombiner(PAIR)], ids=type)
def test_a_split_by_rows_of_a_task_frame_names_the_right_splitter(model):
    X, y = skbps.make_xy(long_data(), "y", [1, 2], **LAYOUT)
    with pytest.warns(UserWarning, match="RollingOriginSplit") as caught:
        cross_val_score(model, X, y, cv=TimeSeriesSplit(2), error_score="raise")
    assert not any("TimeSeriesSplit" in str(own.message) for own in caught)
    with pytest.raises(ValueError, match="RollingOriginSplit"):
        cross_val_score(model, X, y, cv=KFold(7), error_score="raise")


def test_of_two_versions_of_an_outcome_a_task_without_one_takes_the_later():
    X, y = task_frame(horizons=(1, 2, 3))
    horizon = pd.Series(horizons_of(X.index), X.index)
    versions, expected = (y + 5 * (horizon == 3)).mask(horizon == 2), y + 5 * (horizon == 3)
    last = level(X, "date") > level(X, "date")[horizon == 1].max()
    expected = expected.mask(last & (horizon == 2), y + 5)
    for rows in (slice(None), slice(None, None, -1)):
        found = AutoCombiner().fit(X[rows], versions[rows]).predict_dist(X)
        assert_close(found, AutoCombiner().fit(X, expected).predict_dist(X))
