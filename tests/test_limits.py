"""Requests that are too large, or that the environment cannot serve."""

import inspect
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import skbps
from skbps._core.interop.memory import free_memory
from skbps._core.parameters import check_memory
from skbps.distributions import Categorical, Quantiles, Samples


def test_the_guard_knows_a_containers_limit_and_the_processs_own(tmp_path, little_memory):
    for name, text in {
        "max": "9000",
        "current": "7000",
        "stat": "anon 5\ninactive_file 500",
    }.items():
        (tmp_path / f"memory.{name}").write_text(text)
    assert free_memory(tmp_path) == 2500
    with pytest.raises(ValueError, match="6.5 GB, and the limit is the free memory"):
        check_memory(6.5 * 2**30, "")


def test_too_many_tasks_are_refused_at_once():
    data = pd.DataFrame(
        {"id": np.repeat(range(20_000), 200), "ds": np.tile(range(200), 20_000), "y": 1.0}
    )
    with pytest.raises(ValueError, match="choose some `cutoffs`"):
        skbps.make_xy(data, "y", range(1, 13), series="id", date="ds")


@pytest.mark.parametrize("horizon", [[10**7], 10**4])
def test_a_horizon_beyond_the_calendar_is_named(horizon):
    with pytest.raises(ValueError, match="`horizon="):
        skbps.forecast(skbps.agents.AR(), skbps.datasets.make_sales(1), horizon=horizon)


def test_without_the_compiler_the_error_says_so():
    code = "import skbps; skbps.forecast(skbps.agents.AR(), list(range(30)))"
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert "Unset NUMBA_DISABLE_JIT" in done.stderr


def test_help_shows_the_arguments_of_columns():
    assert list(inspect.signature(Quantiles).parameters) == [
        "levels",
        "values",
        "horizon",
        "discrete",
    ]
    assert list(inspect.signature(Samples).parameters) == ["draws", "names", "horizon", "discrete"]


def test_brier_score_of_very_many_categories():
    count = 300_000  # A search for each label would take many minutes.
    column = Categorical(np.full((1, count), 1 / count), [f"c{k}" for k in range(count)])
    assert skbps.metrics.brier_score(["c7"], column) == pytest.approx(1 - 1 / count)
