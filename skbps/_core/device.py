"""Where wide work runs."""

from typing import Any

import numpy as np

from .optional import require
from .parameters import check_choice


def namespace(device: Any) -> Any:
    """The array library of a device, or None for the CPU's compiled kernels."""
    if check_choice("device", device, ("cpu", "cuda")) == "cpu":
        return None
    cupy = require("cupy", "gpu")
    try:
        cupy.zeros(1)
    except RuntimeError as error:
        raise RuntimeError(
            f"`device='cuda'` needs an NVIDIA GPU and its driver, and CuPy found none ({error}). "
            "Use `device='cpu'`."
        ) from error
    return require("array_api_compat.cupy", "gpu")


def to_host(array: Any) -> Any:
    """A device's array in NumPy."""
    return array.get() if hasattr(array, "get") else np.array(np.from_dlpack(array))
