"""Sample paths, totals and reconciled forecasts, against closed forms."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats
from sklearn.base import clone

import skbps
from skbps import io, metrics, plot
from skbps.agents import LocalLevel, PoissonGamma, Seasonal
from skbps.combiners import JointPaths, Reconciled
from skbps.distributions import Normal, Poisson, SamplePaths
from tests.helpers import assert_same, level

N, H, T, PHI = 4, 3, 2500, 0.7
SHOCKS = 0.4 * np.eye(N) + 0.6
#: The errors of a path from the shocks after its cutoff.
RESPONSE = np.tril(PHI ** np.subtract.outer(range(H), range(H)).clip(0))
TRUTH = np.kron(SHOCKS, RESPONSE @ RESPONSE.T)


def tasks(names, count):
    s, c, h = np.indices((len(names), count, H)).reshape(3, -1)
    return (
        s,
        c,
        h,
        pd.MultiIndex.from_arrays(
            [np.array(names)[s], c, c + h + 1], names=["series", "cutoff", "date"]
        ),
    )


def var_forecasts():
    """The true forecasts of a Gaussian VAR, and its outcomes."""
    values = np.random.default_rng(0).multivariate_normal(np.zeros(N), SHOCKS, T + H)
    for t in range(1, len(values)):
        values[t] += PHI * values[t - 1]
    s, c, h, index = tasks(list("abcd"), T)
    X = pd.DataFrame(
        {"true": Normal(PHI ** (h + 1) * values[c, s], np.sqrt(np.diag(TRUTH))[h])}, index
    )
    return X, pd.Series(values[c + h + 1, s], index)


X, y = var_forecasts()
LAST = level(X, "cutoff") == T - 1
PATH = JointPaths(n_cutoffs=T).fit(X, y).predict_dist(X[LAST])


def test_totals_of_a_gaussian_var_have_its_variances():
    np.testing.assert_array_equal(PATH.dist.ppf([0.01, 0.7]), X["true"][LAST].dist.ppf([0.01, 0.7]))
    np.testing.assert_allclose(np.cov(PATH.dist.rvs(40_000, 0)), TRUTH, atol=0.17)
    one = TRUTH[:H, :H]
    for total, variance in [
        (PATH.dist.sum("date"), one.sum()),
        (PATH.dist.sum(["series", "date"]), TRUTH.sum()),
        (PATH.dist.sum("series"), SHOCKS.sum() * np.diag(one)),
        (PATH.dist.cumsum()[:H], np.diag(one.cumsum(0).cumsum(1))),
        (PATH.dist.sum({"a": 1, "b": 1, "c": None, "d": None}).dist.sum(), TRUTH[:6, :6].sum()),
    ]:
        np.testing.assert_allclose(total.dist.var(), variance, rtol=0.15)
    np.testing.assert_allclose(
        PATH.dist.sum().dist.mean(), PATH.dist.mean().groupby("series").sum(), atol=1e-4
    )
    peak = stats.multivariate_normal(PATH.dist.mean()[:H], one).cdf([1.0] * H)
    assert PATH.dist.max("date").dist.cdf(1.0).iloc[0] == pytest.approx(peak, abs=0.03)


def test_dependence_is_learned_from_the_past_alone():
    asked, later = level(X, "cutoff") == 40, level(X, "date") > 40
    before, after, moved = (
        JointPaths().fit(X, own).predict_dist(X[asked]).dist.rvs(5, 0)
        for own in (y, y.mask(later, 3.0), y.mask(level(X, "date") == 40, 3.0))
    )
    assert before.equals(after)
    assert not before.equals(moved)


def test_counts_keep_their_probabilities_and_show_their_dependence():
    counts = pd.Series(stats.poisson.ppf(X["true"].dist.cdf(y), 0.7), y.index)
    frame = pd.DataFrame({"p": Poisson(np.full(len(X), 0.7))}, X.index)
    path = JointPaths(n_cutoffs=T).fit(frame, counts).predict_dist(frame[LAST])
    draws, total = path.dist.rvs(20_000, 0), path.dist.sum(["series", "date"])
    np.testing.assert_allclose((draws == 0).mean(axis=1), np.exp(-0.7), atol=0.015)
    assert total.array.discrete
    assert total.dist.var().iloc[0] == pytest.approx(counts.groupby("cutoff").sum().var(), rel=0.15)


def test_totals_need_joint_forecasts():
    for method in ("sum", "cumsum", "max"):
        with pytest.raises(TypeError, match="joint=True"):
            getattr(X["true"].dist, method)()
    with pytest.raises(ValueError, match="no group for the series 'b'"):
        PATH.dist.sum({"a": 1})


def test_paths_are_scored_drawn_and_saved(tmp_path):
    joint = skbps.backtest(JointPaths(), X, y, -150)
    apart = pd.Series(SamplePaths(X["true"][joint.index].dist.rvs(300, 0)), joint.index)
    for score in (metrics.energy_score, metrics.variogram_score):
        found = score(
            y, pd.DataFrame({"joint": joint, "apart": apart}), n_draws=300, over=["series", "date"]
        )
        assert found["joint"] < found["apart"]
    total, truth = joint.dist.sum("date"), y.groupby(["series", "cutoff"]).sum()
    assert metrics.coverage(truth, total, 0.8) == pytest.approx(0.8, abs=0.06)
    assert len(plot.fan_chart(PATH, series="a", paths=7).lines) == 8
    assert len(plot.fan_chart(PATH.dist.sum()).get_xticks()) == N
    assert len(plot.fan_chart(total, truth, series="a").lines[0].get_xdata()) == 150
    for own in (PATH, PATH.dist.sum()):
        io.write_forecasts(own, tmp_path / "f.csv")
        assert (
            io.read_forecasts(tmp_path / "f.csv")
            .iloc[:, 0]
            .dist.rvs(4, 0)
            .equals(own.dist.rvs(4, 0))
        )


MEMBERS = {"total": list("abcd"), "ab": list("ab"), "cd": list("cd"), "ac": list("ac")}
S = pd.DataFrame(
    [[float(k in own) for k in "abcd"] for own in [*MEMBERS.values(), *"abcd"]],
    [*MEMBERS, *"abcd"],
    [*"abcd"],
)


def all_levels(noise):
    """Forecasts of every level, whose centres are off by so many of their spreads."""
    rng, (s, c, h, index) = np.random.default_rng(1), tasks(list(S.index), 60)
    centre = rng.normal(size=(N, 60 + H)) * 5
    truth, spread = (
        (S.to_numpy() @ (centre + rng.normal(size=centre.shape)))[s, c + h + 1],
        np.sqrt(S.sum(axis=1).to_numpy())[s],
    )
    loc = (S.to_numpy() @ centre)[s, c + h + 1] + np.array(noise)[s] * spread * rng.normal(
        size=len(s)
    )
    return pd.DataFrame({"base": Normal(loc, spread)}, index), pd.Series(truth, index)


@pytest.mark.parametrize(
    "hierarchy",
    [MEMBERS, S, (S.reset_index(), {"top": ["total"], "pairs": ["ab", "cd", "ac"]})],
    ids=["dict", "matrix", "tags"],
)
def test_fixed_trust_is_mint(hierarchy):
    X, y = all_levels([1] * 8)
    asked = X[(level(X, "cutoff") == 59) & (level(X, "date") == 60)]
    found = Reconciled(None, hierarchy, trust=1, n_draws=40_000).fit(X, y).predict_dist(asked)
    precision = np.diag(1 / asked["base"].dist.var())
    P = S.to_numpy() @ linalg.solve(S.T @ precision @ S.to_numpy(), S.T @ precision)
    np.testing.assert_allclose(found.dist.mean(), P @ asked["base"].dist.mean(), atol=1e-5)
    before = np.cov(JointPaths().fit(X, y).predict_dist(asked).dist.rvs(200_000, 0))
    np.testing.assert_allclose(np.cov(found.array.draws), P @ before @ P.T, rtol=0.04, atol=0.04)
    draws = found.dist.rvs(9, 0).to_numpy()
    np.testing.assert_allclose(draws, S @ draws[4:], atol=1e-10)


def test_trust_goes_to_the_level_that_earned_it_before_the_cutoff():
    good, bad = (
        Reconciled(None, MEMBERS).fit(*all_levels(own))
        for own in ([0] * 4 + [2] * 4, [2] * 4 + [0] * 4)
    )
    assert good.trust_.min() > 1 > bad.trust_.max()
    X, y = all_levels([1] * 8)
    before, after = (
        Reconciled(None, MEMBERS).fit(X, own).predict_dist(X[level(X, "cutoff") == 30]).array.draws
        for own in (y, y.mask(level(y, "date") > 30, -9.5))
    )
    np.testing.assert_array_equal(before, after)
    with pytest.raises(ValueError, match="without the series 'd'"):
        good.predict_dist(X[level(X, "series") != "d"])


SALES = skbps.datasets.make_promotions(6, 50, 0).assign(kind=lambda d: d["store"] > "store 3")


@pytest.mark.parametrize("counts", [True, False])
def test_crossed_groupings_add_up_and_keep_the_kind_of_outcome(counts):
    rng, last = np.random.default_rng(0), SALES["date"].unique()[-3]
    data = SALES.assign(
        sales=rng.poisson(0.4, len(SALES)) if counts else rng.exponential(size=len(SALES))
    )
    past = data[
        (data["date"] <= last) & ((data["store"] != "store 6") | (data["date"] < "2025-08"))
    ]
    options = {
        "known": "price",
        "future": data[data["date"] > last],
        "hierarchy": [["region"], ["kind"], ["region", "kind"]],
    }
    with pytest.warns(UserWarning, match="stopped.*store 6"):
        path = skbps.forecast(Seasonal(4, exog="price"), past, "sales", 2, **options)
    draws = path.dist.rvs(50, 0).droplevel("cutoff")
    assert draws.min(axis=None) >= 0
    assert (draws % 1 == 0).all(axis=None) == path.array.discrete == counts
    for name, members in {
        "total": "12345",
        "north": "135",
        "True": "45",
        "south/False": "2",
    }.items():
        np.testing.assert_allclose(draws.loc[name], sum(draws.loc[f"store {k}"] for k in members))


def test_a_saved_model_is_updated_as_one_fit():
    X, y = skbps.make_xy(SALES, "sales", [1, 2], hierarchy=[["region"]])
    model, early = (
        Reconciled(PoissonGamma(), [["region"]], n_draws=50),
        level(X, "cutoff") < "2025-10",
    )
    ahead = skbps.make_future(SALES, "sales", [1, 2], hierarchy=[["region"]])
    updated = pickle.loads(pickle.dumps(clone(model).fit(X[early], y[early]))).partial_fit(
        X[~early], y[~early]
    )
    assert_same(updated.predict_dist(ahead), model.fit(X, y).predict_dist(ahead))
    assert model.summary().loc["combination", "relative"] < 1.05


def test_joint_is_short_for_the_wrapper():
    short, long = (
        skbps.forecast(m, SALES, horizon=3, joint=j)
        for m, j in [(LocalLevel(), True), (JointPaths(LocalLevel()), False)]
    )
    assert short.dist.rvs(3, 0).equals(long.dist.rvs(3, 0))


def test_hierarchicalforecast_tags_and_matrix_are_read():
    aggregate = pytest.importorskip("hierarchicalforecast.utils").aggregate
    data = SALES.rename(columns={"date": "ds", "sales": "y"}).assign(all="all")
    table, S_df, tags = aggregate(
        data[["all", "region", "store", "ds", "y"]],
        [["all"], ["all", "region"], ["all", "region", "store"]],
    )
    draws = (
        skbps.forecast(LocalLevel(), table, hierarchy=(S_df, tags)).dist.rvs(3, 0).droplevel([1, 2])
    )
    matrix = S_df.set_index("unique_id")
    np.testing.assert_allclose(draws.loc[matrix.index], matrix @ draws.loc[matrix.columns])
