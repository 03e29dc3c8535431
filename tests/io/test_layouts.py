"""Other libraries' tables: each column is understood, or named."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import skbps
from skbps.agents import AR
from skbps.distributions import Normal
from skbps.io import from_table, to_table
from tests.helpers import level, raw_data

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LEVELS = [0.1, 0.5, 0.9]
KEYS = ["series", "cutoff", "date"]


def named(table, *names, keys=("unique_id", "cutoff", "ds")):
    return table.rename(columns=dict(zip([*KEYS, *LEVELS], [*keys, *names], strict=True)))


def by_date(table):
    return table.set_index(pd.DatetimeIndex(table["date"].to_numpy())).drop(columns=KEYS)


def windows(table):
    return [own.drop(columns="cutoff") for _, own in table.groupby("cutoff")]


#: From a table with the columns KEYS and LEVELS to a layout; and whether that has several series.
LAYOUTS = {
    "statsforecast": (lambda t: named(t, "N-lo-80", "N", "N-hi-80"), True),
    "neuralforecast": (
        lambda t: named(t, "N-lo-80.0", "N-median", "N-hi-80.0").assign(
            **{"N": 0.0, "N-loc": 1.0, "N-scale": 2.0, "N-df": 3.0}
        ),
        True,
    ),
    "its quantile loss": (lambda t: named(t, "N_ql0.1", "N_ql0.5", "N_ql0.9"), True),
    "horizons": (
        lambda t: (
            named(t, "ETS-LO-80", "ets", "ETS-HI-80")
            .assign(h=t.groupby(KEYS[:2]).cumcount() + 1)
            .drop(columns="cutoff")
        ),
        True,
    ),
    "Prophet": (
        lambda t: (
            named(t, "yhat_lower", "yhat", "yhat_upper")
            .drop(columns="unique_id")
            .assign(trend=1.0, trend_lower=0.0, yearly=2.0)
        ),
        False,
    ),
    "skforecast": (
        lambda t: by_date(
            named(t, "lower_bound", "pred", "upper_bound", keys=KEYS).assign(
                level=t["series"], fold=t.groupby("cutoff").ngroup()
            )
        ),
        True,
    ),
    "its quantiles": (
        lambda t: [
            by_date(own.assign(cutoff=0, level=own["series"]))
            for own in windows(named(t, "q_0.1", "q_0.5", "q_0.9", keys=KEYS))
        ],
        True,
    ),
    "darts": (
        lambda t: [
            by_date(own.assign(cutoff=0)).rename_axis("Month")
            for own in windows(named(t, "sales_q0.100", "sales_q0.500", "sales_q0.900", keys=KEYS))
        ],
        False,
    ),
    "Chronos": (
        lambda t: windows(
            named(t, "0.1", "0.5", "0.9", keys=("item_id", "cutoff", "timestamp")).assign(
                target_name="target", predictions=t[0.5]
            )
        ),
        True,
    ),
    "AutoGluon": (
        lambda t: {
            "DeepAR": [
                own.set_index(["item_id", "timestamp"])
                for own in windows(
                    named(t, "0.1", "0.5", "0.9", keys=("item_id", "cutoff", "timestamp")).assign(
                        mean=0.0
                    )
                )
            ]
        },
        True,
    ),
    "statsmodels": (
        lambda t: [
            by_date(own.assign(cutoff=0))
            for own in windows(named(t, "pi_lower", "mean", "pi_upper", keys=KEYS))
        ],
        False,
    ),
    "long": (
        lambda t: (
            t.assign(model="m")
            .melt([*KEYS, "model"], var_name="quantile")
            .astype({"quantile": float})
        ),
        True,
    ),
}


def random_tasks(seed, freq, n_series):
    rng, dates = np.random.default_rng(seed), pd.date_range("2021-03-01", periods=40, freq=freq)
    cutoffs, horizon = np.sort(rng.choice(30, rng.integers(1, 4), False)), rng.integers(3, 6)
    rows = [
        (f"s{k}", dates[c], dates[c + h + 1])
        for k in range(n_series)
        for c in cutoffs
        for h in range(horizon)
    ]
    return pd.DataFrame(
        np.sort(rng.normal(size=(len(rows), 3))),
        pd.MultiIndex.from_tuples(rows, names=KEYS),
        LEVELS,
    )


@pytest.mark.parametrize("layout", LAYOUTS)
@given(st.integers(0, 1000), st.sampled_from(["D", "W", "MS", "ME", "QS", "h"]))
def test_each_layout_reads_back(layout, seed, freq):
    write, several = LAYOUTS[layout]
    written = random_tasks(seed, freq, 1 + 2 * several)
    X, _ = from_table(write(written.reset_index()), level=80, step="D" if freq == "D" else None)
    assert X.shape[1] == 1
    found = X.iloc[:, 0].sort_index().dist.ppf(LEVELS)
    assert (
        found.index.tolist() == (written.index if several else written.index.droplevel(0)).tolist()
    )
    np.testing.assert_allclose(found, written)


BASE = pd.DataFrame({"unique_id": "a", "ds": [3, 4], "cutoff": 2})


def models(**columns):
    return {k: str(own.dtype) for k, own in from_table(BASE.assign(**columns))[0].items()}


def test_a_level_that_is_not_stated_is_asked_for():
    with pytest.raises(ValueError, match="yhat_lower.*level=80"):
        models(yhat=1.0, yhat_lower=0.0, yhat_upper=2.0)


def test_names_that_end_in_a_number():
    with pytest.warns(UserWarning, match="'SES_0.1' was taken for a quantile.*'models'"):
        assert models(**{"SES_0.1": 1.0, "SES_0.9": 2.0}) == {"SES": "quantiles"}
    table = BASE.assign(**{"SES_0.1": 1.0, "SES_0.9": 2.0})
    assert list(from_table(table, columns={"models": ["SES_0.1", "SES_0.9"]})[0]) == [
        "SES_0.1",
        "SES_0.9",
    ]
    assert models(**{"SES_0.3": 1.0, "SES_0.3-lo-80": 0.0, "SES_0.3-hi-80": 2.0}) == {
        "SES_0.3": "quantiles"
    }


def test_parameters_and_draws_make_one_model():
    assert models(**{"N-df": 4.0, "N-loc": 1.0, "N-scale": 2.0}) == {"N": "student_t"}
    assert models(y_s0=1.0, y_s1=2.0, y_s2=4.0) == {"y": "samples"}
    assert list(models(m_s1=1.0, m_s2=2.0)) == ["m_s1", "m_s2"]


def test_what_is_left_out_is_named_once(capsys):
    table = BASE.assign(ets=1.0, note="x", run_id=7, h=[1, 2], actual=3.0)
    with pytest.warns(
        UserWarning, match="'note' is text.*'run_id' looks like bookkeeping"
    ) as caught:
        X, y = from_table(table, explain=True)
    assert (list(X), y.tolist(), len(caught)) == (["ets"], [3, 3], 1)
    shown = capsys.readouterr().out
    assert all(
        text in shown
        for text in (
            "ets: the point forecast",
            "actual: the outcome",
            "horizons 1 to 2",
            "Cutoffs: 1",
        )
    )
    assert list(from_table(table, columns={"ignore": ["note", "run_id"]})[0]) == ["ets"]


def test_stacked_windows_need_their_cutoffs():
    table = pd.DataFrame({"ds": range(1, 7), "y": 1.0, "m": 2.0})
    with pytest.raises(ValueError, match="no cutoffs.*`horizon=`"):
        from_table(table)
    assert level(from_table(table, horizon=3)[0], "cutoff").tolist() == [0, 0, 0, 3, 3, 3]
    assert (
        level(from_table(table.assign(ds=[1, 2, 3, 2, 3, 4]), horizon=3)[0], "cutoff").tolist()
        == [0] * 3 + [1] * 3
    )
    widening = table.assign(**{"m-lo-80": -table["ds"], "m-hi-80": 2 + table["ds"]})
    assert level(from_table(widening)[0], "cutoff").tolist() == [0] * 6


@pytest.mark.parametrize("kind", [list, dict])
def test_wide_tables_of_two_libraries(kind):
    one, two = (
        BASE.assign(unique_id=7, ets=1.0, arima=2.0, y=5.0),
        BASE[1:].assign(unique_id="7", lgbm=3.0),
    )
    X, y = from_table([one, two] if kind is list else {"stats": one, "lgbm": two})
    assert X.fillna(0).to_dict("list") == {"ets": [1, 1], "arima": [2, 2], "lgbm": [0, 3]}
    assert y.tolist() == [5, 5]


def test_outcomes_in_their_own_table_and_spelling():
    outcomes = pd.DataFrame({"unique_id": "007", "ds": [3, 4], "target": [5.0, 6.0]})
    assert from_table(BASE.assign(unique_id=7, m=1.0), outcomes, columns={"y": "target"})[
        1
    ].tolist() == [5, 6]


def test_two_outcomes_of_one_task_are_an_error():
    with pytest.raises(ValueError, match="two outcomes, 10 and 20"):
        from_table(BASE.assign(ds=3, model=["a", "b"], value=1.0, y=[10, 20]))


@pytest.mark.parametrize("dated", [False, True])
def test_one_far_horizon_survives_a_round_trip(dated):
    data = raw_data()["y"]
    path = (
        skbps.backtest(AR(), *skbps.make_xy(data, horizon=3), -4)
        if dated
        else skbps.forecast(AR(), data, horizon=[3])
    )
    found = from_table(to_table(path, level=[80]))[0]
    assert (level(found, "cutoff") + pd.DateOffset(months=3) == level(found, "date")).all()


def test_a_very_wide_file_and_a_blank_level(tmp_path):
    wide = pd.DataFrame(np.ones((2, 5000))).add_prefix("a_model_with_a_name_that_is_rather_long")
    pd.concat([BASE, wide], axis=1).to_csv(file := tmp_path / "t.csv", index=False)
    assert from_table(file)[0].shape == (2, 5000)
    file.write_text("date,cutoff,model,quantile,value\n3,2,m,0.1,1\n3,2,m,0.5,2\n3,2,m,,3\n")
    with pytest.raises(ValueError, match="row 4, column 'quantile'"):
        from_table(file)


def test_real_output_of_statsmodels(tmp_path):
    from statsmodels.tsa.api import ARIMA

    with warnings.catch_warnings(action="ignore"):
        theirs = (
            ARIMA(raw_data()["y"].asfreq("MS"), order=(1, 0, 0))
            .fit()
            .get_forecast(3)
            .summary_frame()
        )
    theirs.to_csv(tmp_path / "t.csv")
    for table in (theirs, tmp_path / "t.csv"):
        found = from_table(table)[0]["forecast"]
        assert isinstance(found.array, Normal)
        np.testing.assert_allclose(found.dist.interval(0.95), theirs.iloc[:, 2:])


@pytest.mark.filterwarnings("ignore")
def test_real_output_of_skforecast():
    backtests = pytest.importorskip("skforecast.model_selection")
    from skforecast.recursive import ForecasterRecursive
    from sklearn.linear_model import Ridge

    data = raw_data()["y"].asfreq("MS")
    given = (
        ForecasterRecursive(Ridge(), 3),
        data,
        backtests.TimeSeriesFold(3, len(data) - 6),
        "mean_absolute_error",
    )
    theirs = backtests.backtesting_forecaster(*given, interval=[0.1, 0.9], show_progress=False)[1]
    X, _ = from_table(theirs, level=80)
    assert level(X, "cutoff").unique().tolist() == data.index[[-7, -4]].tolist()
    np.testing.assert_allclose(X["forecast"].dist.ppf(LEVELS), np.sort(theirs.iloc[:, 1:]))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("library", ["prophet", "darts", "chronos"])
def test_real_output_of(library):
    module, data = pytest.importorskip(library), raw_data()["y"].asfreq("MS")
    if library == "prophet":
        model = module.Prophet().fit(pd.DataFrame({"ds": data.index, "y": data.to_numpy()}))
        theirs = model.predict(model.make_future_dataframe(3, "MS", include_history=False))
        upper = theirs["yhat_upper"]
    elif library == "darts":
        draws = np.random.default_rng(0).normal(size=(3, 1, 50))
        times = pd.date_range(data.index[-1], periods=4, freq="MS")[1:]
        theirs = module.TimeSeries.from_times_and_values(times, draws, columns=["sales"]).quantile(
            LEVELS
        )
        upper = np.quantile(draws[:, 0], 0.9, axis=1)
    else:
        table = pd.DataFrame({"item_id": "a", "timestamp": data.index, "target": data.to_numpy()})
        pipeline = module.BaseChronosPipeline.from_pretrained("amazon/chronos-bolt-tiny")
        upper = (theirs := pipeline.predict_df(table, prediction_length=3))["0.9"]
    X, _ = from_table(theirs, level=80)
    assert (X.shape, set(level(X, "cutoff"))) == ((3, 1), {data.index[-1]})
    np.testing.assert_allclose(X.iloc[:, 0].dist.ppf(0.9), upper, rtol=1e-6)
