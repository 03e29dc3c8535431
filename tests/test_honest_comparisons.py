"""No series decides for the rest, and no candidate gains by the rows that it is judged on."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from sklearn.model_selection import GridSearchCV

import skbps
from skbps._kernels.pools.linear import pool_quantiles
from skbps._kernels.stream import N_INDEPENDENT, N_ROUNDS
from skbps.agents import AR
from skbps.combiners import AutoCombiner, OnlineAggregation, OnlineBPS, SkillPool
from skbps.distributions import Normal
from skbps.distributions.interface import HUB_LEVELS
from skbps.metrics import compare, crps, scorer, weighted_interval_score
from skbps.model_selection import RollingOriginSplit, SequentialSearchCV
from tests.helpers import forecast_frame, level


def crowd(noise, n_series=20, n=60, horizon=1, common=0.0, seed=0):
    """Calibrated agents that see the signal with more or less noise."""
    rng = np.random.default_rng(seed)
    cutoff, series = np.divmod(np.arange(n * n_series), n_series)
    index = pd.MultiIndex.from_arrays(
        [series, cutoff, cutoff + horizon], names=["series", "cutoff", "date"]
    )
    signal, error, *seen = rng.normal(size=(2 + len(noise), len(index)))
    error = common * rng.normal(size=n)[cutoff] + (1 - common**2) ** 0.5 * error
    X = {j: Normal(3 * signal + s * seen[j], np.hypot(1, s)) for j, s in enumerate(noise)}
    return pd.DataFrame(X, index), pd.Series(3 * signal + error, index)


@pytest.mark.parametrize(
    "model", [AutoCombiner(), OnlineBPS(), SkillPool(), OnlineAggregation()], ids=type
)
@pytest.mark.parametrize("odd", ["flat", "huge", "absurd"])
def test_no_series_decides_for_the_rest(model, odd):
    X, y = crowd([0.5, 1, 1.5], 21)
    extra, rng = level(X, "series") == 20, np.random.default_rng(1)
    expected = crps(y, skbps.backtest(model, X[~extra], y[~extra], 5))
    for j, (loc, scale) in enumerate(
        [(own.array.loc, own.array.scale) for _, own in X.items()][::-1]
    ):
        moved = {
            "flat": (7 + 1e-9 * rng.normal(size=len(y)), 1e-9),
            "huge": (1e9 * loc, 1e9 * scale),
        }
        X.loc[extra, j] = Normal(*moved.get(odd, (loc, scale)))[extra]
    y[extra] = {"flat": 7, "huge": 1e9 * y, "absurd": y.mask(level(y, "date") == 20, 1e12)}[odd]
    found = skbps.backtest(model, X, y, 5)
    assert crps(y, found[level(found, "series") < 20]) == pytest.approx(expected, rel=0.01)


def test_a_dominant_agent_is_matched_and_close_ones_are_beaten():
    for noise, limit in [([0, 2, 2, 2], 1.01), ([0.9, 1, 1, 1], 0.9)]:
        X, y = crowd(noise)
        found = skbps.backtest(AutoCombiner(), X, y, 5)
        assert weighted_interval_score(y, found) < limit * weighted_interval_score(
            y, X[0][found.index]
        )


@pytest.mark.parametrize(("common", "horizon"), [(0.0, 1), (0.6, 1), (0.0, 4)])
def test_evidence_counts_independent_rounds_and_series(common, horizon):
    seen = []

    class Watched(SkillPool):
        def _stages(self, work):
            seen.append(work.task_features[-1])
            return super()._stages(work)

    Watched().fit(*crowd([0, 0], 20, 800, horizon, common))
    assert seen[-1][N_ROUNDS] == pytest.approx(800 / horizon, rel=0.02)
    assert seen[-1][N_INDEPENDENT] == pytest.approx(20 / (1 + 19 * common**2), rel=0.15)


def test_the_pools_quantiles_invert_its_cdf():
    loc, scale, weights = np.array([0.0, 2, 9]), np.array([1.0, 3, 1]), np.array([0.6, 0.4, 0])
    Q = stats.norm.ppf(HUB_LEVELS, loc[:, None], scale[:, None])
    exact = [
        optimize.brentq(lambda x, p=p: weights @ stats.norm.cdf(x, loc, scale) - p, -30, 30)
        for p in HUB_LEVELS
    ]
    np.testing.assert_allclose(
        pool_quantiles(HUB_LEVELS, Q[None], weights[None])[0], exact, atol=0.1
    )
    tied = np.array([[np.zeros(23), np.ones(23)]])
    assert (pool_quantiles(HUB_LEVELS, tied, np.array([[0.62, 0.38]])) == (HUB_LEVELS > 0.62)).all()


@pytest.mark.parametrize("scoring", [None, scorer("crps"), scorer("rmse")])
@pytest.mark.parametrize("kind", [GridSearchCV, SequentialSearchCV])
def test_a_candidate_does_not_win_by_skipping_the_large_series(kind, scoring):
    rng, parts = np.random.default_rng(0), []
    for k in range(8):
        dates = np.arange(70 if k < 4 else 0, 115)
        parts.append(
            pd.DataFrame(
                {"id": k, "t": dates, "y": rng.normal(size=len(dates)) * (1 + 999 * (k < 4))}
            )
        )
    X, y = skbps.make_xy(pd.concat(parts), "y", series="id", date="t")
    search = kind(
        AR(coef_prior_var=1e3), {"lags": [30, 12]}, cv=RollingOriginSplit(94, 20), scoring=scoring
    )
    with pytest.warns(UserWarning, match="no forecast"):
        assert search.fit(X, y).best_params_ == {"lags": 12}
    assert getattr(search, "n_left_out_", 60) == 60


def test_summary_and_compare_use_the_same_rows_and_count_the_rest():
    X, y = forecast_frame(200)
    X.iloc[:50, 1] = pd.NA
    y.iloc[:50] += 9
    table = AutoCombiner().fit(X, y).summary()
    np.testing.assert_allclose(
        table["score"][:3], weighted_interval_score(y[50:], X[50:]), rtol=1e-3
    )
    assert set(table["left_out"]) == set(compare(y, X)["n_left_out"]) == {50}


def test_summary_says_whether_a_gain_is_beyond_noise():
    assert AutoCombiner().fit(*crowd([0, 3, 3])).summary()["p_value"]["combination"] < 1e-6
    assert AutoCombiner().fit(*crowd([0.1, 0.1], 1)).summary()["p_value"][0] > 0.05


def test_the_equal_pool_holds_points_and_quantiles():
    y = pd.Series(np.zeros(30))
    X = pd.DataFrame({"point": y + 4, "normal": Normal(y, 1)})
    pool = skbps.distributions.Mixture([Normal(y + 4, 1), Normal(y, 1)])
    found = AutoCombiner().fit(X, y).summary()["score"]["equal pool"]
    assert found == pytest.approx(weighted_interval_score(y, pool), rel=0.02)
