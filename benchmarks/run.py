"""Run every benchmark in turn, and print the tables of docs/reference/benchmarks.md.

With `--write` they replace those of the page. `--release-01` and `--release-02` name interpreters
with skbps 0.1.0 and 0.2.0, and `--peers` one with this checkout and its `peers` extra.
"""

import platform
import re
import sys
from pathlib import Path

from common import ROOT, output_of, parser
from joblib import cpu_count

PAGE = ROOT / "docs" / "reference" / "benchmarks.md"
SCRIPTS = re.findall(r"<!-- (\w+)\.py -->", PAGE.read_text())


def machine():
    about = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", about.read_text()) if about.exists() else None
    processor = name[1] if name else platform.processor()
    return f"{cpu_count()} cores of an {processor}, with Python {platform.python_version()}."


def as_tables(text):
    """Lines like "label: result" become the rows of a table."""

    def table(lines):
        rows = ["| {} | {} |\n".format(*line.split(": ", 1)) for line in lines[0].splitlines()]
        return "".join(["\n| | Result |\n| --- | --- |\n", *rows, "\n"])

    text = re.sub(r"(?m)(?:^[^|\n]+: .+\n)+", table, text + "\n")
    return re.sub(r"\n{3,}", "\n\n", text).strip()


def results(script, given):
    if script == "run":
        return machine()
    options = [] if script == "interrupts" else ["--data", given.data.resolve()]
    releases = {
        "online": given.release_01,
        "linear": given.release_01,
        "catalogue": given.release_02,
    }
    if releases.get(script):
        options += ["--release", releases[script]]
    if script == "panels":
        options += ["--peers", given.peers]
    python = given.peers if script in ("tasks", "hierarchies") else sys.executable
    return as_tables(output_of(python, f"{script}.py", *options))


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--release-01")
    options.add_argument("--release-02")
    options.add_argument("--peers", default=sys.executable)
    options.add_argument("--only", nargs="+", choices=SCRIPTS, default=SCRIPTS)
    options.add_argument("--write", action="store_true")
    given = options.parse_args()
    for script in given.only:
        block = f"<!-- {script}.py -->\n\n{results(script, given)}\n\n<!-- end -->"
        print(block, flush=True)
        if given.write:
            before, rest = PAGE.read_text().split(f"<!-- {script}.py -->")
            PAGE.write_text(before + block + rest.split("<!-- end -->", 1)[1])
