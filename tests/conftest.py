import contextlib
import gc
import os
import warnings
import zlib
from pathlib import Path

import pytest
from hypothesis import settings

from skbps.combiners import DynamicBPS, SamplingCombiner
from skbps.combiners.pools._regime_pool import BaseRegimePool

os.environ.setdefault("MPLBACKEND", "Agg")
# Numba keeps millions of objects, which the collector would otherwise visit again and again.
gc.set_threshold(100_000, 50, 100)
settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data_dir():
    """The published data of the studies, which is not part of the project."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SKBPS_DATA", default))
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"the studies' data is not in {folder}; set SKBPS_DATA to its folder")
    return folder


@pytest.fixture
def brief_reviews(monkeypatch):
    """Spares tests that ignore the retrospective results the long runs behind them."""
    for kind in (SamplingCombiner, BaseRegimePool, DynamicBPS):
        monkeypatch.setattr(kind, "_thinning", (1,))


@pytest.fixture
def little_memory():
    """Makes a runaway allocation an error, where the system allows."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_DATA)
    resource.setrlimit(resource.RLIMIT_DATA, (6 * 2**30, before[1]))
    yield
    resource.setrlimit(resource.RLIMIT_DATA, before)


def pytest_configure(config):
    """The day's first import of arviz writes a file, and two workers would race to do it."""
    if not hasattr(config, "workerinput") and config.getoption("numprocesses", None):
        with contextlib.suppress(ImportError), warnings.catch_warnings(action="ignore"):
            import arviz  # noqa: F401


def pytest_addoption(parser):
    parser.addoption(
        "--every-check", action="store_true", help="of scikit-learn, on every estimator"
    )


def pytest_collection_modifyitems(config, items):
    """The base classes answer most of scikit-learn's checks, so estimators take them in turn."""
    always = ("ARAs", "RegressorAs", "AgentPanel", "BMA", "DynamicBPS", "AutoCombiner", "OnlineBPS")

    def wanted(item):
        case = item.name.removeprefix("test_sklearn_check[")
        return case == item.name or case.startswith(always) or zlib.crc32(case.encode()) % 3 == 0

    if not config.getoption("--every-check"):
        config.hook.pytest_deselected(items=[item for item in items if not wanted(item)])
        items[:] = filter(wanted, items)
