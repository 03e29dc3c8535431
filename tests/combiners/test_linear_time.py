"""What keeps a backtest linear in its rows changes its forecasts little, or not at all."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

import skbps
from skbps._kernels.lag import n_frozen
from skbps._kernels.pools import hmm
from skbps._kernels.pools.regimes import Emission
from skbps._kernels.simd.random import make_stream
from skbps._kernels.simd.scalar_random import word_of
from skbps.combiners import (
    DynamicBPS,
    InfiniteMarkovPool,
    MarkovSwitchingPool,
    MultivariateBPS,
    OptimalPool,
    _sampling,
)
from skbps.combiners._schedule import last_solved
from skbps.distributions import Normal, StudentT
from tests.helpers import SHORT, assert_mean, assert_same, forecast_frame, joint_frame

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def test_rows_swept_and_rows_solved_grow_in_proportion():
    def swept(n):
        return sum(t + 1 - n_frozen(t, t + 1, 16) for t in range(n))

    assert swept(20_000) < 10.5 * swept(2000)
    solved = [np.unique(last_solved(np.arange(n))).sum() for n in (2000, 20_000)]
    assert solved[1] < 11 * solved[0]
    counts = np.arange(1, 5000)
    assert (last_solved(counts) <= counts).all()
    assert (last_solved(counts) >= 0.98 * counts).all()


@pytest.mark.parametrize("kind", [DynamicBPS, MultivariateBPS])
def test_short_kernel_calls_do_the_same_sweeps(kind, monkeypatch):
    """A long history gets one sweep a call, and those must not be dearer sweeps."""
    X, y = forecast_frame(30)
    X = pd.DataFrame({name: StudentT(10, own.dist.mean(), 1) for name, own in X.items()}, X.index)
    whole = skbps.backtest(kind(**SHORT), X, y, 25)
    monkeypatch.setattr("skbps.combiners._chains._CALL_SECONDS", 0.0)
    assert_same(skbps.backtest(kind(**SHORT), X, y, 25), whole)


def test_frozen_rows_leave_the_exact_filter_when_the_agents_are_certain():
    """With the latent states known, the filter is deterministic, wherever it resumes."""
    X, y = forecast_frame(150)
    X = pd.DataFrame({name: Normal(own.dist.mean(), 1e-9) for name, own in X.items()}, X.index)
    options = SHORT | {
        "noise_prior_var": 1.0,
        "intercept_prior_var": 0.1,
        "robust": False,
        "center": False,
    }
    full, lagged = (
        DynamicBPS(lag=lag, **options).fit(X[:149], y[:149]).partial_fit(X[149:], y[149:])
        for lag in (None, 4)
    )
    assert lagged._state[0].frozen.n_times > 140
    for ours, theirs in zip(lagged._state[0].kept, full._state[0].kept, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-4)


def test_old_rows_are_drawn_again_only_when_their_turn_comes():
    X, y = forecast_frame(130)
    model, firsts = DynamicBPS(lag=16, **SHORT).fit(X[:100], y[:100]), []
    for t in range(100, 130):
        frozen = model.partial_fit(X[t : t + 1], y[t : t + 1])._state[0].frozen
        assert t - 20 < frozen.n_times <= t - 16
        firsts.append(frozen.pieces[0][0][0, 0, 0])
    turns = [n_frozen(t, t + 1, 16) == 0 for t in range(101, 130)]
    assert (np.diff(firsts) != 0).tolist() == turns
    assert 5 < sum(turns) < 9


@pytest.mark.parametrize("kind", [hmm.FINITE, hmm.INDEPENDENT, hmm.HIERARCHICAL])
def test_frozen_regimes_are_still_counted(kind):
    rng = np.random.default_rng(0)
    emission = Emission(rng.exponential(size=(90, 2)) ** 3, True, (4.0, 2.0, 0.0))
    dynamics = hmm.Dynamics(kind, (3.0, 1.5), (2.0, 1.0), (2.0, 2.0))
    draw, frozen = hmm.first_draw(dynamics, 3, np.full(2, 0.5), 2.0), None
    for n in range(10, 91, 5):
        draw, work = hmm.extended(draw, n, n - 10, frozen)
        kept, frozen = np.zeros((1, len(draw.gamma), 3)), work.frozen
        given = emission._replace(data=emission.data[:n]), dynamics, draw, work, 1, kept
        hmm.run_sweeps(*given, np.zeros(20, np.intp), word_of(make_stream(n)))
    labels, counts = draw.labels[:80], np.zeros(frozen.counts.shape)
    np.add.at(counts, (labels[:-1], labels[1:]), 1)
    assert len(set(labels)) > 1
    np.testing.assert_array_equal(frozen.counts, counts)
    sizes = np.bincount(labels, minlength=len(counts))
    np.testing.assert_array_equal(frozen.sums[: len(counts), :2].sum(axis=1), sizes)


def test_the_latest_regimes_follow_their_exact_law_given_the_frozen_ones():
    """With one agent the likelihood is flat, so transitions follow Polya's urn."""
    dynamics, old = hmm.Dynamics(hmm.FINITE), np.array([0, 0, 0, 0, 1, 1, 0, 0])
    draw = hmm.first_draw(dynamics, 2, np.ones(1), 2.0)._replace(labels=old)
    draw, work = hmm.extended(draw, 10, 8)
    given = Emission(np.ones((10, 1)), True, (0.0, 0.0, 0.0)), dynamics, draw, work, 1
    kept, rng, seen = np.zeros((1, len(draw.gamma), 2)), word_of(make_stream(0)), []
    paths = list(itertools.product(range(2), repeat=2))
    for _ in range(3000):
        hmm.run_sweeps(*given, kept, np.zeros(5, np.intp), rng)
        seen.append([tuple(draw.labels[8:]) == path for path in paths])
    assert_mean(np.array(seen, float), [5 / 7 * 6 / 8, 5 / 7 * 2 / 8, 2 / 7 / 2, 2 / 7 / 2])


@pytest.mark.parametrize(
    ("model", "frame"),
    [
        (DynamicBPS(random_state=0), forecast_frame),
        (MultivariateBPS(n_chains=16, random_state=0), joint_frame),
        (MarkovSwitchingPool(random_state=0), forecast_frame),
        (InfiniteMarkovPool(random_state=0), forecast_frame),
    ],
    ids=lambda v: getattr(v, "__name__", type(v).__name__),
)
def test_a_lag_costs_little_score_and_updates_equal_one_pass(model, frame):
    X, y = frame(130)
    full, lagged = (skbps.backtest(model.set_params(lag=lag), X, y, 90) for lag in (None, 12))
    assert abs((full.dist.logpdf(y) - lagged.dist.logpdf(y)).mean()) < 0.03
    assert (full.dist.logpdf(y) != lagged.dist.logpdf(y)).any()
    model.fit(X[:90], y[:90])
    for t in range(90, 129, 13):
        model = pickle.loads(pickle.dumps(model)).partial_fit(X[t : t + 13], y[t : t + 13])
    assert model.predict_dist(X[129:]).dist.logpdf(y).equals(lagged[-1:].dist.logpdf(y))


def test_a_lag_beyond_the_rows_is_the_full_sampler():
    X, y = forecast_frame()
    assert_same(*(skbps.backtest(DynamicBPS(lag=lag, **SHORT), X, y, 20) for lag in (None, 40)))


def test_a_fit_is_not_refused_for_memory_that_only_the_retrospective_results_need(monkeypatch):
    asked = []
    monkeypatch.setattr(_sampling, "check_memory", lambda size, _: asked.append(size))
    model = DynamicBPS(**SHORT | {"n_burn": 1}).fit(*forecast_frame(200))
    assert len(model.coef_path_) == 200
    assert asked[-1] > 4 * asked[0]


def test_retrospective_results_wait_until_read_and_follow_updates():
    X, y = forecast_frame()
    model = DynamicBPS(**SHORT).fit(X[:30], y[:30])
    assert "_review_" not in vars(model)
    before = model.predict_dist(X[30:])
    assert len(model.coef_path_) == 30
    assert_same(model.predict_dist(X[30:]), before)
    assert len(model.partial_fit(X[30:], y[30:]).coef_path_) == 40


def test_a_rarely_solved_pool_stays_near_the_optimum():
    X, y = forecast_frame(700)
    density, weights = np.exp(X.dist.logpdf(y)), OptimalPool().fit(X, y).weights_
    assert (density.T @ (1 / (density @ weights))).max() / len(y) < 1.01
