import numpy as np
import pandas as pd
import pytest
from scipy import stats

import skbps
from skbps._kernels.stream import CENTRE, SPREAD, TO_MEAN
from skbps._kernels.synthesis.online import Tuning
from skbps.combiners import AutoCombiner, DynamicBPS, LinearPool, OnlineBPS
from skbps.combiners.synthesis import Bank, filter_synthesis
from skbps.distributions import Normal, Quantiles
from tests.helpers import crowd_frame, forecast_frame, level, months, task_frame


def gaussian_limit(discount):
    """A model with normal noise of a known scale, its prior variances, and the features it sees."""
    variances, fixed = np.array([0.5, 0.2, 0.3, 0.4, 0.6, 0.1, 1.0]), np.inf
    bank = Bank(
        (0.7,), (discount,), (0.0,), (0.0,), (1e8,), (0.0,), (tuple(variances), *[(0.0,) * 7] * 2)
    )
    tuning = Tuning(
        1e12, own_start=fixed, common_start=fixed, common_step=0.0, sign_step=0.0, sign_start=fixed
    )
    seen = []

    class Gaussian(OnlineBPS):
        def _stages(self, work):
            seen.append(work.task_features)
            return filter_synthesis(work, bank, tuning)

    return Gaussian(), variances, seen


@pytest.mark.parametrize("discount", [1.0, 0.9])
def test_gaussian_limit_is_the_exact_dynamic_linear_model(discount):
    """Condition one dense Gaussian on the earlier rows."""
    (model, variances, seen), (X, y) = gaussian_limit(discount), forecast_frame(50)
    found = model.fit(X, y).predict_dist(X).dist.ppf([0.5, 0.9]).to_numpy()
    centre, unit = seen[-1][:, CENTRE], seen[-1][:, SPREAD]
    apart = (X.dist.mean().to_numpy() - centre[:, None]) / unit[:, None]
    F, z = (
        np.c_[np.ones(50), seen[-1][:, TO_MEAN : TO_MEAN + 5], apart],
        (y.to_numpy() - centre) / unit,
    )
    inner, t = F * 0.7 * np.r_[variances, 1, 1] @ F.T, np.arange(50)
    for n in range(1, 50):
        past = inner[:n, :n] * discount ** (np.abs(t[:n] - t[:n, None]) / 2) + np.eye(n)
        cross = inner[n, :n] * discount ** ((n - 1 - t[:n]) / 2)  # The state at the cutoff.
        gain = np.linalg.solve(past, cross)
        exact = stats.norm(gain @ z[:n], np.sqrt(1 + inner[n, n] - gain @ cross))
        np.testing.assert_allclose(found[n], centre[n] + unit[n] * exact.ppf([0.5, 0.9]), atol=1e-6)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_it_tracks_the_sampler_on_data_from_the_samplers_model():
    rng, n = np.random.default_rng(0), 300
    loc = rng.normal(size=n) + 0.8 * rng.normal(size=(3, n))
    coef = np.array([[0.7], [0.4], [-0.1]]) + 0.01 * rng.normal(size=(3, n)).cumsum(axis=1)
    y = 0.4 + (coef * (loc + 0.5 * rng.normal(size=(3, n)))).sum(axis=0) + 0.3 * rng.normal(size=n)
    X = pd.DataFrame({j: Normal(loc[j], 0.5) for j in range(3)})
    sampler = DynamicBPS(n_burn=5, n_draws=10, random_state=0)
    found = skbps.backtest(
        {"filter": OnlineBPS(), "mcmc": sampler, "equal": LinearPool()}, X, y, 200
    )
    means, scores = found.dist.mean(), found.dist.logpdf(y[200:]).mean()
    assert (means["filter"] - means["mcmc"]).abs().mean() < 1 / 3 * (
        means["equal"] - means["mcmc"]
    ).abs().mean()
    assert scores["filter"] > scores["mcmc"] - 0.05 > scores["equal"] + 0.2


def test_a_new_series_starts_from_what_the_others_taught():
    X, y = task_frame(12, (1,), range(60))
    newcomer, last = level(X, "series") == 0, level(X, "cutoff") == level(X, "cutoff").max()
    y, rows = y + 3, ~newcomer | last
    shared = OnlineBPS().fit(X[rows], y[rows]).predict_dist(X[newcomer & last])
    assert shared.dist.ppf(0.5).item() > X[newcomer & last].dist.mean().mean(axis=None) + 1.5


def test_it_shrinks_useless_agents_to_the_long_run_mean():
    noise = np.random.default_rng(0).normal(size=(2, 600))
    X = pd.DataFrame({"a": Normal(noise[0], 1), "b": Normal(noise[0], 2)})
    assert skbps.backtest(OnlineBPS(), X, noise[1], 400).dist.mean().std() < 0.35


def test_it_keeps_the_agents_skew():
    y = pd.Series(np.random.default_rng(0).exponential(size=80), months(80))
    skewed = Quantiles([0.1, 0.5, 0.9], np.tile(stats.expon.ppf([0.1, 0.5, 0.9]), (80, 1)))
    low, mid, high = skbps.backtest(
        OnlineBPS(), pd.DataFrame({"a": skewed}, y.index), y, 79
    ).array.ppf([0.1, 0.5, 0.9])[0]
    assert high - mid > 2 * (mid - low)


@pytest.mark.parametrize("n_agents", [60, 150])
def test_intervals_cover_with_many_agents(n_agents):
    X, y = crowd_frame(400, n_agents)
    forecast = skbps.backtest(OnlineBPS(), X, y, 100)
    assert 0.73 < skbps.metrics.coverage(y, forecast, 0.8) < 0.87


def wide_panel(n_series, n_cutoffs, n_agents, horizons=(1, 2), camps=False):
    """Agents that are all too low and too wide. In ``camps`` they are near copies of two."""
    rng = np.random.default_rng(0)
    series, cutoff, h = np.indices((n_series, n_cutoffs, len(horizons))).reshape(3, -1)
    date, truth = cutoff + np.array(horizons)[h], rng.normal(size=(n_series, n_cutoffs + 9))
    index = pd.MultiIndex.from_arrays([series, cutoff, date], names=["series", "cutoff", "date"])
    y, errors = truth[series, date], rng.normal(size=(n_agents, len(index)))
    if camps:
        errors = errors[np.arange(n_agents) % 2] + 0.05 * errors
    X = {j: Normal(y - 1 - h + (1 + j % 2) * errors[j], 4) for j in range(n_agents)}
    return pd.DataFrame(X, index), pd.Series(y, index)


def with_blocks_of(monkeypatch, tasks, model, X, y):
    monkeypatch.setattr("skbps._kernels.synthesis.online_blocks.BLOCK_TASKS", tasks)
    return skbps.backtest(model, X, y, 1)


@pytest.mark.parametrize("discount", [1.0, 0.9])
def test_blocks_of_the_gaussian_limit_join_to_the_exact_filter(monkeypatch, discount):
    """One by one it is the dense Gaussian above, and there the order of the outcomes is nothing."""
    model, (X, y) = gaussian_limit(discount)[0], wide_panel(40, 8, 3)
    exact, found = (with_blocks_of(monkeypatch, n, model, X, y) for n in (1000, 5))
    np.testing.assert_allclose(found.array.quantiles, exact.array.quantiles, atol=1e-6)


@pytest.mark.parametrize(("n_series", "n_agents", "block"), [(4100, 3, 2048), (2100, 30, 256)])
def test_blocks_forecast_like_outcomes_taken_one_by_one(monkeypatch, n_series, n_agents, block):
    """Thirty agents in two camps would make a plain sum of the blocks' moves oscillate."""
    X, y = wide_panel(n_series, 12, n_agents, camps=n_agents > 3)
    found = [with_blocks_of(monkeypatch, size, OnlineBPS(), X, y) for size in (block, 10**6)]
    errors = [(y[own.index] - own.dist.ppf(0.5)).abs().groupby("cutoff").mean() for own in found]
    assert not errors[0].equals(errors[1])
    np.testing.assert_allclose(*errors, rtol=0.03)


@pytest.mark.parametrize("scale", [0.0, 1.0])
def test_blocks_bear_exact_agents_and_a_vague_prior(monkeypatch, scale):
    """The coefficients' variance then falls to the rounding error of their prior's."""
    y = scale * wide_panel(100, 500, 1, horizons=(1,))[1]
    X, model = pd.DataFrame({"a": y, "b": y}), OnlineBPS(coef_prior_var=1e6, state_discount=1.0)
    found = with_blocks_of(monkeypatch, 12, model, X, y).dist.ppf(0.5)
    np.testing.assert_allclose(found, y[found.index], atol=1e-9)


@pytest.mark.parametrize("kind", [OnlineBPS, AutoCombiner])
def test_blocks_give_the_same_for_any_threads_batches_or_updates(monkeypatch, kind):
    X, y = wide_panel(150, 8, 3)
    expected = with_blocks_of(monkeypatch, 30, kind(n_jobs=1), X, y).array.quantiles
    monkeypatch.setattr("skbps.combiners._passes._BATCH_NUMBERS", 1)
    found = skbps.backtest(kind(n_jobs=3), X, y, 1).array.quantiles
    np.testing.assert_array_equal(found, expected)
    cutoff, model = level(X, "cutoff"), kind()
    for k in range(7):
        model.partial_fit(X[cutoff == k], y[cutoff == k])
    found = model.predict_dist(X[cutoff == 7]).array.quantiles
    np.testing.assert_array_equal(found, expected[cutoff[cutoff > 0] == 7])
