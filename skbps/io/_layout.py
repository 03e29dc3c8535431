"""Taking a column apart into named arrays and a description, and putting it together again."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._typing import FloatArray
from ..distributions import Distribution, Independent, Mixture, Tabulated
from ..distributions.interface import FAMILIES, Block

#: The attributes that are stored for each family, in the order of its constructor.
_STORED = {
    "normal": ("loc", "scale"),
    "student_t": ("df", "loc", "scale"),
    "multivariate_normal": ("loc", "cov"),
    "multivariate_t": ("df", "loc", "shape_matrix"),
    "wishart": ("df", "scale_triangle"),
    "inverse_wishart": ("df", "scale_triangle"),
    "noncentral_wishart": ("df", "scale_triangle", "noncentrality_triangle"),
    "realized_density": ("log_density",),
    "samples": ("draws",),
    "joint_samples": ("draws",),
    "quantiles": ("levels", "quantiles"),
    "smooth_quantiles": ("quantiles", "floor"),
    "histogram": ("edges", "probabilities"),
    "tabulated": ("knots", "_below", "_heights", "_slopes"),
    "poisson": ("mu",),
    "negative_binomial": ("n", "p"),
    "bernoulli": ("p",),
    "categorical": ("probabilities",),
    "count_samples": ("draws",),
    "count_quantiles": ("levels", "quantiles"),
    "counts": (),
    "copula_paths": ("group", "owner", "over_time", "loadings"),
    "sample_paths": ("group", "draws"),
    "mixture": ("log_weights",),
    "independent": (),
}


def to_label(label: Any) -> Any:
    """A name as JSON can hold it."""
    if isinstance(label, tuple):
        return [to_label(part) for part in label]
    if isinstance(label, pd.Timestamp):
        return {"date": label.isoformat(), "zone": label.tz and str(label.tz), "unit": label.unit}
    if isinstance(label, pd.Period):
        return {"period": str(label.start_time), "freq": label.freqstr}
    label = label.item() if isinstance(label, np.generic) else label
    if not isinstance(label, str | int | float | None):
        raise TypeError(f"The name {label!r} cannot be stored. Use text, a number or a date.")
    return label


def from_label(label: Any) -> Any:
    """The inverse of `to_label`."""
    if isinstance(label, dict) and "period" in label:
        return pd.Period(label["period"], label["freq"])
    if isinstance(label, dict):
        return pd.Timestamp(label["date"], tz=label["zone"]).as_unit(label["unit"])
    return tuple(map(from_label, label)) if isinstance(label, list) else label


def take_apart(column: Any, n: int, prefix: str = "") -> tuple[Any, dict[str, FloatArray]]:
    """The description, and each array with a row for each of the n dates."""
    if column.family not in _STORED:
        raise TypeError(f"The family {column.family!r} has no file format. Pickle the frame.")
    whole = {prefix + name.lstrip("_"): getattr(column, name) for name in _STORED[column.family]}
    about = {"family": column.family, "horizon": column.horizon, "series": to_label(column.names)}
    about["shapes"] = [list(array.shape) for array in whole.values()]
    if column.family == "categorical":
        about["categories"] = to_label(column.categories)
    arrays = {name: array.reshape(n, -1) for name, array in whole.items()}
    parts: Any = [block.flat for block in getattr(column, "blocks", ())] or getattr(
        column, "parts", []
    )
    for k, part in enumerate(parts):
        description, own = take_apart(part, n, f"{prefix}{k}.")
        about.setdefault("parts", []).append(description)
        arrays |= own
    return about, arrays


def put_together(about: Any, get: Callable[[str, list[int]], FloatArray], prefix: str = "") -> Any:
    """The column. ``get`` gives an array from its name and shape."""
    family, names = about["family"], from_label(about["series"])
    stored = zip(_STORED[family], about["shapes"], strict=True)
    arrays = [get(prefix + name.lstrip("_"), shape) for name, shape in stored]
    parts = [put_together(p, get, f"{prefix}{k}.") for k, p in enumerate(about.get("parts", ()))]
    kind: Any = FAMILIES[family]
    column: Distribution
    if kind is Mixture:
        blocks = [Block(part, len(part) // len(arrays[0])) for part in parts]
        column = Mixture.from_blocks(blocks, arrays[0], 1)
    elif kind is Independent:
        column = Independent(dict(zip(names, parts, strict=True)))
    elif family.endswith("_paths"):
        column = kind.from_parts(parts[0], *arrays)
    elif family == "counts":
        column = kind(parts[0])
    elif family == "categorical":
        column = kind(arrays[0], from_label(about["categories"]))
    elif kind is Tabulated:
        column = Tabulated.__new__(Tabulated)
        column.__dict__.update(zip(_STORED[family], arrays, strict=True))
    elif family.endswith("wishart"):
        rows = [None] * len(arrays[0])
        column = kind(arrays[0], *(pd.DataFrame(a, rows, list(names)) for a in arrays[1:]))
    else:
        if family == "histogram":  # Joining columns may have padded the two unequally.
            arrays[1] = arrays[1][:, : arrays[0].shape[1] - 1]
        column = kind(*arrays) if names is None else kind(*arrays, names)
    return column.with_horizon(about["horizon"])
