"""Interrupts, awkward arrays, nested parallelism, read-only installs and the memory limit."""

import _thread
import itertools
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import skbps
from skbps import agents, combiners, metrics
from skbps._kernels.simd.jit import kernel
from skbps._kernels.simd.waiting import run_interruptibly
from skbps._kernels.synthesis import dynamic as synthesis
from skbps.distributions import Normal
from skbps.model_selection import RollingOriginSplit, _backtest
from tests.estimators import COMBINERS, ON_RAW_DATA, PAIR
from tests.helpers import ROOT, SHORT, assert_same, forecast_frame, joint_frame, raw_data

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.usefixtures("brief_reviews"),
]
SOURCE = str(ROOT / "skbps")


def interrupt_at(stop, work):
    """Press Ctrl-C as the package's own code makes that many calls. Gives the calls made."""
    calls = itertools.count()

    def watch(frame, event, _):
        code = frame.f_code
        ours = code.co_filename.startswith(SOURCE) and code.co_name != "<genexpr>"
        if event == "call" and ours and next(calls) == stop:
            raise KeyboardInterrupt

    sys.setprofile(watch)
    try:
        work()
    finally:
        sys.setprofile(None)
    return next(calls)


@pytest.mark.parametrize("name", ON_RAW_DATA)
def test_interrupt_leaves_the_estimator_as_it_was(name):
    X, y = skbps.make_xy(raw_data(), "y")
    model = clone(ON_RAW_DATA[name]).fit(X[:35], y[:35])
    expected, saved = model.predict_dist(X[35:38], y[35:38]), pickle.dumps(model)
    for method, rows in [("fit", slice(1, 37)), ("partial_fit", slice(35, 37))]:

        def learn(model, method=method, rows=rows):
            return lambda: getattr(model, method)(X[rows], y[rows])

        total = interrupt_at(None, learn(pickle.loads(saved)))
        for share in (0.5, 0.9):
            with pytest.raises(KeyboardInterrupt):
                interrupt_at(int(share * total), learn(model))
    assert_same(model.predict_dist(X[35:38], y[35:38]), expected)


@pytest.fixture
def ctrl_c():
    """A process started in the background ignores the signal unless it is told otherwise."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c")
def test_interrupt_is_heard_during_one_long_call():
    release, threads = threading.Event(), []

    def long_call():
        threads.append(threading.current_thread())
        _thread.interrupt_main()
        release.wait(60)

    with pytest.raises(KeyboardInterrupt):
        run_interruptibly(1e12, long_call)
    assert threads[0] is not threading.current_thread()
    assert threads[0].is_alive()
    release.set()


@kernel
def _slow_pair(n):
    total = 0.0
    for i in range(n):
        total += np.sin(total + i)
    return np.full(1, total), np.zeros(1)


@pytest.mark.usefixtures("ctrl_c")
def test_interrupt_of_a_kernel_that_returns_arrays_is_a_keyboard_interrupt():
    def work():
        threading.Timer(0.02, _thread.interrupt_main).start()
        while True:
            _slow_pair(10**7)

    _slow_pair(1)
    with pytest.raises(KeyboardInterrupt):
        work()


def test_interrupt_stops_the_other_threads(monkeypatch):
    """The chains would otherwise run for hours."""
    sweep, calls, workers = synthesis.run_sweeps, itertools.count(), set()

    def interrupted(*arguments):
        workers.add(threading.current_thread())
        if next(calls) == 3:
            raise KeyboardInterrupt
        sweep(*arguments)

    monkeypatch.setattr(synthesis, "run_sweeps", interrupted)
    model = combiners.DynamicBPS(n_burn=10**6, n_jobs=2)
    with pytest.raises(KeyboardInterrupt):
        model.fit(*forecast_frame(400))
    for worker in workers:
        worker.join(120)
    assert not any(worker.is_alive() for worker in workers)
    assert not hasattr(model, "n_features_in_")


def awkward(values):
    """The same numbers, read-only, with gaps between them, and backwards in memory."""
    view = np.asfortranarray(np.repeat(np.asarray(values)[::-1], 2, axis=0))[::-2]
    view.flags.writeable = False
    return view


@pytest.mark.parametrize("name", ON_RAW_DATA)
def test_read_only_and_strided_data(name):
    X, y = skbps.make_xy(raw_data(41), "y")
    expected = skbps.backtest(ON_RAW_DATA[name], X, y, 36)
    X = pd.DataFrame(awkward(X), X.index, X.columns, copy=False)
    y = pd.Series(awkward(y), y.index, name="y", copy=False)
    assert_same(skbps.backtest(ON_RAW_DATA[name], X, y, 36), expected)


@pytest.mark.parametrize("name", COMBINERS)
def test_read_only_forecasts_and_estimator(name):
    """As joblib hands them to a worker, mapped from a file."""

    def frozen(thing):
        buffers = []
        data = pickle.dumps(thing, 5, buffer_callback=buffers.append)
        return pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])

    X, y = forecast_frame(24)
    expected = skbps.backtest(COMBINERS[name], X, y, 20)
    X["a"] = Normal(awkward(X["a"].array.loc), awkward(X["a"].array.scale))
    model = frozen(clone(COMBINERS[name]).fit(frozen(X[:20]), awkward(y[:20])))
    assert_same(frozen(model.predict_dist(frozen(X[20:]), awkward(y[20:]))), expected)


def test_n_jobs_inside_n_jobs():
    X, y = skbps.make_xy(raw_data(), "y")

    def scores(n_jobs):
        model = combiners.DynamicBPS(PAIR, **SHORT | {"n_chains": 32}, n_jobs=n_jobs)
        grid, folds = {"state_discount": [0.9, 1]}, RollingOriginSplit(50, 10)
        search = GridSearchCV(model, grid, cv=folds, n_jobs=n_jobs, error_score="raise")
        return search.fit(X, y).cv_results_["mean_test_score"]

    np.testing.assert_array_equal(scores(1), scores(2))


def test_threads_do_not_share_an_index(monkeypatch):
    """In pandas 2, a thread that comes upon another's half-built lookup finds repeated dates."""
    X, y = skbps.make_xy(raw_data(), "y")
    fit, seen = agents.AR.fit_transform, []

    def recorded(self, X, y):
        seen.append(X.index)
        return fit(self, X, y)

    monkeypatch.setattr(agents.AR, "fit_transform", recorded)
    pair = {"a": agents.AR(1), "b": agents.AR(2)}
    agents.AgentPanel(list(pair.items()), n_jobs=2).fit(X, y)
    assert len(seen) == 2
    assert all(index.equals(X.index) for index in seen)
    assert not any(a.is_(b) for a, b in itertools.combinations([X.index, *seen], 2))


def test_backtests_in_threads_do_not_share_an_index(monkeypatch):
    X, y = skbps.make_xy(raw_data(), "y")
    run, seen = _backtest._run, []

    def recorded(model, X, y, later, dates, details):
        seen.append((X.index, X.columns, y.index, dates))
        return run(model, X, y, later, dates, details)

    monkeypatch.setattr(_backtest, "_run", recorded)
    with joblib.parallel_config(backend="threading"):
        skbps.backtest({"a": agents.AR(1), "b": agents.AR(2)}, X, y, 50, n_jobs=2)
    for a, b in zip(*seen, strict=True):
        assert a.equals(b)
        assert not a.is_(b)


def test_install_without_a_writable_cache(tmp_path):
    """A file stands in the way of each cache folder, since permissions do not stop root."""
    shutil.copytree(SOURCE, tmp_path / "skbps", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in tmp_path.rglob("__init__.py"):
        folder.with_name("__pycache__").touch()
    (blocked := tmp_path / "home").touch()
    variables = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    variables |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(blocked))
    code = (
        "import skbps; X, y = skbps.make_xy(skbps.datasets.load_us_macro(), 'inflation');"
        "print(skbps.__file__, skbps.agents.AR().fit(X, y).score(X, y))"
    )
    run = [sys.executable, "-c", code]
    path, score = subprocess.check_output(run, cwd=tmp_path, env=variables, text=True).split()
    X, y = skbps.make_xy(skbps.datasets.load_us_macro(), "inflation")
    assert path.startswith(str(tmp_path))
    assert float(score) == pytest.approx(agents.AR().fit(X, y).score(X, y))
    assert not list(tmp_path.rglob("*.nbi"))


SIZES = ["n_chains", "n_burn", "n_draws", "n_particles", "n_paths", "n_clusters"]


@pytest.mark.parametrize(
    ("name", "size"),
    [(k, size) for k, model in ON_RAW_DATA.items() for size in SIZES if size in model.get_params()],
)
def test_a_huge_argument_is_refused_by_name(name, size):
    if name in ("ShortRate", "FactorModel", "GARCH FactorModel") or (
        "ShortRate" in name and size == "n_particles"
    ):
        pytest.skip("it does not use that size")
    X, y = skbps.make_xy(raw_data(), "y", horizon=2)
    with pytest.raises(ValueError, match=rf"the limit is 8 GB.*`{size}`"):
        clone(ON_RAW_DATA[name]).set_params(**{size: 10**12}).fit(X, y)


@pytest.mark.parametrize(
    ("work", "size"),
    [
        (lambda X, y: X["a"].dist.rvs(10**12), "size"),
        (lambda X, y: metrics.energy_score(y, X, n_draws=10**12), "n_draws"),
        (lambda X, y: metrics.variogram_score(y, X, n_draws=10**12), "n_draws"),
    ],
)
def test_too_many_draws_are_refused(work, size):
    with pytest.raises(ValueError, match=rf"`{size}[`=]"):
        work(*joint_frame())
