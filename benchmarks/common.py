"""Timing, and loading the studies' scripts."""

import argparse
import runpy
import subprocess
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


def pinball(y, quantiles, levels):
    """Twice the mean pinball loss of each row of (n, K) quantiles."""
    error = np.asarray(y)[:, None] - np.asarray(quantiles)
    return 2 * (error * (levels - (error < 0))).mean(axis=1)


def show(title, table, digits=3):
    """Print a table in Markdown."""
    cells = table.map(lambda x: x if isinstance(x, str) else f"{x:.{digits}f}".replace("nan", ""))
    lines = [["", *table], ["---"] * (table.shape[1] + 1), *cells.itertuples()]
    print(
        f"\n{title}\n", *(f"| {' | '.join(map(str, own))} |" for own in lines), sep="\n", flush=True
    )


def output_of(*command, env=None):
    """What a command prints, run in the benchmarks' folder."""
    options = {"cwd": ROOT / "benchmarks", "env": env, "text": True}
    return subprocess.check_output(list(map(str, command)), **options).strip()
