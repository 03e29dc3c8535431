"""The kernels' quick ways, each beside the plain one."""

import numpy as np
import pytest
from numba import njit
from scipy import special, stats

from skbps._core.streaming import BatchWorkspace, FilterState
from skbps._core.time.patterns import find_patterns
from skbps._kernels.linear.poisson_gamma import _log_probability
from skbps._kernels.pools.linear import pool_quantiles
from skbps._kernels.simd.lanes import lane_zeros, view
from skbps.distributions.interface import HUB_LEVELS


@njit
def log_probabilities(y, given):
    view(given)[2] = _log_probability(y, view(given)[0], view(given)[1])


@pytest.mark.parametrize("y", [0.0, 1.0, 8.0, 9.0, 40.0, 5000.0])
def test_the_negative_binomial_across_the_lanes_is_scipys(y):
    given = lane_zeros(3)
    given[0] = np.repeat([0.01, 2.0, 30.0, 4000.0], 4)
    given[1] = given[0] * np.tile([1.001, 1.5, 10.0, 3000.0], 4)
    log_probabilities(y, given)
    p = given[0] / given[1]
    exact = stats.nbinom.logpmf(y, given[0] * p / (1 - p), p) + special.gammaln(y + 1)
    np.testing.assert_allclose(given[2], exact, rtol=1e-9, atol=1e-7)


@pytest.mark.parametrize("n_agents", [1, 2, 3, 5, 13])
def test_the_pools_quantiles_invert_the_mean_of_the_agents_cdfs(n_agents):
    rng = np.random.default_rng(0)
    Q = np.sort(rng.normal(size=(20, n_agents, 23)) + rng.normal(size=(20, n_agents, 1)), axis=2)
    weights = rng.random((20, n_agents)) * (rng.random((20, n_agents)) < 0.8)
    weights[:, 0] += 0.1
    weights /= weights.sum(axis=1, keepdims=True)
    ends = 3 * Q[..., [0, -1]] - 2 * Q[..., [1, -2]]
    knots = np.concatenate([ends[..., :1], Q, ends[..., 1:]], axis=2)
    for found, own, w in zip(pool_quantiles(HUB_LEVELS, Q, weights), knots, weights, strict=True):
        cdfs = [np.interp(found, x, np.r_[0, HUB_LEVELS, 1]) for x in own]
        np.testing.assert_allclose(w @ cdfs, HUB_LEVELS, atol=1e-9)


@pytest.mark.parametrize("n_agents", [2, 7, 70, 100])
def test_the_crowds_median_is_numpys_at_every_level(n_agents):
    rng, zeros = np.random.default_rng(0), np.zeros(30, np.int64)
    Q = np.sort(rng.normal(size=(30, n_agents, 23)), axis=2)
    Q[:, 1:][rng.random((30, n_agents - 1)) < 0.1] = np.nan
    new = {"series": np.arange(30), "cutoff": zeros, "date": zeros + 1, "slot": zeros, "Q": Q}
    new |= {"y": zeros * np.nan, "least": zeros}
    work = BatchWorkspace(FilterState.start(), new, HUB_LEVELS, np.arange(30), 1)
    work.describe_crowd(np.zeros(n_agents, bool))
    np.testing.assert_allclose(work.median, np.nanmedian(Q, axis=1), atol=1e-15)


@pytest.mark.parametrize("span", [4, 100_000])
def test_patterns_hold_each_series_cutoffs_and_dates(span):
    """With the longer span the series share few times. Each has a twin, and some have no rows."""
    rng = np.random.default_rng(0)
    series, cutoff = rng.integers(60, size=150), rng.integers(span, size=150)
    series, cutoff = np.r_[series, series + 70], np.tile(cutoff, 2)
    found = find_patterns(series, cutoff, cutoff + 2)
    np.testing.assert_array_equal(found.series, np.unique(series))
    assert len(found.distinct) <= len(found.series) // 2
    for k, which in zip(found.series, found.which, strict=True):
        places, is_date, is_cutoff = found.distinct[which]
        assert set(found.ticks[places][is_cutoff]) == set(cutoff[series == k])
        assert set(found.ticks[places][is_date]) == set(cutoff[series == k] + 2)
