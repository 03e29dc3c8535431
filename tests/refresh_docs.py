"""Rewrite the output and the pictures of the docs' pages: `python -m tests.refresh_docs [page
...]`.
"""

import contextlib
import io
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from tests.helpers import ROOT
from tests.test_docs import BLOCKS, PAGES


def refresh(page):
    names = {}

    def run(block):
        with contextlib.redirect_stdout(printed := io.StringIO()):
            exec(block[1], names)
        lines = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        return f"```python\n{block[1]}```" + f"\n\n```text\n{lines}```" * bool(lines)

    wide = pd.option_context("display.width", 120, "display.max_columns", 20)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), wide:
        page.write_text(BLOCKS.sub(run, page.read_text()))
        for picture in Path().glob("*.png"):
            shutil.copy(picture, page.parent)
    plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for name in sys.argv[1:] or PAGES:
        refresh(ROOT / name)
