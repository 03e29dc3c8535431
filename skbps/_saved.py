"""Pickles that do not depend on where a class is defined.

An object is saved under its class's registered name, and rebuilt by one function at the top of
the package. Formats 1 and 2 named private modules instead, which `_MOVED` stands in for.
"""

import copyreg
import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

C = TypeVar("C", bound=type)

_CLASSES: dict[str, Any] = {}
#: Importing these registers every class.
_LAYERS = (
    "distributions",
    "metrics",
    "agents",
    "combiners",
    "model_selection",
    "_auto_forecaster",
    "_migrations",
)

#: For each folder, the modules that stood one level above it.
_MOVED = {
    "_kernels.pools": "hmm",
    "_kernels.synthesis": "multivariate",
    "agents.adapters": "_arch _probabilistic _refitted _regressor _statsmodels",
    "agents.covariance": "_additive_rcov _caw _rcov _rcov_fit",
    "agents.linear": "_ar _trend _var",
    "agents.volatility": "_factor _garch _garch_fit _garch_panel _short_rate",
    "combiners.calibration": "_recalibrated_pool _transformed",
    "combiners.clustered": "_clustered _clustered_filter _kmeans",
    "combiners.mixture": "_mixture_bps _mixture_filter _one_shot _weight_functions",
    "combiners.pools": "_bayesian_pool _bma _covariate_pool _dirichlet_process_pool "
    "_infinite_markov_pool _linear_pool _log_pool _markov_switching_pool _optimal_pool "
    "_particle_pools",
    "combiners.quantiles": "_quantile_average",
    "combiners.synthesis": "_dynamic_bps _latent _multivariate_bps",
    "distributions.joint": "_independent _joint_samples _multivariate _wishart",
    "distributions.mixture": "_mixture",
    "distributions.piecewise": "_box_cox _histogram _quantiles _samples _tabulated",
}
_NOW = {
    f"skbps.{folder.partition('.')[0]}.{name}": f"skbps.{folder}.{name}"
    for folder, names in _MOVED.items()
    for name in names.split()
} | {"skbps.combiners._history": "skbps._migrations"}


def _load_format_3_or_later(name: str, *arguments: Any) -> Any:
    """A new object of a registered class. An older release names this function as it fails."""
    for layer in _LAYERS:
        if name not in _CLASSES:
            import_module(f"skbps.{layer}")
    if name not in _CLASSES:
        raise ValueError(f"This {name} was saved by a later skbps. Upgrade skbps.")
    return _CLASSES[name].__new__(_CLASSES[name], *arguments)


_load_format_3_or_later.__module__ = "skbps"


def saved_as(name: str) -> Callable[[C], C]:
    """Register a class under a name, which must then never change."""

    def reduce(instance: Any) -> Any:
        _, (_, *arguments), *state = instance.__reduce_ex__(2)
        return _load_format_3_or_later, (name, *arguments), *state

    def register(kind: C) -> C:
        _CLASSES[name] = kind
        copyreg.pickle(kind, reduce)
        return kind

    return register


def save_public_classes(namespace: Mapping[str, Any]) -> None:
    """Register the classes in a module's ``__all__`` under their own names."""
    for name in namespace["__all__"]:
        if isinstance(namespace[name], type) and namespace[name] not in _CLASSES.values():
            saved_as(name)(namespace[name])


class OldModules:
    """The importer of the modules that have moved."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in _NOW else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_NOW[module.__name__])
