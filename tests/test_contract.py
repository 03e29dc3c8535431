"""What every agent and every combiner promises."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold, cross_validate

import skbps
from skbps.distributions import Normal
from tests.estimators import (
    AGENTS,
    COMBINERS,
    ON_RAW_DATA,
    ONLINE,
    PAIR,
    OnOneSeries,
    OnWholeNumbers,
)
from tests.helpers import assert_close, assert_same, forecast_frame, mixed_frame, raw_data

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.usefixtures("brief_reviews"),
]
SPLIT = 50
IN_OWN_UNITS = (
    "StatsmodelsAgent",
    "ArchAgent",
    "QuantileAgent",
    "ProbabilisticRegressor",
    "TransformedCombiner",
)


@pytest.fixture(params=ON_RAW_DATA)
def model(request):
    return clone(ON_RAW_DATA[request.param])


@pytest.fixture(params=AGENTS)
def agent(request):
    return clone(AGENTS[request.param])


@pytest.fixture(params=COMBINERS)
def combiner(request):
    return clone(COMBINERS[request.param])


def in_turn(name, cases):
    """For what the base classes handle: an agent and a combiner meet every case, the rest two."""
    pairs = [
        (key, case)
        for i, key in enumerate(ON_RAW_DATA)
        for j, case in enumerate(cases)
        if key in ("AR", "BMA") or (j - 2 * i) % len(cases) < 2
    ]
    return pytest.mark.parametrize(("model", name), pairs, indirect=["model"])


def xy(data=None, horizon=1):
    return skbps.make_xy(raw_data() if data is None else data, "y", horizon)


def run(model, X, y):
    return clone(model).fit(X[:SPLIT], y[:SPLIT]).predict_dist(X, y)


def test_every_estimator_is_in_this_suite():
    tested = {type(estimator).__name__ for estimator in ON_RAW_DATA.values()}
    public = {*skbps.agents.__all__, *skbps.combiners.__all__}
    public = {
        name
        for name in public
        if hasattr(getattr(skbps.agents, name, None) or getattr(skbps.combiners, name), "fit")
    }
    bases = {name for name in public if name.startswith("Base")}
    assert public - tested - bases == {
        "AgentPanel",
        "FromPoints",
        "OnlineCombiner",
        "SamplingCombiner",
        "SequentialKMeans",
        # These have suites of their own, since they need a library, a hierarchy or no dates.
        *("Pretrained", "StatsForecastAgent", "Reconciled", "QuantileNetwork"),
    }


@pytest.mark.parametrize("horizon", [1, 3])
def test_forecast_ignores_later_outcomes(model, horizon):
    """Change everything from one row's date on: no forecast made before it may move a bit."""
    before = run(model, *xy(horizon=horizon))
    assert before.dist.horizon == horizon
    for row in [35, SPLIT - 1] if horizon == 1 else [8, SPLIT - 1, 58]:
        changed = raw_data()
        changed.iloc[row + horizon :] = 5 * raw_data(seed=1).iloc[row + horizon :] + 7
        after = run(model, *xy(changed, horizon))
        assert_same(before[: row + horizon], after[: row + horizon])
        assert before.iloc[-1] != after.iloc[-1]


@pytest.mark.parametrize("horizon", [1, 3])
def test_partial_fit_equals_sequential_prediction(model, horizon):
    X, y = xy(horizon=horizon)
    expected = model.fit(X[:SPLIT], y[:SPLIT]).predict_dist(X[SPLIT:], y[SPLIT:])
    for start, stop in [(SPLIT, 51), (51, 52), (52, 60)]:
        model = pickle.loads(pickle.dumps(model)).partial_fit(X[start:stop], y[start:stop])
        assert_close(model.predict_dist(X[stop : stop + 1]), expected[stop - SPLIT :][:1])
    with pytest.raises(ValueError, match="only new rows"):
        model.partial_fit(X[59:62], y[59:62])


def test_prediction_leaves_the_estimator_unchanged(model):
    X, y = xy()
    saved = pickle.dumps(model.fit(X[:SPLIT], y[:SPLIT]))
    first = model.predict_dist(X[SPLIT:], y[SPLIT:])
    assert_same(model.predict_dist(X[SPLIT:], y[SPLIT:]), first)
    assert_same(pickle.loads(saved).predict_dist(X[SPLIT:], y[SPLIT:]), first)
    assert_same(model.predict_dist(X[SPLIT:]), pickle.loads(saved).predict_dist(X[SPLIT:]))


def test_methods_agree(model):
    X, y = xy()
    with pytest.raises(NotFittedError):
        model.predict(X)
    model.fit(X[:SPLIT], y[:SPLIT])
    X, y = X[SPLIT:], y[SPLIT:]
    forecast = model.predict_dist(X)
    assert forecast.index.equals(X.index)
    assert_same(model.predict(X, return_dist=True), forecast)
    np.testing.assert_array_equal(model.predict(X), forecast.dist.mean())
    assert model.score(X, y) == pytest.approx(model.predict_dist(X, y).dist.logpdf(y).mean())


def test_any_stretch_of_rows_gives_the_same_forecasts(model):
    X, y = xy()
    whole = model.fit(X[:SPLIT], y[:SPLIT]).predict_dist(X, y)
    for rows in (slice(0, 40), slice(33, 45), slice(45, 60), slice(SPLIT, None)):
        assert_close(model.predict_dist(X[rows], y[rows]), whole[rows])


@pytest.mark.parametrize(("factor", "origin"), [(1e-6, 0.0), (1e5, -3e7)])
def test_units_and_origin_do_not_matter(model, factor, origin):
    if isinstance(model, skbps.agents.ShortRate | skbps.agents.FactorModel):
        pytest.skip("its published priors are for data in percent")
    if isinstance(model, OnWholeNumbers):
        pytest.skip("counts have no units")
    if isinstance(model, OnOneSeries):
        pytest.skip("a covariance has no origin; its units are tested with the agent")
    if type(model).__name__ in IN_OWN_UNITS or isinstance(getattr(model, "noise", None), float):
        pytest.skip("the wrapped model, or the chosen scale, depends on the units")
    if origin and (
        isinstance(model, skbps.agents.GlobalRegressor) or vars(model).get("seasons") == "auto"
    ):
        pytest.skip("it works on logs or roots if the target is positive, so zero matters")
    plain, moved = run(model, *xy()), run(model, *xy(raw_data() * factor + origin))
    levels = [0.1, 0.8]
    np.testing.assert_allclose(
        (moved.dist.ppf(levels) - origin) / factor, plain.dist.ppf(levels), atol=1e-5
    )


INDEXES = {
    "no freq": lambda n: pd.DatetimeIndex(pd.date_range("2000", periods=n, freq="ME").to_numpy()),
    "business days": lambda n: pd.DatetimeIndex(pd.bdate_range("2001-08", periods=n), freq=None),
    "periods": lambda n: pd.period_range("2000Q1", periods=n, freq="Q"),
    "time zone": lambda n: pd.date_range("2021-03-01", periods=n, tz="America/New_York"),
    "range": pd.RangeIndex,
    "years": lambda n: pd.Index(np.arange(1900, 1900 + n)),
    "text": lambda n: pd.Index([f"week {i}" for i in range(n)]),
}


@in_turn("form", [*INDEXES, "numpy", "reset", "int64", "float32", "Int64"])
def test_form_of_the_data_does_not_matter(model, form):
    data = (raw_data() * 100).round()
    expected = skbps.backtest(model, *xy(data), start=SPLIT)
    if form in INDEXES:
        data.index = INDEXES[form](len(data))
    X, y = xy(data.astype(form) if form[-1].isdigit() else data)
    parts = [X[:SPLIT], y[:SPLIT], X[SPLIT:], y[SPLIT:]]
    if form == "numpy":
        model = model.set_params(**{k: 0 for k, v in model.get_params().items() if v == "x"})
        model = model.set_params(columns=[1]) if "columns" in model.get_params() else model
        parts = [part.to_numpy() for part in parts]
    elif form == "reset":
        parts = [part.reset_index(drop=True) for part in parts]
    assert_close(model.fit(*parts[:2]).predict_dist(*parts[2:]), expected)


@pytest.mark.parametrize("value", [0.0, 2.5])
def test_constant_outcome_then_a_move_gives_finite_forecasts(model, value):
    if isinstance(model, skbps.agents.PerColumn):
        pytest.skip("it reports a constant column as a failed fit")
    data = raw_data()
    data.loc[: data.index[59], "y"] = value
    X, y = xy(data)
    assert np.isfinite(run(model, X, y)[40:].dist.logpdf(y)).all()


def test_missing_values_are_passed_over(model):
    data = raw_data()
    data.iloc[[40, 41, 55], 1] = np.nan
    X, y = xy(data)
    density = run(model, X, y).dist.logpdf(y)
    assert np.isfinite(density[-5:]).all()


@in_turn(
    "case",
    [
        (lambda X, y: (X.assign(y=y), y), r"X\['y'\]` equals `y`.*make_xy"),
        (lambda X, y: (X[::-1], y[::-1]), "newest first"),
        (lambda X, y: (X.sample(frac=1, random_state=0), y), "shuffled"),
        (lambda X, y: (X.to_numpy()[::2], y.to_numpy()[::2]), "shuffled or have gaps"),
        (lambda X, y: (pd.concat([X[:5], X[4:]]), pd.concat([y[:5], y[4:]])), "repeated"),
        (lambda X, y: (X.drop(X.index[9]), y.drop(y.index[9])), "gap between"),
        (lambda X, y: (X, y[:-1]), "69 rows but `y` has 68"),
        (lambda X, y: (X[1:], y[:-1]), "indexes of `X` and `y` disagree"),
        (lambda X, y: (X.assign(x=np.inf), y), r"X\['x'\]` is inf in row 2000-02"),
        (lambda X, y: (X, y * np.inf), "is inf in row"),
        (lambda X, y: (X.assign(x="text"), y), r"X\['x'\]` must hold real numbers"),
        (lambda X, y: (X[:4], y[:4]), "too few rows"),
    ],
)
def test_bad_data_is_named_and_the_estimator_survives(model, case):
    (X, y), (spoil, message) = xy(), case
    expected = model.fit(X[:SPLIT], y[:SPLIT]).predict_dist(X[SPLIT:])
    with pytest.raises(ValueError, match=message):
        model.fit(*spoil(X, y))
    with pytest.raises(ValueError, match="is inf"):
        model.partial_fit(X[SPLIT:], y[SPLIT:] * np.inf)
    assert_same(model.predict_dist(X[SPLIT:]), expected)


def test_rows_must_be_training_rows_or_continue_them(model):
    X, y = xy()
    model.fit(X[5:SPLIT], y[5:SPLIT])
    with pytest.raises(ValueError, match="gap"):
        model.partial_fit(X[SPLIT + 1 :], y[SPLIT + 1 :])
    for rows in (X[:10], X[10::2], X[SPLIT + 1 :].reset_index(drop=True)):
        with pytest.raises(ValueError, match="gap"):
            model.predict(rows)
    with pytest.raises(ValueError, match="RollingOriginSplit"):
        cross_validate(model, X, y, cv=KFold(shuffle=True, random_state=0), error_score="raise")


def test_columns_are_matched_by_name(model):
    X, y = xy()
    model.fit(X[:SPLIT], y[:SPLIT])
    assert_same(model.predict_dist(X[SPLIT:][["z", "y", "x"]]), model.predict_dist(X[SPLIT:]))
    with pytest.raises(ValueError, match="lacks the column 'x' and has an unknown column 'w'"):
        model.predict(X[SPLIT:].rename(columns={"x": "w"}))


@pytest.mark.parametrize("value", [0, 1.01, -1, np.nan, "0.9"])
def test_discounts_are_checked(value):
    for model in ON_RAW_DATA.values():
        for name in (name for name in model.get_params(deep=False) if name.endswith("discount")):
            with pytest.raises(ValueError, match=rf"`{name}` must be a number in \(0, 1\]"):
                clone(model).set_params(**{name: value}).fit(*xy())


def test_agent_gives_na_until_it_has_history_and_never_an_in_sample_fit(agent):
    X, y = xy()
    frame = agent.fit_transform(X, y)
    assert frame.equals(clone(agent).fit(X, y).transform(X))
    assert list(frame.columns) == list(agent.get_feature_names_out())
    missing = frame.iloc[:, 0].isna()
    assert missing.iloc[0]
    assert missing.is_monotonic_decreasing
    assert_close(frame.iloc[:, 0], run(agent, X, y))


def test_combiner_on_a_frame_equals_combiner_with_agents(combiner):
    X, y = xy()
    frame = skbps.agents.AgentPanel(PAIR).fit_transform(X, y)
    if isinstance(combiner, skbps.combiners.CovariatePool):
        frame = frame.join(X)
    assert_close(run(combiner, frame, y), run(combiner.set_params(agents=PAIR), X, y))


def test_combiner_learns_nothing_without_outcomes(combiner):
    X, y = forecast_frame()
    combiner.fit(X[:30], y[:30])
    assert_same(combiner.predict_dist(X[30:]), combiner.predict_dist(X[30:], y[30:] * np.nan))


@pytest.mark.parametrize("own", [False, True])
def test_combiner_waits_a_horizon_for_each_outcome(combiner, own):
    X, y = forecast_frame(60, horizon=4 if own else 1)
    combiner.set_params(horizon=None if own else 4)
    before = run(combiner, X, y)
    for row in (SPLIT - 2, SPLIT + 2):
        after = run(combiner, X, y.mask(y.index >= y.index[row], 6.0))
        assert_same(before[: row + 4], after[: row + 4])
        if type(combiner).__name__ not in ("LinearPool", "LogPool"):
            assert before.iloc[row + 4] != after.iloc[row + 4]
    with pytest.raises(ValueError, match="before they were known"):
        combiner.set_params(horizon=1).fit(*forecast_frame(horizon=2))


@pytest.mark.parametrize("case", ["one agent", "twins", "constant", "outlier"])
def test_combiner_stays_finite(combiner, case):
    X, y = forecast_frame(60)
    X = {"one agent": X[["a"]], "twins": X[["a"]].assign(b=X["a"])}.get(case, X)
    if case == "constant":
        y[:] = 1.0
    if case == "outlier":
        y.iloc[[20, 53]] = 50.0
    forecast = run(combiner, X, y)
    assert np.isfinite(forecast.dist.logpdf(y)).all()
    assert np.isfinite(forecast.dist.interval(0.9)).all(axis=None)


def test_combiner_passes_over_absent_agents(combiner):
    X, y = forecast_frame(60)
    X.iloc[:7, 0], X.iloc[52:55, 1], X.iloc[:2], X.iloc[30], X.iloc[56] = (pd.NA,) * 5
    forecast = run(combiner, X, y)
    assert np.flatnonzero(forecast.isna()).tolist() == [0, 1, 30, 56]
    assert np.isfinite(forecast.dropna().dist.logpdf(y)).all()


def test_combiner_matches_forecasts_by_name(combiner):
    X, y = forecast_frame()
    combiner.fit(X[:30], y[:30])
    assert_same(combiner.predict_dist(X[30:][["c", "a", "b"]]), combiner.predict_dist(X[30:]))
    with pytest.raises(ValueError, match="unknown column 'd'"):
        combiner.predict(X[30:].rename(columns={"c": "d"}))
    with pytest.raises(ValueError, match="gap"):
        combiner.partial_fit(X[31:], y[31:])
    # `JointPaths` hands points to `AutoCombiner`.
    if type(combiner).__name__ not in {*ONLINE, "JointPaths"}:
        with pytest.raises(ValueError, match=r"plain values.*Normal\(loc, scale\)"):
            combiner.fit(X.dist.mean(), y)
    with pytest.raises(ValueError, match="Too few rows"):
        combiner.fit(X, y * np.nan)


def test_combiner_takes_every_scalar_type_in_one_frame(combiner):
    X, y = mixed_frame()
    X.iloc[5:9, 1], X.iloc[20], X.iloc[26:, 0] = (pd.NA,) * 3
    forecast = skbps.backtest(combiner, X, y, 18)
    assert np.flatnonzero(forecast.isna()).tolist() == [2]
    best = X[18:].dist.logpdf(y).mean().max()
    assert forecast.dist.logpdf(y).mean() > best - 0.3


def test_newcomer_joins_as_if_absent_before(combiner):
    X, y = forecast_frame()
    X.iloc[:25, 2] = pd.NA
    expected = clone(combiner).fit(X[:30], y[:30]).predict_dist(X[30:33], y[30:33])
    combiner.fit(X[["a", "b"]][:25], y[:25]).partial_fit(X[25:30], y[25:30])
    assert_close(combiner.predict_dist(X[30:33], y[30:33]), expected)


def test_window_forgets_and_updates_as_it_predicts(combiner):
    X, y = forecast_frame(26, horizon=2)
    window = 3 if isinstance(combiner, skbps.combiners.ConformalCombiner) else 8  # Two stages.
    expected = combiner.set_params(window=window).fit(X[:16], y[:16]).predict_dist(X[16:], y[16:])
    assert_close(
        combiner.partial_fit(X[16:21], y[16:21]).predict_dist(X[21:], y[21:]), expected[5:]
    )
    changed = skbps.backtest(combiner, X, y.mask(y.index < y.index[10], 5.0), 16)
    assert_close(changed[3:], expected[3:])


def test_revised_training_rows_without_dates_are_still_training_rows(combiner):
    X, y = (part.reset_index(drop=True) for part in forecast_frame())
    revised = pd.concat([X[:20], forecast_frame(seed=1)[0][20:]], ignore_index=True)
    combiner.fit(X, y)
    assert_same(combiner.predict_dist(revised, y)[:20], combiner.predict_dist(X, y)[:20])


def test_combiner_gives_one_result_for_a_seed_whatever_n_jobs(combiner):
    X, y = forecast_frame(60)
    if "n_chains" in combiner.get_params():
        combiner.set_params(n_chains=2 * combiner.n_chains + 1)
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first, *others = (run(combiner.set_params(n_jobs=n_jobs), X, y) for n_jobs in (1, 1, 2, 2))
    for other in others:
        assert_same(first, other)
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_first_forecasts_set_no_lasting_floor_or_prior(combiner):
    """Agents who began a thousand times too wide or too narrow cost little 150 rows later."""
    rng, scores = np.random.default_rng(0), []
    signal = rng.normal(size=200)
    seen, y = signal + 0.2 * rng.normal(size=(3, 200)), pd.Series(signal + rng.normal(size=200))
    for first in (1, 1e3, 1e-3):
        scale = np.r_[first, np.ones(199)]
        X = pd.DataFrame({j: Normal(loc, scale) for j, loc in enumerate(seen)})
        scores.append(combiner.fit(X[:150], y[:150]).score(X[150:], y[150:]))
    assert scores[1:] == pytest.approx([scores[0]] * 2, abs=0.08)
