"""What every agent and every combiner promises on a task frame."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import skbps
from skbps.agents import (
    AR,
    GARCH,
    GlobalRegressor,
    LinearGrowth,
    LocalLevel,
    Seasonal,
    SeasonalNaive,
)
from tests.estimators import AGENTS, COMBINERS
from tests.helpers import (
    assert_close,
    assert_same,
    forecast_frame,
    level,
    long_data,
    months,
    task_frame,
)

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.usefixtures("brief_reviews"),
]
X, y = task_frame()
DATES, cutoff, date = months(60), level(X, "cutoff"), level(X, "date")
EARLY = cutoff < DATES[10]


@pytest.fixture(params=COMBINERS)
def combiner(request):
    return clone(COMBINERS[request.param])


def run(model, X, y):
    early = level(X, "cutoff") < DATES[10]
    return clone(model).fit(X[early], y[early]).predict_dist(X, y)


def test_no_forecast_moves_with_an_outcome_after_its_cutoff(combiner):
    before = run(combiner, X, y)
    assert before.index.equals(X.index)
    for day in DATES[[5, 11, 13]]:
        after = run(combiner, X, y.mask((date == day) & (level(X, "series") == "p"), 6.0))
        assert_same(before[cutoff < day], after[cutoff < day])
        if type(combiner).__name__ not in ("LinearPool", "LogPool"):
            assert (before[cutoff == day] != after[cutoff == day]).any()


@pytest.mark.parametrize("horizon", [1, 3])
def test_one_series_and_horizon_gives_the_numbers_of_the_dated_frame(combiner, horizon):
    dated, outcomes = forecast_frame(18, horizon=horizon)
    cutoffs = dated.index.shift(-horizon)
    index = pd.MultiIndex.from_arrays([cutoffs, dated.index], names=["cutoff", "date"])
    tasks = forecast_frame(18)[0].set_axis(index)
    assert_same(
        skbps.backtest(combiner, tasks, outcomes.set_axis(index), 12),
        skbps.backtest(combiner, dated, outcomes, 12),
    )


def test_updates_equal_prediction_and_outcomes_may_come_late(combiner):
    arrived = y.droplevel("cutoff").groupby(level=["series", "date"]).first()
    known = {k: arrived[level(arrived, "date") <= DATES[k]] for k in range(10, 14)}
    expected = clone(combiner).fit(X[EARLY], known[10]).predict_dist(X[~EARLY], arrived)
    combiner.fit(X[EARLY], known[10])
    for k in (10, 11, 12):
        combiner = pickle.loads(pickle.dumps(combiner)).partial_fit(X[cutoff == DATES[k]], known[k])
        combiner.partial_fit(None, known[k + 1])
        found = combiner.predict_dist(X[cutoff == DATES[k + 1]])
        assert_close(found, expected[found.index])


def test_row_order_and_the_choice_of_rows_do_not_matter(combiner):
    whole = run(combiner, X, y)
    model = combiner.fit(X[EARLY].sort_index(), y[EARLY].sort_index())
    saved = pickle.dumps(model)
    assert_close(model.predict_dist(X.sort_index(), y), whole.sort_index())
    some = (cutoff == DATES[6]) & (level(X, "series") == "q")
    assert_close(model.predict_dist(X[some]), whole[some])
    assert_close(pickle.loads(saved).predict_dist(X[~EARLY], y[~EARLY]), whole[~EARLY])


def test_series_and_agents_may_come_and_go(combiner):
    frame = X[(level(X, "series") == "p") | (cutoff >= DATES[11])].copy()
    frame.loc[level(frame, "cutoff") == DATES[12]] = pd.NA
    frame.loc[level(frame, "cutoff") < DATES[10], "c"] = pd.NA
    early = level(frame, "cutoff") < DATES[10]
    model = combiner.fit(frame.loc[early, ["a", "b"]], y[frame.index][early])
    forecast = model.partial_fit(frame[~early], y).predict_dist(frame[~early])
    assert forecast.isna().tolist() == (level(forecast, "cutoff") == DATES[12]).tolist()
    assert np.isfinite(forecast.dropna().dist.logpdf(y)).all()


def test_bad_tasks_are_named_and_the_combiner_survives(combiner):
    expected = combiner.fit(X[EARLY], y[EARLY]).predict_dist(X[~EARLY][:4])
    swapped = X.rename_axis(["series", "date", "cutoff"])
    for frame, message in [
        (pd.concat([X, X[:1]]), r"task \(series=., cutoff=200.-..-01, date=.*\) is repeated"),
        (swapped, "at or before its cutoff"),
    ]:
        with pytest.raises(ValueError, match=message):
            combiner.fit(frame, np.zeros(len(frame)))
    with pytest.raises(ValueError, match="must be a task frame"):
        combiner.partial_fit(*forecast_frame())
    assert_same(combiner.predict_dist(X[~EARLY][:4]), expected)


def test_only_a_combiner_that_learns_nothing_takes_any_index(combiner):
    frame, outcomes = (data.rename_axis(["store", "made", "week"]) for data in (X, y))
    if type(combiner).__name__ in ("LinearPool", "LogPool"):
        assert combiner.fit(frame, outcomes).predict_dist(frame).notna().all()
    else:
        with pytest.raises(ValueError, match="levels expected are 'series'.*'cutoff' and 'date'"):
            combiner.fit(frame, outcomes)


def xy(data, horizon=(1, 3)):
    return skbps.make_xy(data, "y", horizon, series="id", date="date")


BATCHED = [
    AR(3),
    GARCH("t", min_history=20),
    LinearGrowth(),
    LocalLevel(),
    Seasonal(4),
    SeasonalNaive(),
]


@pytest.mark.parametrize("agent", [*AGENTS.values(), *BATCHED], ids=lambda a: type(a).__name__)
def test_agent_gives_each_series_and_horizon_the_forecasts_of_its_dated_frame(agent):
    data = long_data()
    data.loc[30, "y"] = np.nan
    tasks, outcomes = xy(data.sample(frac=1, random_state=0))
    early = level(tasks, "cutoff") < DATES[38]
    model = clone(agent).fit(tasks[early], outcomes[early])
    found = model.predict_dist(tasks)
    assert_close(model.partial_fit(tasks[~early], outcomes).predict_dist(tasks), found)
    if isinstance(agent, GlobalRegressor):  # It learns from the other series and horizons.
        return
    fits_once = type(agent).__name__ in ("StatsmodelsAgent", "ArchAgent")  # As for one step.
    for name, horizon in [("a", 3), ("b", 1)][fits_once:]:
        dated = skbps.make_xy(
            data[data["id"] == name].drop(columns="id"), "y", horizon, date="date"
        )
        expected = clone(agent).fit(*dated).predict_dist(dated[0])
        own = found[[(name, d - pd.DateOffset(months=horizon), d) for d in expected.index]]
        if agent is BATCHED[1]:  # Its two optimisers stop at slightly different points.
            np.testing.assert_allclose(own.dist.ppf(0.9), expected.dist.ppf(0.9), rtol=0.05)
        else:
            assert_close(own, expected, 1e-7)


@pytest.mark.parametrize("agent", BATCHED, ids=lambda a: type(a).__name__)
def test_batched_agent_ignores_later_outcomes(agent):
    data = long_data()
    before = clone(agent).fit_transform(*xy(data)).iloc[:, 0]
    data.loc[data["date"] >= DATES[33], "y"] *= 7
    after = clone(agent).fit_transform(*xy(data)).iloc[:, 0]
    early = level(before, "cutoff") < DATES[33]
    assert_same(before[early], after[early])
    assert (before[~early] != after[~early]).any()
