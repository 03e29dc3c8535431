"""The CUDA kernels against Numba's: on a host compiler, and on a GPU if there is one."""

import os
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import skbps
from skbps._core.device import find_gpu
from skbps._kernels.clustered import filtering
from skbps._kernels.clustered import gpu as clustered
from skbps.agents import GARCH, PerColumn
from skbps.combiners import ClusteredCombination, OnlineBPS, SequentialKMeans
from skbps.combiners.clustered._clustered_filter import Model
from tests.gpu import nvrtc, stand_in
from tests.helpers import assert_close, crowd_frame, garch_returns


@pytest.fixture
def host(monkeypatch):
    if not shutil.which("g++"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs g++")
    monkeypatch.setitem(sys.modules, "cupy", cupy := stand_in.CuPy())
    return cupy


@pytest.fixture(params=["host", "device"])
def gpu(request):
    if request.param == "host":
        request.getfixturevalue("host")
    try:
        return find_gpu("cuda")
    except (ImportError, RuntimeError):
        pytest.skip("needs CuPy and an NVIDIA GPU")


def on_both(model):
    return [clone(model).set_params(device=device) for device in ("cpu", "cuda")]


def tasks(n_series, n_cutoffs, n_agents):
    """Points at two horizons, with some absent and an outcome missing."""
    rng = np.random.default_rng(0)
    keys = [(s, t, t + h) for s in range(n_series) for t in range(n_cutoffs) for h in (1, 2)]
    index = pd.MultiIndex.from_tuples(keys, names=["series", "cutoff", "date"])
    truth = rng.normal(size=(n_series, n_cutoffs + 2))
    truth[0, 3] = np.nan
    y = pd.Series([truth[s, date] for s, _, date in keys], index)
    X = pd.DataFrame(y.fillna(0).to_numpy()[:, None] + rng.normal(size=(len(y), n_agents)), index)
    return X.mask((rng.random(X.shape) < 0.15) & (X.columns > 0)), y


@pytest.mark.skipif(sys.platform != "linux", reason="NVRTC is installed on Linux only")
@pytest.mark.parametrize("capability", nvrtc.CAPABILITIES)
@pytest.mark.parametrize("name", nvrtc.PROGRAMS)
def test_kernels_compile_without_spills(name, capability):
    """`OnlineBPS` has one kernel for any number of agents."""
    assert nvrtc.needs(nvrtc.PROGRAMS[name], capability)[1] == 0


@pytest.mark.parametrize("dist", ["normal", "t"])
def test_garch_matches(gpu, monkeypatch, dist):
    monkeypatch.setattr("skbps._kernels.volatility.garch_panel.SLOPE_TYPE", np.float64)
    data = garch_returns(330, 35)
    data.iloc[:9, 1], data.iloc[310, 2], data.iloc[:305, 3] = np.nan, np.nan, 1.0
    X, y = skbps.make_xy(data, "s0", 3)
    model = PerColumn(GARCH(dist, min_history=300, window=310, refit_every=7))
    with pytest.warns(match="fits failed"):
        cpu, cuda = (m.fit(X[:315], y[:315]).partial_fit(X[315:], y[315:]) for m in on_both(model))
    assert cuda._memo.work[0].memo.failures == cpu._memo.work[0].memo.failures
    np.testing.assert_allclose(cuda.params_, cpu.params_, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(*(m.transform(X).dist.ppf(0.1) for m in (cuda, cpu)), rtol=1e-7)


@pytest.mark.parametrize(("n_series", "n_agents"), [(9, 8), (1, 20), (1, 100)])
def test_online_bank_matches(gpu, n_series, n_agents):
    X, y = tasks(n_series, 7, n_agents)
    early = X.index.get_level_values("cutoff") < 4
    cpu, cuda = (
        m.fit(X[early], y[early])._details(X[~early], y[~early]) for m in on_both(OnlineBPS())
    )
    assert_close(cuda[0], cpu[0], 1e-9)
    np.testing.assert_allclose(cuda[1], cpu[1], atol=1e-9)


@pytest.mark.parametrize("n_agents", [3, 12])
def test_online_bank_matches_in_blocks(gpu, monkeypatch, n_agents):
    monkeypatch.setattr("skbps._kernels.synthesis.online_blocks.BLOCK_TASKS", 4)
    X, y = tasks(9, 5, n_agents)
    cpu, cuda = (skbps.backtest(model, X, y, 1, details=True) for model in on_both(OnlineBPS()))
    assert_close(cuda[0], cpu[0], 1e-9)
    np.testing.assert_allclose(cuda[1], cpu[1], atol=1e-9)


def device_normals(seed, row, count, P):
    """What ``particles.cu`` draws."""

    def mix(x):
        x = (x ^ x >> 30) * np.uint64(0xBF58476D1CE4E5B9)
        x = (x ^ x >> 27) * np.uint64(0x94D049BB133111EB)
        return x ^ x >> 31

    key = mix(np.uint64(seed) + mix(np.array([row + 1], np.uint64)))
    place = (np.arange(count, dtype=np.uint64)[:, None] << 32) + np.arange(P, dtype=np.uint64)
    bits = mix(key + place * np.uint64(0x9E3779B97F4A7C15))
    return np.sqrt(-2 * np.log(((bits >> 32) + 0.5) / 2**32)) * np.cos(
        np.pi * (bits % 2**32) / 2**31
    )


def test_the_devices_shocks_are_independent_normals():
    z = np.array([device_normals(5, row, 4, 25_000) for row in range(2)]).reshape(8, -1)
    np.testing.assert_allclose(np.cov([*z[:, 1:], z[0, :-1]]), np.eye(9), atol=0.035)
    np.testing.assert_allclose([z.mean(), (z**4).mean() / 3], [0, 1], atol=0.025)


@pytest.mark.parametrize(
    "options", [{}, {"form": "sum", "noise": "stochastic", "learn_steps": True, "share": True}]
)
def test_clustered_combination_matches_on_the_same_shocks(gpu, monkeypatch, options):
    def normals(self, count, stream, row):
        return device_normals(self.seed, row + 10**6 * (1 - stream), count, self.n_particles)

    monkeypatch.setattr(Model, "_normals", normals)
    X, y = crowd_frame(14, 70, horizon=2)
    X.iloc[:9, 3], X.iloc[10], y.iloc[4] = np.nan, np.nan, np.nan
    y = pd.DataFrame({"a": y, "b": 2 * y}) if options else y
    model = ClusteredCombination(
        within="score", n_particles=300, resample_below=0.98, random_state=0, **options
    )
    cpu, cuda = (m.fit(X[:8], y[:8]).predict_dist(X[8:], y[8:]) for m in on_both(model))
    np.testing.assert_allclose(cuda.dist.logpdf(y), cpu.dist.logpdf(y), atol=1e-7)


def test_k_means_matches(gpu):
    features = np.random.default_rng(0).normal(size=(4, 300, 2))
    features[1, ::3] = np.nan
    given = features, features[0, :4].copy(), 0.7
    labels, path = clustered.track_clusters(gpu, *given)
    np.testing.assert_array_equal(labels, filtering.track_clusters(*given)[0])
    np.testing.assert_allclose(path, filtering.track_clusters(*given)[1])


CASES = {
    "GARCH": (
        PerColumn(GARCH(min_history=30, refit_every=3), device="cuda"),
        lambda n: skbps.make_xy(garch_returns(20 * n, 9), "s0"),
        lambda model, X: model.params_,
        12_000,
    ),
    "OnlineBPS": (
        OnlineBPS(device="cuda"),
        lambda n: tasks(2, n + 2, 3),
        lambda model, X: model.coef_,
        120_000,
    ),
    "k-means": (
        SequentialKMeans(device="cuda"),
        lambda n: crowd_frame(n, 20),
        lambda model, X: model.cluster_centers_,
        6_000,
    ),
    "clustered": (
        ClusteredCombination(n_particles=300, random_state=0, device="cuda"),
        lambda n: crowd_frame(n, 20),
        lambda model, X: model.cluster_weights_,
        2_000_000,
    ),
}


@pytest.mark.filterwarnings("ignore:.*fits failed")
@pytest.mark.parametrize("name", CASES)
def test_launches_do_not_grow_with_the_rows_until_memory_is_short(host, monkeypatch, name):
    # The CPU's own batches must play no part.
    monkeypatch.setattr("skbps.combiners._passes._BATCH_NUMBERS", 800)
    monkeypatch.setattr("skbps.combiners.clustered._clustered._CHUNK", 8)
    (model, make, result, little), counts, results = CASES[name], [], []
    for n, host.memory in [(2, 2**33), (20, 2**33), (20, little * (3 if name == "GARCH" else 1))]:
        host.counts.clear()
        X, y = make(n)
        fitted = clone(model).fit(X, y)
        counts.append(dict(host.counts))
        results.append(result(fitted, X))
    assert counts[0] == counts[1]
    assert counts[2]["launches"] > counts[1]["launches"] > 0
    np.testing.assert_allclose(results[2], results[1], atol=1e-12)


@pytest.mark.parametrize(
    ("status", "driver", "message"),
    [(35, 0, "driver, and none is"), (35, 11000, "a newer NVIDIA driver"), (100, 12080, "a GPU,")],
)
def test_a_missing_driver_or_device_is_named(host, status, driver, message):
    def count():
        raise stand_in.CUDARuntimeError(status)

    host.cuda.runtime.getDeviceCount, host.cuda.runtime.driverGetVersion = count, lambda: driver
    with pytest.raises(RuntimeError, match=f"{message}.*device='cpu'"):
        OnlineBPS(device="cuda").fit(*tasks(1, 5, 2))


def test_a_missing_toolkit_or_cupy_is_named(host, monkeypatch):
    def no_nvrtc(code, name):
        raise OSError("libnvrtc.so.12: cannot open shared object file")

    host.RawKernel = no_nvrtc
    with pytest.raises(RuntimeError, match="CUDA toolkit's compiler.*libnvrtc"):
        find_gpu("cuda")
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(ImportError, match=r'pip install ".\[gpu\]"'):
        find_gpu("cuda")


@pytest.mark.skipif(sys.platform != "linux", reason="NVRTC is installed on Linux only")
def test_the_largest_sizes_compile():
    from skbps._kernels.clustered.gpu import MOST_CLUSTERS, of_clusters, of_particles
    from tests.gpu.nvrtc import needs

    programs = [
        of_clusters(name, MOST_CLUSTERS, d)
        for name, d in [("cluster_densities", 1), ("track_clusters", 2), ("track_clusters", 50)]
    ]
    for program in [*programs, of_particles(MOST_CLUSTERS, 1, 1000, False)]:
        assert needs(program, 75)[2] <= 48 * 1024
