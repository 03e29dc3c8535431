"""Each test's size by simulation, its power, and its statistic against another source."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import signal, stats

from skbps import metrics
from skbps.distributions import Normal
from skbps.metrics._hac import long_run_variance
from tests.helpers import forecast_frame


def overlapping(rng, n, horizon):
    """Standard normal errors of ideal forecasts at a horizon."""
    return np.convolve(
        rng.normal(size=n + horizon - 1), np.ones(horizon) / np.sqrt(horizon), "valid"
    )


def rejections(pvalue, repeats=1000):
    rng = np.random.default_rng(0)
    return np.mean([pvalue(rng) < 0.05 for _ in range(repeats)])


def assert_size(rate, repeats=1000, conservative=False):
    margin = 3.3 * np.sqrt(0.05 * 0.95 / repeats)
    assert (0.005 if conservative else 0.05 - margin) <= rate <= 0.05 + margin


@pytest.mark.parametrize("horizon", [1, 6])
@pytest.mark.parametrize(
    ("test", "kernel"),
    [
        (metrics.diebold_mariano, "bartlett"),
        (metrics.diebold_mariano, "qs"),
        (metrics.amisano_giacomini, "qs"),
    ],
)
def test_size_of_accuracy_tests(test, kernel, horizon):
    def pvalue(rng):
        a, b = (Normal(overlapping(rng, 200, horizon), 1.5, horizon=horizon) for _ in range(2))
        return test(overlapping(rng, 200, horizon), a, b, kernel=kernel).pvalue

    assert_size(rejections(pvalue, 600), 600)


@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize("test", [metrics.berkowitz, metrics.kupiec, metrics.christoffersen])
def test_size_of_calibration_tests(test, horizon):
    ideal = Normal(np.zeros(1500), 1, horizon=horizon)
    rate = rejections(lambda rng: test(overlapping(rng, 1500, horizon), ideal).pvalue)
    assert_size(rate, conservative=horizon > 1)


def test_size_and_power_of_the_model_confidence_set():
    def table(rng, noise):
        frame = {j: Normal(rng.normal(size=200) * s, 1.5) for j, s in enumerate(noise)}
        return metrics.model_confidence_set(
            rng.normal(size=200), frame, n_resamples=200, random_state=rng
        )

    assert_size(rejections(lambda rng: table(rng, [1, 1, 1])["pvalue"].min(), 300), 300)
    assert table(np.random.default_rng(0), [2, 0, 0])["included"].tolist() == [False, True, True]


def test_each_test_finds_its_own_fault():
    rng = np.random.default_rng(0)
    y, ideal, narrow = rng.normal(size=1000), Normal(np.zeros(1000), 1), Normal(np.zeros(1000), 0.6)
    sticky = signal.lfilter([0.6], [1, -0.8], y)
    better = metrics.diebold_mariano(y, ideal, narrow, "crps", alternative="better")
    assert better.statistic < 0 < metrics.amisano_giacomini(y, ideal, narrow).statistic
    results = [
        better,
        metrics.amisano_giacomini(y, ideal, narrow, "left", alternative="better"),
        metrics.berkowitz(y, narrow),
        metrics.berkowitz(sticky, ideal),
        metrics.kupiec(y, narrow),
        metrics.christoffersen(sticky, ideal, kind="independence"),
    ]
    assert max(result.pvalue for result in results) < 1e-3
    assert metrics.diebold_mariano(y, ideal, ideal) == (0, 1)


def test_bartlett_variance_matches_statsmodels():
    x = overlapping(np.random.default_rng(0), 300, 2)
    hac = sm.OLS(x, np.ones(300)).fit(cov_type="HAC", cov_kwds={"maxlags": 21}).bse[0] ** 2
    assert long_run_variance(x - x.mean(), 8, "bartlett")[0] == pytest.approx(
        300 * hac / (1 - 22 / 300)
    )


def test_prewhitened_variance_is_that_of_a_long_autoregression():
    x = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=200_000))
    assert long_run_variance(x - x.mean(), 1, "qs")[0] == pytest.approx(25, rel=0.05)


def test_likelihood_ratios_match_other_sources():
    z = np.random.default_rng(0).normal(0.2, 1.2, size=300)
    ideal, hits = Normal(np.zeros(300), 1), z < stats.norm.ppf(0.1)
    ratio = 2 * (sm.tsa.ARIMA(z, order=(1, 0, 0)).fit().llf - stats.norm.logpdf(z).sum())
    assert metrics.berkowitz(z, ideal).statistic == pytest.approx(ratio, abs=1e-4)
    counts = stats.power_divergence([hits.sum(), (~hits).sum()], [30, 270], lambda_=0)
    assert metrics.kupiec(z, ideal, 0.1) == pytest.approx(tuple(counts))
    pairs = stats.chi2_contingency(pd.crosstab(hits[:-1], hits[1:]), correction=False, lambda_=0)
    assert metrics.christoffersen(z, ideal, 0.1, "independence") == pytest.approx(tuple(pairs)[:2])


def test_compare_uses_only_the_shared_dates():
    X, y = forecast_frame(60)
    X.iloc[:5, 0] = pd.NA
    table = metrics.compare(y[:-3], {"a": X["a"], "b": X["b"][:50], "c": X["c"]}, baseline="c")
    X, a = X[5:50], table.loc["a"]
    assert table["n_dates"].tolist() == [45] * 3
    np.testing.assert_allclose(table["crps"], metrics.crps(y, X))
    np.testing.assert_allclose(table["coverage"], metrics.coverage(y, X))
    assert a["rmse_ratio"] == pytest.approx(metrics.rmse(y, X["a"]) / metrics.rmse(y, X["c"]))
    assert a["log_score_gain"] == pytest.approx(a["log_score"] - metrics.log_score(y, X["c"]))
    assert a["crps_p"] == pytest.approx(metrics.diebold_mariano(y, X["a"], X["c"], "crps").pvalue)
    assert table.filter(regex="_p$").isna().all(axis=1).tolist() == [False, False, True]


def test_too_few_dates_are_named():
    X, y = forecast_frame(5)
    with pytest.warns(UserWarning, match="5 shared dates are too few"):
        metrics.compare(y, X)
    with pytest.raises(ValueError, match="too few"):
        metrics.diebold_mariano(y, X["a"], X["b"])
    with pytest.raises(ValueError, match="too few"):
        metrics.kupiec(y, X["a"])
