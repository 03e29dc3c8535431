"""A model is the same in memory and after a pickle, however its rows and outcomes arrive."""

import lzma
import os
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import skbps
from skbps.agents import BaseAgent, FromPoints, LocalLevel, Seasonal
from skbps.combiners import BMA, AutoCombiner, BaseCombiner, ConformalCombiner, OptimalPool
from skbps.combiners._base import Run
from skbps.distributions import Normal
from tests.helpers import (
    ROOT,
    assert_close,
    assert_same,
    fingerprint,
    forecast_frame,
    level,
    long_data,
    months,
    task_frame,
)

LAYOUT = {"series": "id", "date": "date"}
PAIR = [("level", LocalLevel()), ("seasonal", Seasonal(4))]
DATES = months(90)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def reloaded(model):
    return pickle.loads(pickle.dumps(model))


def by_date(y):
    return y.droplevel("cutoff").groupby(level=["series", "date"]).first()


@pytest.fixture(
    params=[AutoCombiner(), ConformalCombiner(), BMA(discount=0.9), OptimalPool()], ids=type
)
def model(request):
    return clone(request.param)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("compact", [False, True])
def test_the_monthly_job_equals_one_fit(model, whole, compact):
    data, horizons = long_data(40).query("id != 'c'"), range(1, 7)
    X, y = skbps.make_xy(data, "y", horizons, **LAYOUT)
    date = level(X, "date")
    updated = clone(model).set_params(agents=PAIR).fit(X[date <= DATES[35]], y[date <= DATES[35]])
    for day in DATES[36:40]:
        rows = date <= day if whole else date == day
        updated = reloaded(updated.compact() if compact else updated).partial_fit(X[rows], y[rows])
    ahead = skbps.make_future(data, "y", horizons, **LAYOUT)
    expected = model.set_params(agents=PAIR).fit(X, y).predict_dist(ahead)
    assert_close(updated.predict_dist(ahead), expected, 1e-7)


def test_training_rows_without_dates_do_not_see_later_outcomes():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(300, 3)), rng.normal(size=300)
    found = [
        reloaded(AutoCombiner().fit(X, own)).predict_dist(X[100:150])
        for own in (y, np.r_[y[:150], y[150:] + 50])
    ]
    assert_same(*found)
    with pytest.warns(UserWarning, match="compact model cannot recognise"):
        AutoCombiner().fit(X, y).compact().predict(X[100:150])


def test_a_loaded_model_shows_itself_as_before():
    model = AutoCombiner().fit(*forecast_frame(300))
    loaded = reloaded(model)
    assert dir(loaded) == dir(model)
    assert "AutoCombiner" in loaded._repr_html_()
    pd.testing.assert_frame_equal(loaded.summary(), model.summary())
    small = reloaded(model.compact())
    assert "weights_" in dir(small)
    assert "AutoCombiner" in small._repr_html_()
    with pytest.raises(ValueError, match="compact"):
        small.summary()


def test_a_series_that_stopped():
    data = long_data(80)
    model = AutoCombiner(PAIR).fit(*skbps.make_xy(data, "y", [1, 2], **LAYOUT))
    ahead = skbps.make_future(data, "y", [1, 2], **LAYOUT)
    expected = model.predict_dist(ahead)
    assert_same(reloaded(model).predict_dist(ahead), expected)
    assert_same(model.predict_dist(ahead[:4]), expected[:4])
    with pytest.warns(UserWarning, match="compact, so 2 tasks.*series=c"):
        found = model.compact().predict_dist(ahead)
    assert_same(found[:4], expected[:4])
    assert found[4:].isna().all()


def test_outcomes_twenty_cutoffs_late(model):
    X, y = task_frame(60)
    outcomes, last = by_date(y), level(X, "cutoff") == DATES[59]
    late = level(outcomes, "date") == DATES[38]
    expected = clone(model).fit(X[~last], outcomes).predict_dist(X)
    model.fit(X[~last], outcomes[~late])
    assert_close(reloaded(model).partial_fit(None, outcomes[late]).predict_dist(X), expected)
    patient = model.compact(patience=25).partial_fit(None, outcomes[late])
    assert_close(patient.predict_dist(X[last]), expected[last])
    if isinstance(model, AutoCombiner):
        with pytest.warns(UserWarning, match="stops waiting for the outcomes of 4 tasks"):
            model.compact()


def test_series_stamped_a_minute_apart_learn_every_outcome():
    rng = np.random.default_rng(0)
    series, day = np.tile(np.arange(20), 30), np.repeat(np.arange(30), 20)
    cutoff = pd.Timestamp("2021") + pd.to_timedelta(1440 * day + series, "min")
    levels = [series, cutoff, cutoff + pd.Timedelta(days=1)]
    index = pd.MultiIndex.from_arrays(levels, names=["series", "cutoff", "date"])
    X, y = pd.DataFrame(rng.normal(size=(600, 2)), index), pd.Series(rng.normal(size=600), index)
    model = AutoCombiner().fit(X[day < 3], y[day < 3].mask(day[day < 3] > 0))
    for today in range(3, 29):
        model = model.compact().partial_fit(X[day == today], by_date(y[day == today - 2]))
    expected = AutoCombiner().fit(X[day < 29], y[day < 29].mask(day[day < 29] > 26))
    assert model.horizon_ == 1
    assert_close(model.predict_dist(X[day == 29]), expected.predict_dist(X[day == 29]))


def test_a_newcomer_does_not_get_the_outcomes_of_a_series_without_forecasts(model):
    X, y = task_frame(series="pqr")
    series, early = level(X, "series"), level(X, "cutoff") < DATES[8]
    old, new = (series == "p") & early, (series != "q") & ~early
    found = []
    for stray in ([], [by_date(y[series == "q"]) + 100]):
        own = clone(model).fit(X[old], y[old])
        own.partial_fit(None, pd.concat([by_date(y[old]), *stray]))
        found.append(own.partial_fit(X[new], by_date(y[series == "p"])).predict_dist(X[new]))
    assert_same(*found)


def test_a_team_that_skips_a_week_is_absent(model):
    X, y = task_frame()
    week, later = (level(X, "cutoff") == DATES[k] for k in (14, 15))
    model.fit(X[~week & ~later], y)
    blank = X.copy()
    blank.loc[week, "b"] = pd.NA
    assert_close(model.predict_dist(X[week][["a", "c"]]), model.predict_dist(blank[week]))
    expected = clone(model).fit(blank[~later], y).predict_dist(X[later])
    assert_close(model.partial_fit(X[week][["a", "c"]], y).predict_dist(X[later]), expected)


@pytest.mark.parametrize("layout", [LAYOUT, {"date": "date"}])
def test_the_whole_table_with_a_revised_value_equals_a_new_fit(model, layout):
    data = long_data(40).query("id == 'a'").drop(columns=[] if "series" in layout else "id")
    revised = data.assign(y=data["y"] + 9 * (data.index == 20))
    model.set_params(agents=PAIR).fit(*skbps.make_xy(data[:-1], "y", **layout))
    X, y = skbps.make_xy(revised, "y", **layout)
    ahead = skbps.make_future(revised, "y", **layout)
    found = reloaded(model).partial_fit(X, y).predict_dist(ahead)
    assert_close(found, clone(model).fit(X, y).predict_dist(ahead), 1e-7)
    if isinstance(model, AutoCombiner):
        with pytest.warns(UserWarning, match="compact.*refit"):
            model.compact().partial_fit(X, y)
    if "series" in layout:
        with pytest.warns(UserWarning, match="revises earlier values.*refit"):
            model.partial_fit(X[19:22], y[19:22])


def test_a_clone_forecasts_the_same_twice():
    X, y = forecast_frame(300)
    X = X.dist.mean()
    first, second = (clone(BMA([("p", FromPoints())])).fit(X, y).predict_dist(X) for _ in range(2))
    assert_same(first, second)


SHIFT = 0.0


class Shifted(BaseAgent):
    def _forecast(self, X):
        return Normal(self._revealed(X) + SHIFT, 1)


class First(BaseCombiner):
    def _run(self, history, state, known, rows):
        wanted = rows[rows >= 0]
        return Run(None, history.columns[0].take(wanted), np.ones((len(wanted), 1)))

    def _summarise(self):
        self.count_ = len(self._history.y)


def test_a_clone_runs_a_users_code_again(monkeypatch):
    X, y = skbps.make_xy(long_data().query("id == 'a'")["y"])
    model = First([("own", Shifted())])
    before = clone(model).fit(X, y).predict(X)
    monkeypatch.setitem(Shifted._forecast.__globals__, "SHIFT", 5.0)
    np.testing.assert_allclose(clone(model).fit(X, y).predict(X), before + 5)


REFUSED_FIT = """
import subprocess, numpy as np, skbps.combiners
subprocess.Popen = None
try:
    skbps.combiners.AutoCombiner().fit(np.ones((9, 2)), np.ones(5))
except ValueError as error:
    print(error)
"""


def test_a_refused_fit_starts_no_compiler(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert "inconsistent" in subprocess.check_output(
        [sys.executable, "-c", REFUSED_FIT], env=env, text=True
    )


@pytest.mark.skipif(pd.__version__.startswith("2."), reason="the file holds objects of pandas 3")
def test_models_of_many_series_saved_in_format_3_carry_on():
    """The forecasts are those that release 0.2.0 gave after the same update."""
    path = ROOT / "tests" / "saved" / "format_3_tasks.pickle.xz"
    for model, X, y, ahead, expected in pickle.loads(lzma.decompress(path.read_bytes())):
        with warnings.catch_warnings(action="error"):
            found = reloaded(model).partial_fit(X, y).predict_dist(ahead)
        np.testing.assert_allclose(fingerprint(found), expected, rtol=1e-7)
