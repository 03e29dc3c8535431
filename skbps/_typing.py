"""Type aliases used in every layer."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.intp]
BoolArray: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
#: A DataFrame, a Series, an array or nested lists, before validation.
Data: TypeAlias = Any
#: An index in a kernel. If it is unsigned, the compiler need not check for one from the end.
Index: TypeAlias = int | np.uint64
