"""Dependencies that come with an extra."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import a module, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f'This needs {module}. From the skbps folder, run: pip install ".[{extra}]"'
        ) from error
