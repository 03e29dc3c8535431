"""Cross-validation that moves forward in time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator

from .._core.inputs import dates_of
from .._core.interop.tables import with_labels
from .._core.parameters import check_choice, check_count
from .._core.tasks import is_task_index, read_times
from .._typing import Data, IntArray


def steps_of(X: Data) -> IntArray:
    """How many cutoffs come before each row's; in a dated frame, how many rows."""
    if X is None:
        raise ValueError("The number of splits depends on the number of rows. Pass `X`.")
    if not is_task_index(dates_of(X := with_labels(X))):
        return np.arange(len(X))
    return np.asarray(pd.factorize(read_times(X.index, "cutoff")[0], sort=True)[0])


class RollingOriginSplit(BaseCrossValidator):
    """Train on the rows before an origin, test on those after it, and move the origin on.

    In a task frame it counts cutoffs in place of rows, and never splits one.

    Parameters
    ----------
    initial : int
        The number of rows in the first training set.
    test_size : int, default=1
        The number of rows in each test set. Rows left over at the end are not tested, so that
        every fold weighs the same.
    step : int, optional
        How far the origin moves; by default ``test_size``.
    window : {"expanding", "sliding"}, default="expanding"
        Whether the training set grows, or keeps ``initial`` rows.

    Examples
    --------
    >>> from skbps.model_selection import RollingOriginSplit
    >>> for train, test in RollingOriginSplit(initial=3, test_size=2).split(range(7)):
    ...     print(train, test)
    [0 1 2] [3 4]
    [0 1 2 3 4] [5 6]
    """

    def __init__(
        self, initial: int, test_size: int = 1, step: int | None = None, window: str = "expanding"
    ) -> None:
        self.initial = check_count("initial", initial)
        self.test_size = check_count("test_size", test_size)
        self.step = None if step is None else check_count("step", step)
        self.window = check_choice("window", window, ("expanding", "sliding"))

    def _origins(self, steps: IntArray) -> range:
        count = int(steps.max(initial=-1)) + 1
        origins = range(self.initial, count - self.test_size + 1, self.step or self.test_size)
        if not origins:
            raise ValueError(
                f"`X` has too few rows or cutoffs, {count}, for `initial={self.initial}` and "
                f"`test_size={self.test_size}`. Lower one of them."
            )
        return origins

    def split(
        self, X: Data, y: Data = None, groups: Data = None
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """The positions of the training and the test rows of each fold."""
        steps = steps_of(X)
        for origin in self._origins(steps):
            first = origin - self.initial if self.window == "sliding" else 0
            train = np.flatnonzero((steps >= first) & (steps < origin))
            yield train, np.flatnonzero((steps >= origin) & (steps < origin + self.test_size))

    def get_n_splits(self, X: Data = None, y: Data = None, groups: Data = None) -> int:
        """The number of folds."""
        return len(self._origins(steps_of(X)))
