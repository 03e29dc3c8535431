"""`forecast` and `AutoForecaster` on tables as people hold them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.inspection import permutation_importance

import skbps
from skbps import AutoForecaster
from skbps.agents import AR, BaseAgent, LocalLevel, Seasonal
from skbps.combiners import AutoCombiner
from tests.helpers import assert_close, assert_same, level

LONG = skbps.datasets.make_sales(3, 40, random_state=0).round({"y": 2})
WIDE = LONG.pivot(index="ds", columns="unique_id", values="y")
TABLE = skbps.datasets.make_promotions(4, 74, random_state=0)
KNOWN, LAST = ["price", "deal"], TABLE["date"].unique()[-5]
SALES, PLAN = TABLE[TABLE["date"] <= LAST], TABLE[TABLE["date"] > LAST].drop(columns="sales")
QUICK = AutoForecaster(agents=[("trees", "drop")])


def path_of(data, model=None, **options):
    return skbps.forecast(model or LocalLevel(), data, **{"horizon": 4} | options)


LAYOUTS = {
    "long": LONG,
    "other names": LONG.set_axis(["Item ID", "Timestamp", "Target"], axis=1),
    "unusual names": LONG.set_axis(["shop", "month", "units"], axis=1),
    "with text": LONG.assign(
        note=[f"n{k}" for k in range(120)], kind=LONG["unique_id"].str[-1] + "x"
    ),
    "a column for each series": WIDE.reset_index(),
    "a column for each date": WIDE.set_axis(WIDE.index.strftime("%Y-%m-%d")).T.reset_index(),
}


@pytest.mark.parametrize("kind", ["frame", "csv", "parquet", "excel"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_and_kind_of_file_reads_alike(layout, kind, tmp_path):
    data = LAYOUTS[layout]
    if kind != "frame":
        getattr(data, f"to_{kind}")(
            file := tmp_path / f"a.{kind.replace('excel', 'xlsx')}", index=False
        )
        data = file
    found, expected = path_of(data), path_of(LONG, target="y", series="unique_id", date="ds")
    assert found.index.tolist() == expected.index.tolist()
    assert_close(found, expected)


def test_doubt_and_bad_cells_are_named(tmp_path):
    with pytest.raises(ValueError, match="Say which column to forecast"):
        path_of(LONG.rename(columns={"y": "units"}).assign(price=1.0))
    LONG.astype({"y": object}).replace(LONG["y"][5], "12 kg").to_csv(tmp_path / "a.csv")
    with pytest.raises(ValueError, match="row 7, column 'y'"):
        path_of(tmp_path / "a.csv")


def test_a_file_in_doubt_gets_a_remedy_that_forecast_has(tmp_path):
    (file := tmp_path / "a.csv").write_text("ds,y\n01/02/2024,1\n01/03/2024,2\n01/04/2024,2\n")
    with pytest.raises(ValueError, match="day or its month first. Write dates as"):
        path_of(file)
    LONG.replace({"store 2": "Store 1"}).to_csv(file, index=False)
    with pytest.warns(UserWarning, match="read as two series"):
        path_of(file)


def test_a_discontinued_item_is_left_out_and_named_once():
    stopped = SALES[(SALES["store"] != "store 2") | (SALES["date"] < "2025-01")]
    plan = PLAN[PLAN["store"] != "store 2"]
    for options in ({}, {"known": KNOWN, "future": plan}):
        with pytest.warns(UserWarning, match="1 series stopped.*'store 2'") as caught:
            found = path_of(stopped, Seasonal(4, exog="all"), **options)
        assert (len(caught), level(found, "series").nunique()) == (1, 3)


def test_new_items_are_forecast_from_the_others():
    own = SALES[SALES["store"] == "store 1"]
    data = pd.concat([SALES, own[-5:].assign(store="five"), own[-1:].assign(store="one")])
    found = path_of(data, QUICK).dist.ppf(0.5)
    assert (found[["five", "one"]] / own["sales"][-5:].mean()).between(0.5, 2).all()


def test_mostly_zero_sales_give_counts():
    data = SALES.assign(sales=np.random.default_rng(0).poisson(0.2, len(SALES)))
    found = path_of(data, QUICK)
    assert found.array.discrete
    assert found.dist.ppf(0.01).eq(0).all()
    assert found.dist.pdf(0).mean() == pytest.approx(np.exp(-0.2), abs=0.1)


def test_a_point_forecaster_is_an_agent():
    class Last(BaseAgent):
        def _forecast(self, X):
            return self._revealed(X)

    for model in (
        AutoCombiner([("ar", AR()), ("last", Last())]),
        clone(QUICK).set_params(agents=[("trees", Last())]),
    ):
        assert (path_of(LONG, model).dist.std() > 0).all()


def test_nothing_is_ignored_in_silence():
    with pytest.raises(ValueError, match="no `agents`.*AutoForecaster"):
        path_of(SALES, AutoCombiner())
    with pytest.warns(UserWarning, match=r"No agent uses the known columns \['deal'\]"):
        path_of(SALES, AutoCombiner([("a", AR(exog="price"))]), known=KNOWN, future=PLAN)
    with pytest.warns(UserWarning, match="`future` is ignored"):
        path_of(SALES, future=PLAN)


def test_halving_a_price_raises_that_item_alone(tmp_path):
    cheap = PLAN.assign(price=PLAN["price"].mask(PLAN["store"] == "store 1", PLAN["price"] / 2))
    cheap.to_csv(tmp_path / "plan.csv", index=False)
    before, after = (
        path_of(SALES, AutoForecaster(), known=KNOWN, future=plan).dist.ppf(0.5)
        for plan in (PLAN, tmp_path / "plan.csv")
    )
    assert (after["store 1"] > 1.3 * before["store 1"]).all()
    pd.testing.assert_series_equal(after[4:], before[4:])


@pytest.mark.parametrize("by", ["holidays", "text"])
def test_holidays_and_known_text_are_learned(by):
    days = pd.date_range("2022", "2024-12-28")
    closed = [day in pytest.importorskip("holidays").US(years=range(2022, 2025)) for day in days]
    y = np.where(closed, 30, 100) + np.random.default_rng(0).normal(size=len(days))
    data = pd.DataFrame({"ds": days, "y": y, "kind": np.where(closed, "closed", "open")})
    options = {"holidays": "US"} if by == "holidays" else {"known": "kind", "future": data[-4:]}
    found = path_of(data[:-4], QUICK, **options).dist.ppf(0.5)
    np.testing.assert_allclose(found, [30, 100, 100, 100], atol=15)


def test_auto_forecaster_explains_itself_and_updates_as_one_fit():
    X, y = skbps.make_xy(SALES, "sales", [1, 2], KNOWN, cutoffs=10)
    model = clone(QUICK).fit(X, y)
    assert [name for name, _ in model.agents_] == ["seasonal", "network"]
    assert model.agents_[0][1].period == pytest.approx([365.25 / 7])
    table = model.summary()
    assert table["added"].notna().tolist() == [True, True, False, False, False]
    worth = permutation_importance(model, X, y, n_repeats=1, random_state=0).importances_mean
    worth = pd.Series(worth, X.columns)
    assert worth["price"] > 0.5 > abs(worth["region"])
    earlier = SALES[SALES["date"] < SALES["date"].unique()[-2]]
    saved = pickle.dumps(
        clone(QUICK).fit(*skbps.make_xy(earlier, "sales", [1, 2], KNOWN, cutoffs=9))
    )
    updated = pickle.loads(saved).partial_fit(
        *skbps.make_xy(SALES, "sales", [1, 2], KNOWN, cutoffs=1)
    )
    ahead = skbps.make_future(SALES, "sales", [1, 2], KNOWN, cutoffs=1, future=PLAN)
    assert_same(updated.predict_dist(ahead), model.predict_dist(ahead))
    assert_same(updated.compact().predict_dist(ahead), model.predict_dist(ahead))


@pytest.mark.parametrize("count", [8, 14, 30])
def test_auto_forecaster_takes_one_short_series_without_dates(count):
    found = path_of(np.arange(count) - 5.5, QUICK, horizon=3)
    assert found.notna().all()
    assert abs(found.dist.ppf(0.5).iloc[0] - (count - 5.5)) < 5
