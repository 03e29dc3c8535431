"""scikit-learn's tools and other libraries' tables, used as people use them."""

import datetime
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from sklearn import model_selection as tools
from sklearn import preprocessing as steps
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.impute import SimpleImputer
from sklearn.inspection import permutation_importance
from sklearn.pipeline import make_pipeline

import skbps
from skbps import agents, combiners, metrics
from skbps.agents import AR, AgentPanel
from skbps.combiners import BMA, AutoCombiner, DynamicBPS, MultivariateBPS
from skbps.distributions import MultivariateT
from skbps.model_selection import RollingOriginSplit, SequentialSearchCV
from tests.estimators import COMBINERS, ON_RAW_DATA, PAIR
from tests.helpers import (
    ROOT,
    SHORT,
    assert_close,
    forecast_frame,
    joint_frame,
    long_data,
    raw_data,
)

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.usefixtures("brief_reviews"),
]
X, y = skbps.make_xy(raw_data() + 5, "y")
GRID, CV = {"bma__discount": [0.8, 1.0]}, RollingOriginSplit(35, 15)


def pipeline(*before, last=None):
    return make_pipeline(*map(clone, before), AgentPanel(PAIR), BMA() if last is None else last)


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
@pytest.mark.parametrize(
    "step",
    [
        SimpleImputer(),
        steps.StandardScaler(),
        steps.MinMaxScaler(),
        steps.PowerTransformer(),
        steps.PowerTransformer("box-cox"),
        steps.FunctionTransformer(np.log1p, feature_names_out="one-to-one"),
        SelectKBest(f_regression, k=2),
    ],
    ids=lambda step: type(step).__name__,
)
def test_earlier_steps_leave_the_forecasts_in_the_units_of_y(step, output):
    expected = skbps.backtest(pipeline(), X, y, 50)
    with sklearn.config_context(transform_output=output):
        model = pipeline(step).fit(X[:50], y[:50])
        assert_close(skbps.predict_dist(model, X[50:], y[50:]), expected, 1e-4)
        assert model.score(X[50:], y[50:]) == pytest.approx(
            metrics.log_score(y, expected), abs=1e-4
        )
        assert model.predict(X[50:])[0] == pytest.approx(expected.dist.mean().iloc[0], abs=1e-4)


def test_a_scaler_and_an_imputer_suit_synthesis_and_tasks():
    model = pipeline(steps.StandardScaler(), last=DynamicBPS(**SHORT))
    scaled, plain = (skbps.backtest(own, X, y, 40) for own in (model, model[1:]))
    assert abs(metrics.log_score(y, scaled) - metrics.log_score(y, plain)) < 0.02
    holed = raw_data()
    holed.iloc[[20, 55], 1] = np.nan
    assert skbps.backtest(pipeline(SimpleImputer()), *skbps.make_xy(holed, "y"), 40).notna().all()
    tasks = skbps.make_xy(long_data(), "y", [1, 2], series="id", date="date")
    found = (skbps.backtest(pipeline(*own), *tasks, 30) for own in ([steps.StandardScaler()], []))
    assert_close(*found, 1e-6)
    with pytest.raises(ValueError, match="a shift, a scale, a log or a power"):
        pipeline(steps.QuantileTransformer(n_quantiles=20)).fit(X, y)


def searched(kind, grid=GRID, model=None, **options):
    search = kind(pipeline() if model is None else model, grid, **{"cv": CV} | options).fit(X, y)
    return search.cv_results_["mean_test_score"]


def halved(kind):
    model, grid = pipeline(last=DynamicBPS(**SHORT)), {"dynamicbps__noise_df": [3, 9]}
    options = {"min_resources": 2, "max_resources": 4, "factor": 2}
    return searched(kind, grid, model, resource="dynamicbps__n_draws", **options)


def routed():
    weights = np.arange(len(y)) % 2
    with sklearn.config_context(enable_metadata_routing=True):
        assert np.isfinite(pipeline().fit(X, y).score(X, y))
        options = {"cv": CV, "params": {"sample_weight": weights}}
        found = [
            tools.cross_val_score(pipeline(), X, y, scoring=scoring, **options)
            for scoring in (None, metrics.scorer("log_score"))
        ]
    scores = skbps.backtest(pipeline(), X, y, 35).dist.logpdf(y)
    np.testing.assert_allclose([own[0] for own in found], scores[:15:2].mean())
    return found


def importance():
    model = make_pipeline(AgentPanel([("ar", AR(exog="x"))]), BMA()).fit(X[:40], y[:40])
    found = permutation_importance(model, X[40:], y[40:], random_state=0).importances_mean
    assert min(found[:2]) > 0.05
    assert found[2] == 0
    return found


def transformed_target():
    found = []
    for options in (
        {"transformer": steps.StandardScaler()},
        {"func": np.log, "inverse_func": np.exp},
    ):
        model = TransformedTargetRegressor(pipeline(), **options).fit(X[:50], y[:50])
        found.append(model.predict(X[50:]))
    np.testing.assert_allclose(found[0], pipeline().fit(X[:50], y[:50]).predict(X[50:]))
    np.testing.assert_allclose(found[1], found[0], rtol=0.05)
    with pytest.raises(TypeError, match="TransformedCombiner"):
        skbps.predict_dist(model, X[50:])
    return found


WORKS = {
    "GridSearchCV": lambda: searched(tools.GridSearchCV),
    "RandomizedSearchCV": lambda: searched(tools.RandomizedSearchCV, n_iter=2),
    "SequentialSearchCV": lambda: searched(SequentialSearchCV, cv=tools.TimeSeriesSplit(2, gap=2)),
    "HalvingGridSearchCV": lambda: halved(tools.HalvingGridSearchCV),
    "HalvingRandomSearchCV": lambda: halved(tools.HalvingRandomSearchCV),
    "TimeSeriesSplit": lambda: searched(tools.GridSearchCV, cv=tools.TimeSeriesSplit(3, gap=3)),
    "cross_validate": lambda: tools.cross_validate(pipeline(), X, y, cv=CV)["test_score"],
    "validation_curve": lambda: tools.validation_curve(
        pipeline(), X, y, param_name="bma__discount", param_range=[0.9, 1], cv=CV
    ),
    "learning_curve": lambda: tools.learning_curve(pipeline(), X, y, train_sizes=[20, 35], cv=CV)[
        1:
    ],
    "permutation_importance": importance,
    "sample_weight": routed,
    "TransformedTargetRegressor": transformed_target,
}
RAISE = {"error_score": "raise"}
REFUSED = {
    "cv=None": lambda: searched(tools.GridSearchCV, cv=None, **RAISE),
    "KFold": lambda: tools.cross_val_score(pipeline(), X, y, cv=tools.KFold(shuffle=True)),
    "ShuffleSplit": lambda: tools.learning_curve(AR(), X, y, cv=tools.ShuffleSplit(), **RAISE),
    'resource="n_samples"': lambda: searched(tools.HalvingGridSearchCV, **RAISE),
    "cross_val_predict": lambda: tools.cross_val_predict(pipeline(), X, y),
}


def test_the_docs_list_these_tools():
    page = (ROOT / "docs" / "guide" / "scikit_learn.md").read_text()
    assert re.findall(r"(?m)^\| `(.+?)`", page) == [*WORKS, *REFUSED]


@pytest.mark.filterwarnings("ignore:The total space of parameters")
@pytest.mark.parametrize("tool", WORKS)
def test_a_tool_that_respects_time_works(tool):
    assert np.isfinite(WORKS[tool]()).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("tool", REFUSED)
def test_any_other_fails_with_our_message(tool):
    with pytest.raises(ValueError, match="RollingOriginSplit"):
        REFUSED[tool]()


@pytest.mark.parametrize("name", COMBINERS)
def test_skipped_rows_are_rows_without_data(name):
    (frame, outcomes), dates = forecast_frame(), forecast_frame()[0].index
    model, kept = clone(COMBINERS[name]).fit(frame[:30], outcomes[:30]), dates[33:]
    blank = frame.loc[kept].reindex(dates[30:]), outcomes[kept].reindex(dates[30:])
    assert_close(model.predict_dist(frame[33:], outcomes[33:]), model.predict_dist(*blank)[3:])
    with pytest.raises(ValueError, match="gap of 3 rows"):
        model.partial_fit(frame[33:], outcomes[33:])


def test_sample_weight_is_for_scores_alone():
    model, weights = BMA(PAIR).fit(X, y, sample_weight=None), np.arange(len(y)) >= 60
    errors = y[60:] - model.predict_dist(X, y).dist.mean()[60:]
    found = metrics.scorer("rmse")(model, X, y, sample_weight=weights)
    assert found == pytest.approx(-np.sqrt(np.mean(errors**2)))
    assert model.score(X, y, weights) == pytest.approx(model.score(X[60:], y[60:]))
    with pytest.raises(TypeError, match="BMA.fit takes no `sample_weight`"):
        model.fit(X, y, sample_weight=weights)


@pytest.mark.parametrize("library", [pl.from_pandas, pa.Table.from_pandas], ids=["polars", "arrow"])
@pytest.mark.parametrize("as_days", [False, True])
def test_other_libraries_tables_go_wherever_pandas_does(library, as_days):
    def convert(frame):
        table = frame.reset_index()
        return library(table.assign(date=table["date"].dt.date) if as_days else table)

    data, expected = raw_data() + 5, skbps.backtest(BMA(PAIR), X, y, 50)
    found = skbps.make_xy(convert(data), "y")
    assert list(found[0]) == list(X)
    assert (found[0].index == X.index).all()
    features, outcomes = convert(X), convert(y.to_frame())["y"]
    assert_close(skbps.backtest(BMA(PAIR), features, outcomes, datetime.date(2004, 4, 1)), expected)
    model = BMA(PAIR).fit(features[:50], outcomes[:50])
    assert list(model.feature_names_in_) == list(X)
    assert model.score(features[50:], outcomes[50:]) == metrics.log_score(outcomes[50:], expected)
    assert_close(*(skbps.forecast(AR(), own, "y", 2) for own in (convert(data), data)))
    assert list(AutoCombiner().fit(features, outcomes).weights_.index) == list(X)


def test_series_without_names_are_matched_by_position():
    frame, outcomes = joint_frame()
    plain = {k: MultivariateT(7, own.array.mean(), np.eye(3)) for k, own in frame.items()}
    plain = pd.DataFrame(plain, frame.index)
    for model in (BMA(), MultivariateBPS(**SHORT)):
        named, numbered = (
            skbps.backtest(model, plain, own, 30) for own in (outcomes, outcomes.to_numpy())
        )
        assert metrics.log_score(outcomes, named) == metrics.log_score(
            outcomes[30:].to_numpy(), numbered
        )


def test_a_seasonal_model_waits_for_its_history():
    options = {"seasonal": "add", "seasonal_periods": 12}
    found = agents.StatsmodelsAgent("ETSModel", options, refit_every=50).fit_transform(
        X[:28], y[:28]
    )
    assert found.isna().to_numpy().ravel().tolist() == [True] * 24 + [False] * 4


#: These take time or say when to act, but allocate nothing.
FREE = {"random_state", "n_jobs", "verbose", "max_steps", "refit_every", "window", "lag"}


def counted_arguments():
    for name, model in (ON_RAW_DATA | {"k-means": combiners.SequentialKMeans()}).items():
        for argument, value in model.get_params(deep=False).items():
            if type(value) is int and argument not in FREE:
                yield pytest.param(model, argument, id=f"{name}-{argument}")


@pytest.mark.parametrize(("model", "argument"), list(counted_arguments()))
def test_an_absurd_size_is_refused_or_costs_nothing(model, argument, little_memory):
    data = (X, y) if hasattr(model, "predict_dist") else forecast_frame()
    try:
        clone(model).set_params(**{argument: 10**10}).fit(*data).predict(data[0][-1:])
    except ValueError as error:
        assert re.search("limit|too few|must be", str(error), re.I)  # noqa: PT017
