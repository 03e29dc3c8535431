"""What the studies' scripts share."""

import argparse
import warnings
from contextlib import contextmanager
from pathlib import Path

from sklearn.exceptions import ConvergenceWarning


def arguments(doc, quick, needs_data=True):
    """The data folder, the output folder and whether to be quick, from the command line."""
    parser = argparse.ArgumentParser(description=doc.splitlines()[0])
    parser.add_argument("--data", required=needs_data, type=Path, help="the folder with the data")
    parser.add_argument("--output", default="output", type=Path, help="the folder for the figures")
    parser.add_argument("--quick", action="store_true", help=quick)
    given = parser.parse_args()
    given.output.mkdir(parents=True, exist_ok=True)
    return given.data, given.output, given.quick


@contextmanager
def quietly():
    """For a backtest, whose first fit's retrospective results are not used."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield
