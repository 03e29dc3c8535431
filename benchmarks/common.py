"""Timing, and loading the studies' scripts."""

import argparse
import runpy
import sys
import time
import tracemalloc
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "examples" / "replications"))
warnings.simplefilter("ignore", ConvergenceWarning)


def parser(doc):
    options = argparse.ArgumentParser(description=doc.splitlines()[0])
    options.add_argument("--data", required=True, type=Path)
    return options


def data_folder(doc):
    return parser(doc).parse_args().data.resolve()


def quietly():
    """For worker processes, which do not inherit the filter above."""
    return warnings.catch_warnings(action="ignore", category=ConvergenceWarning)


def study(name):
    return SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / "replications" / f"{name}.py")))


def seconds(work, repeats=3):
    """The median wall time."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
