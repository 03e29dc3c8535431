import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats
from sklearn.base import clone

import skbps
from skbps import combiners, metrics, plot
from skbps.combiners._inputs import read_training
from skbps.distributions import MultivariateNormal, Normal, RealizedDensity, StudentT
from tests.estimators import COMBINERS, LINEAR_POOLS
from tests.helpers import assert_same_mean, forecast_frame, joint_frame

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def realized(log_density):
    frame = pd.DataFrame(log_density)
    return pd.DataFrame({k: RealizedDensity(c) for k, c in frame.items()}, frame.index), np.zeros(
        len(frame)
    )


@pytest.mark.parametrize("name", LINEAR_POOLS)
@pytest.mark.parametrize("frame", [forecast_frame, joint_frame])
def test_a_pool_needs_only_the_log_densities(name, frame, brief_reviews):
    X, y = frame()
    expected = skbps.backtest(COMBINERS[name], X, y, 25, details=True)
    found = skbps.backtest(COMBINERS[name], *realized(X.dist.logpdf(y)), 25)
    np.testing.assert_allclose(found.dist.logpdf(0), expected.forecast.dist.logpdf(y))
    assert "logpdf" in repr(found)
    model = clone(COMBINERS[name]).fit(X[:25], y[:25])
    np.testing.assert_allclose(model.weights_, expected.online_path.iloc[0])
    np.testing.assert_allclose(model.weights_path_.sum(axis=1), 1)


@pytest.mark.parametrize("name", LINEAR_POOLS)
def test_zero_densities_leave_the_weights_finite(name):
    X, y = realized([[0, -np.inf], [-np.inf, -np.inf], [-1e5, 0], [-1, -1]])
    model = clone(COMBINERS[name]).fit(X[:3], y[:3])
    assert model.score(X[3:], y[3:]) == pytest.approx(-1)


def test_a_realized_density_is_refused_by_name_elsewhere():
    X, y = realized(np.random.default_rng(0).normal(size=(9, 2)))
    calls = [lambda: metrics.crps(y, X), lambda: combiners.BMA().fit(X, y).predict(X)]
    calls += [
        lambda: combiners.LogPool().fit(X, y).score(X, y),
        lambda: combiners.DynamicBPS().fit(X, y),
    ]
    for call in calls:
        with pytest.raises(TypeError, match="RealizedDensity|realized_density"):
            call()


def test_optimal_pool_gives_nothing_to_an_agent_that_is_always_slightly_worse():
    weights = combiners.OptimalPool().fit(*realized([[0, -0.01]] * 10)).weights_
    np.testing.assert_allclose(weights, [1, 0], atol=1e-8)


@pytest.mark.parametrize(("n", "width", "spread"), [(300, 12, 1), (5, 20, 1), (200, 6, 30)])
def test_optimal_pool_is_no_worse_than_slsqp(n, width, spread):
    density = np.exp(spread * np.random.default_rng(0).normal(size=(n, width)))
    density /= density.max(axis=1, keepdims=True)

    def loss(w):
        return -np.log(density @ w + 1e-300).mean()

    simplex = {
        "bounds": [(0, 1)] * width,
        "constraints": {"type": "eq", "fun": lambda w: w.sum() - 1},
    }
    peer = optimize.minimize(
        loss, np.full(width, 1 / width), method="SLSQP", tol=1e-12, **simplex
    ).x
    weights = combiners.OptimalPool().fit(*realized(np.log(density))).weights_.to_numpy()
    assert loss(weights) <= loss(peer / peer.sum()) + 1e-10
    assert (density / (density @ weights)[:, None]).mean(axis=0).max() < 1 + 1e-7


def test_bayesian_pool_matches_quadrature(brief_reviews):
    log_density = np.random.default_rng(0).normal([0.5, 0], size=(30, 2))
    grid = np.linspace(0, 1, 2001)[1:-1]
    posterior = np.exp(np.log(np.exp(log_density) @ [grid, 1 - grid]).sum(axis=0)) * (
        grid * (1 - grid)
    )
    model = combiners.BayesianPool(concentration=2, n_draws=3000, random_state=0)
    assert model.fit(*realized(log_density)).weights_[0] == pytest.approx(
        np.average(grid, weights=posterior), abs=0.012
    )


@pytest.mark.parametrize(
    ("kind", "spread"), [(combiners.DynamicPool, 1.67), (combiners.AutoregressivePool, 5 / 3)]
)
@pytest.mark.parametrize("horizon", [1, 3])
def test_particle_pools_match_a_grid_filter(kind, spread, horizon):
    """With two agents only the difference of their scores matters, and it is one AR(1)."""
    log_density, grid = 2 * np.random.default_rng(0).normal(size=(15, 2)), np.linspace(-14, 14, 500)
    move = stats.norm.pdf(grid[:, None], 0.8 * grid, spread * np.sqrt(2 * 0.36))
    belief, weight, expected = stats.norm.pdf(grid, 0, spread * np.sqrt(2)), special.expit(grid), []
    for density in np.exp(log_density):
        belief = belief * (density @ [weight, 1 - weight])
        expected.append(np.average(weight, weights=np.linalg.matrix_power(move, horizon) @ belief))
        belief = move @ belief
    model = kind(n_particles=50_000, horizon=horizon, random_state=0).fit(*realized(log_density))
    np.testing.assert_allclose(model.weights_path_[0][horizon:], expected[:-horizon], atol=0.008)


@pytest.fixture(scope="module")
def switching():
    """The first agent is right for 40 rows, then the second, then the first."""
    rng = np.random.default_rng(0)
    y = rng.normal(np.repeat([0, 3, 0], 40))
    return pd.DataFrame({"a": Normal(np.zeros(120), 1), "b": Normal(np.full(120, 3), 1)}), y


def test_infinite_pool_finds_regimes_and_plots_them(switching):
    model = combiners.InfiniteMarkovPool(random_state=0).fit(*switching)
    assert model.weights_path_["a"][[20, 60, 100]].round().tolist() == [1, 0, 1]
    shared, active = model.same_regime(), model.active_regimes()
    assert shared.loc[20, 22] > 0.5 > 0.05 > shared.loc[20, 60]
    np.testing.assert_allclose(active.sum(axis=1), 1)
    assert (active.loc[0, 1], active.loc[119, 1]) == (1, 0)
    assert plot.active_regimes(model).lines[0].get_ydata()[-1] == pytest.approx(
        active.iloc[-1] @ active.columns
    )
    np.testing.assert_allclose(plot.same_regime(model).collections[0].get_array(), shared)
    assert len(plot.weights(model).collections) == 2
    plt.close("all")


def test_warm_starts_match_long_cold_chains(switching, brief_reviews):
    X, y = switching
    origins = np.arange(22, 102, 4)
    warm = [
        skbps.backtest(
            combiners.InfiniteMarkovPool(random_state=s, n_chains=1), X, y, 10, details=True
        ).online_path["a"][origins]
        for s in range(12)
    ]
    model = combiners.InfiniteMarkovPool(n_chains=10, n_burn=1, n_draws=100, random_state=99)
    model.fit(X[:2], y[:2])
    driver = model._driver(read_training(model, X, X, y))
    cold = [driver.run(None, np.array([row]), np.array([row]))[1][0][0, 0] for row in origins]
    assert_same_mean(np.array(warm), np.array(cold).T, limit=5)


def test_log_pool_of_normals_is_exact():
    X = pd.DataFrame({"a": Normal([0, np.nan], 1), "b": Normal([5, 5], 2)})
    found = combiners.LogPool(weights=[1, 1]).fit(X, [0, 0]).predict_dist(X).array
    np.testing.assert_allclose([found.loc, found.var()], [[1, 5], [1.6, 4]])
    joint = pd.DataFrame(
        {k: MultivariateNormal([m, 0], v * np.eye(2)) for k, m, v in [("a", 0, 1), ("b", 5, 4)]}
    )
    np.testing.assert_allclose(combiners.LogPool().fit(joint, [[0, 0]]).predict(joint), [[1, 0]])


@pytest.mark.parametrize(("loc", "scale"), [(2.0, 2.0), (30.0, 0.3)])
def test_log_pool_of_ts_is_normalised(loc, scale):
    X = pd.DataFrame({"a": StudentT(4, 0, 1), "b": StudentT(7, loc, scale)})
    found = combiners.LogPool(weights=[0.6, 0.4]).fit(X, [0]).predict_dist(X).iloc[0]

    def product(x):
        return stats.t.pdf(x, 4) ** 0.6 * stats.t.pdf(x, 7, loc, scale) ** 0.4

    def area(function, upper=1e4):
        points = [p for p in (-100, -5, 0, loc, 40, 200) if p < upper]
        return integrate.quad(
            lambda x: function(x) * product(x), -1e4, upper, points=points, limit=200
        )[0]

    total = area(lambda x: 1)
    for x in (-6.0, 0.3, loc):
        assert found.logpdf(x) == pytest.approx(np.log(product(x) / total), abs=2e-3)
        assert found.cdf(x) == pytest.approx(area(lambda x: 1, x) / total, abs=3e-4)
        assert found.ppf(found.cdf(x)) == pytest.approx(x)
    assert found.mean() == pytest.approx(area(lambda x: x) / total, rel=2e-3)
    assert found.var() == pytest.approx(area(lambda x: (x - found.mean()) ** 2) / total, rel=2e-3)
    assert (
        stats.kstest(found.column.cdf(found.column.rvs(2000, 0).T)[:, 0], "uniform").pvalue > 1e-3
    )


@pytest.mark.parametrize(
    "model",
    [
        combiners.DynamicPool(persistence=1),
        combiners.DynamicPool(n_particles=10**10),
        combiners.MarkovSwitchingPool(n_regimes=100),
        combiners.BayesianPool(concentration=0),
        combiners.InfiniteMarkovPool(novelty_prior=3),
    ],
)
def test_bad_arguments_are_named(model):
    with pytest.raises(ValueError, match=f"`{repr(model).split('(')[1].split('=')[0]}`"):
        model.fit(*forecast_frame())
