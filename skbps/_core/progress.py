"""Progress bars that appear by themselves."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

#: Work that is still running after this many seconds shows a bar.
PATIENCE_SECONDS = 3.0


def progress(
    items: Iterable[Any] | None, label: str, unit: str, verbose: int = 0, total: int | None = None
) -> Any:
    """A bar: at once if ``verbose`` is positive, never if negative, else once someone waits."""
    watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
    hidden = verbose < 0 or (verbose == 0 and not watched)
    delay = 0 if verbose > 0 else PATIENCE_SECONDS
    return tqdm(items, label, total=total, unit=unit, disable=hidden, delay=delay, leave=False)
