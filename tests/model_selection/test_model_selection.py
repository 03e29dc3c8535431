import numpy as np
import pandas as pd
import pytest
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_validate
from sklearn.pipeline import FeatureUnion, Pipeline, make_pipeline

import skbps
from skbps.agents import AR, AgentPanel, LocalLevel
from skbps.combiners import BMA, DynamicBPS
from skbps.model_selection import RollingOriginSplit, backtest, make_future, make_xy
from tests.estimators import PAIR
from tests.helpers import SHORT, assert_same, raw_data

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.usefixtures("brief_reviews"),
]
DATA = raw_data()
X, y = make_xy(DATA, "y")


def pipeline(first=None, **options):
    return Pipeline(
        [("agents", first or AgentPanel(PAIR)), ("bps", DynamicBPS(**SHORT))], **options
    )


def test_make_xy_lags_all_but_the_known_columns():
    rows, target = make_xy(DATA, ["y", "z"], horizon=3, known="x")
    pd.testing.assert_frame_equal(rows, DATA.shift(3).assign(x=DATA.x)[3:])
    pd.testing.assert_frame_equal(target, DATA[["y", "z"]][3:])


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(70),
        pd.period_range("2000", periods=70, freq="M"),
        pd.DatetimeIndex(pd.date_range("2000", periods=70, freq="QE").to_numpy()),
        pd.date_range("2000", periods=70, freq="MS") + pd.Timedelta(days=14),
        pd.bdate_range("2020-01-01", periods=71).delete(12),
        pd.date_range("2021-01-05", periods=70, tz="Europe/Oslo"),
    ],
)
def test_make_future_gives_the_rows_that_make_xy_later_will(index):
    data = DATA.set_axis(index)
    expected = make_xy(data, "y", 3)[0][-3:]
    pd.testing.assert_frame_equal(make_future(data[:-3], "y", 3), expected, check_freq=False)
    found = make_future(data[:-3], "y", 3, known="x", future=data)
    pd.testing.assert_frame_equal(found, expected.assign(x=data.x), check_freq=False)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: make_xy(DATA), "Say which column"),
        (lambda: make_xy(DATA, "w"), "`target` names 'w'"),
        (lambda: make_xy(DATA, "y", known="y"), "cannot be `known`"),
        (lambda: make_xy(DATA, "y", 0), "`horizon`"),
        (lambda: make_xy(DATA, "y", 70), "too few rows"),
        (lambda: make_xy(DATA[::-1], "y"), "newest first"),
        (lambda: make_xy(DATA.drop(DATA.index[5]), "y"), "gap between 2000-05-01"),
        (lambda: make_future(DATA, known="x"), "`future=`"),
        (lambda: make_future(pd.Series([1.0, 2.0], list("ab"))), "`dates=`"),
        (lambda: RollingOriginSplit(0), "`initial`"),
        (lambda: RollingOriginSplit(60, 20).get_n_splits(X), "too few rows"),
        (lambda: backtest(AR(), X, y, 0), "too few rows"),
        (lambda: backtest(AR(), X, y, "2050"), "too few rows"),
        (lambda: backtest(AR(), X, y, "soon"), "neither a position nor a date"),
        (lambda: backtest(AR(), X, y[1:], 30), "69 rows but `y` has 68"),
        (lambda: backtest(Ridge(), X, y, 30), "makes no distributions"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_sliding_split_with_a_step():
    cv = RollingOriginSplit(3, test_size=2, step=3, window="sliding")
    folds = [(train.tolist(), test.tolist()) for train, test in cv.split(np.zeros(10))]
    assert folds == [([0, 1, 2], [3, 4]), ([3, 4, 5], [6, 7])]
    assert cv.get_n_splits(np.zeros(10)) == 2


def test_backtest_takes_a_position_or_a_date_and_a_dict():
    frame = backtest({"pipe": pipeline(), "ar": AR()}, X, y, "2004-01")
    assert frame.index[0] == pd.Timestamp("2004-01-01")
    assert_same(frame["pipe"], backtest(pipeline(), X, y, 47))
    assert_same(frame["ar"], backtest(AR(), X.to_numpy(), y.to_numpy(), -22))


def test_stock_containers_carry_the_forecasts(tmp_path):
    expected = backtest(pipeline(), X, y, 50)
    models = [
        pipeline(memory=str(tmp_path)),
        pipeline(memory=str(tmp_path)),
        pipeline(FeatureUnion(PAIR)),
        pipeline(FeatureUnion(PAIR).set_output(transform="pandas")),
        pipeline(
            ColumnTransformer([(*pair, ["y"]) for pair in PAIR]).set_output(transform="pandas")
        ),
        make_pipeline(make_pipeline("passthrough", AgentPanel(PAIR)), DynamicBPS(**SHORT)),
    ]
    for model in models:
        found = backtest(model, X, y, 50)
        assert_same(found, expected)
        assert found.index.equals(expected.index)


def test_horizon_survives_an_object_array():
    model = make_pipeline(FeatureUnion(PAIR), BMA()).fit(*make_xy(DATA, "y", 3))
    assert model[-1].horizon_ == 3


def test_search_gives_distributions_both_ways():
    grid = {"agents__ar__lags": [1, 2], "bps__state_discount": [0.9, 1.0]}
    search = GridSearchCV(pipeline(), grid, cv=RollingOriginSplit(30, 10), error_score="raise")
    search.fit(X[:55], y[:55])
    assert len(set(search.cv_results_["mean_test_score"])) == 4
    forecast = skbps.predict_dist(search, X[55:])
    assert_same(forecast, search.best_estimator_.predict(X[55:], return_dist=True))
    assert list(forecast.dist.ppf([0.1, 0.5, 0.9]).columns) == [0.1, 0.5, 0.9]


@pytest.mark.parametrize("model", [pipeline(), LocalLevel()])
def test_time_series_split_in_two_processes(model):
    cv = TimeSeriesSplit(3, test_size=10)
    scores = cross_validate(model, X, y, cv=cv, n_jobs=2, error_score="raise")["test_score"]
    assert scores[-1] == pytest.approx(backtest(model, X, y, -10).dist.logpdf(y).mean())
