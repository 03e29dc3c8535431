"""Install a wheel, an sdist and the git URL outside the checkout, and run the README's example.

`make test-install` runs it. The git URL gives the last commit.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
UV = [sys.executable, "-m", "uv", "--quiet"]
CHECKS = """
import sys
assert skbps.__file__.startswith(sys.prefix), skbps.__file__
assert path.dist.ppf(0.9).notna().all()
try:
    skbps.plot.fan_chart(path, data)
except ImportError as error:
    assert 'pip install ".[plot]"' in str(error), error
else:
    raise AssertionError("a plain install has no matplotlib")
"""

if __name__ == "__main__":
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        subprocess.run([*UV, "build", "--out-dir", folder, ROOT], check=True)
        (wheel,), (sdist,) = folder.glob("*.whl"), folder.glob("*.tar.gz")
        for name, source in {"wheel": wheel, "sdist": sdist, "git": f"git+{ROOT.as_uri()}"}.items():
            python = folder / name / "bin" / "python"
            subprocess.run([*UV, "venv", "--python", sys.executable, folder / name], check=True)
            subprocess.run([*UV, "pip", "install", "--python", python, source], check=True)
            subprocess.run([python, "-I", "-c", example + CHECKS], check=True, cwd=folder)
            print(f"The example runs from the {name} install.", flush=True)
