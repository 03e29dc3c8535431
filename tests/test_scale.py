"""Large tables, clusters and first runs."""

import os
import subprocess
import sys

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_task_stream
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_info, threadpool_limits

import skbps
from skbps._core.threads import ONE_BLAS_THREAD, Threads
from skbps.agents import AR, GARCH, AgentPanel, GlobalRegressor, PerColumn, QuantileNetwork
from skbps.combiners import BMA, LinearPool
from skbps.model_selection import RollingOriginSplit
from tests.helpers import garch_returns


def test_dask_cluster_gives_the_numbers_of_a_local_run():
    X, y = skbps.make_xy(garch_returns(140, 5), "s0")

    def work():
        panel = AgentPanel([("ar", AR()), ("garch", PerColumn(GARCH(), n_jobs=2))], n_jobs=2)
        frame = panel.fit_transform(X, y)
        found = skbps.backtest({"a": BMA(), "b": LinearPool()}, frame, y, 110, n_jobs=2)
        search = GridSearchCV(
            BMA(), {"discount": [0.8, 1]}, cv=RollingOriginSplit(110, 10), n_jobs=2
        )
        return np.r_[
            found.dist.logpdf(y).mean(), search.fit(frame, y).cv_results_["mean_test_score"]
        ]

    with joblib.parallel_config(backend="sequential"):
        expected = work()
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            found = work()
        assert any(client.run(lambda: "skbps.combiners" in sys.modules).values())
    np.testing.assert_array_equal(found, expected)


def test_large_tables_give_the_same_numbers_in_blocks_and_threads(monkeypatch):
    sales = skbps.datasets.make_sales(140, 40, 0)
    agents = [("ar", skbps.agents.AR()), ("seasonal", skbps.agents.Seasonal(12))]

    def path(**options):
        model = skbps.combiners.AutoCombiner(agents, **options)
        return skbps.forecast(model, sales, horizon=3, cutoffs=6, step=1).array.quantiles

    whole = path(n_jobs=1)
    monkeypatch.setattr("skbps.combiners._passes._BATCH_NUMBERS", 10_000)
    np.testing.assert_array_equal(path(n_jobs=2), whole)
    with (
        Client(
            processes=False, host="127.0.0.1", protocol="tcp", dashboard_address=None, n_workers=2
        ) as client,
        joblib.parallel_config(backend="dask"),
        get_task_stream(client) as stream,
    ):
        np.testing.assert_array_equal(path(), whole)
    assert len([task for task in stream.data if "_run" in str(task["key"])]) >= 4


def test_auto_forecaster_learns_from_a_sample_and_forecasts_every_series(monkeypatch):
    monkeypatch.setattr("skbps._auto_forecaster._MOST_TASKS", 120)
    sales, model = (
        skbps.datasets.make_sales(40, 30, 0),
        skbps.AutoForecaster(agents=[("trees", "drop")]),
    )
    model.fit(*skbps.make_xy(sales, horizon=[1, 2], cutoffs=4))
    assert 40 < len(model.combiner_.weights_path_) < 200
    assert skbps.forecast(model, sales, horizon=2, joint=True).dist.sum().notna().sum() == 40


def test_compile_kernels_leaves_none_to_compile():
    code = """
import importlib, inspect, pkgutil, skbps, skbps._kernels as kernels
skbps.compile_kernels()
for found in pkgutil.walk_packages(kernels.__path__, "skbps._kernels."):
    for name, own in vars(importlib.import_module(found.name)).items():
        is_kernel = inspect.isfunction(own) and hasattr(own, "dispatcher")
        if is_kernel and own.__module__ == found.name and not own.dispatcher.overloads:
            print(name)
"""
    left = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert left.split() == ["reshape"]  # Only the models that 0.2 saved use it.


def test_negative_binomial_quantiles_by_walking_equal_scipys():
    from scipy import stats

    from skbps.distributions.interface import HUB_LEVELS, spread_quantiles

    n, p = np.array([[0.2, 3, 900, 5, np.nan], [0.5, 0.2, 0.3, 1e-4, 0.5]])
    found = spread_quantiles(skbps.distributions.NegativeBinomial(n, p), HUB_LEVELS)
    np.testing.assert_array_equal(
        np.ceil(found - 0.5), stats.nbinom.ppf(HUB_LEVELS, n[:, None], p[:, None])
    )


SIDE_BY_SIDE = """
import gc, pathlib, sys, time, numpy as np
from skbps._kernels.quantiles.blend import put_in_order
from skbps._kernels.simd.side_by_side import compiling_side_by_side

values, out = np.array([[2.0, 1.0, 3.0]]), np.zeros((1, 3))
with compiling_side_by_side(lambda: put_in_order(values, 0, out)):
    print(out.sum())
    for _ in range(1200):  # Stay busy, so that the job is left to the helper.
        time.sleep(0 if any(pathlib.Path(sys.argv[1]).rglob("*.nbc")) else 0.1)
put_in_order(values, 0, out)
print(*out[0], len(put_in_order.dispatcher.stats.cache_hits), gc.isenabled())
"""


def test_a_helper_compiles_into_the_cache_and_the_wait_is_explained_once(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", SIDE_BY_SIDE, tmp_path],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout.split() == ["0.0", "2.0", "2.0", "3.0", "1", "True"]
    assert done.stderr.count("compiling its kernels") == 1


def test_a_global_regressor_gives_the_same_in_blocks(monkeypatch):
    sales, agent = skbps.datasets.make_sales(20, 40, 0), GlobalRegressor(QuantileNetwork())
    whole = skbps.forecast(agent, sales, horizon=2).array.quantiles
    monkeypatch.setattr("skbps.agents.panel._global_regressor._BLOCK", 7)
    found = skbps.forecast(agent, sales, horizon=2).array.quantiles
    np.testing.assert_allclose(found, whole, rtol=1e-12)


def test_the_last_thread_to_leave_lifts_the_limit_on_blas():
    def counts():
        return {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before = counts()
        ONE_BLAS_THREAD.__enter__()
        with ONE_BLAS_THREAD:
            ONE_BLAS_THREAD.__exit__()  # The first holder leaves first.
            assert counts() <= {1}
        assert counts() == before


@pytest.mark.parametrize("count", [1, 3])
def test_threads_do_each_item_once_and_pass_on_an_error(count):
    with Threads(count) as threads:
        threads.run((done := []).append, range(100))
        assert sorted(done) == list(range(100))
        with pytest.raises(ZeroDivisionError):
            threads.run(lambda k: 1 / (k - 50), range(100))
