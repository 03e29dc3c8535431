"""Launching the online filter of ``online.cu``."""

from typing import Any

from ..._typing import FloatArray
from .. import stream
from ..cuda.launch import Gpu, Program
from . import online


def program(rule: online.Tuning) -> Program:
    """The kernel, with the constants of its CPU form."""
    constants: dict[str, float] = {
        name.lstrip("_").replace("STEP", "SCALE_STEP"): value
        for module in (stream, online)
        for name, value in vars(module).items()
        if name.isupper() and isinstance(value, int)
    }
    constants |= {f"RULE_{name.upper()}": float(value) for name, value in rule._asdict().items()}
    return Program("synthesis/online.cu", "synthesise", 256, constants)


def synthesise(
    gpu: Gpu,
    events: stream.Events,
    Q: FloatArray,
    features: FloatArray,
    settings: FloatArray,
    prior_var: FloatArray,
    shapes: FloatArray,
    rule: online.Tuning,
    *changed: Any,
) -> None:
    """See `online.synthesise`, whose arguments from ``lanes_kept`` on change in place."""
    given = *events, Q[:, :, Q.shape[2] // 2], features, settings, prior_var, shapes
    covariance, horizon_parts = changed[4], changed[6]
    sizes = len(events.steps), Q.shape[1], len(horizon_parts), shapes.shape[1], len(covariance)
    copies = [gpu.put(array) for array in changed]
    gpu.launch(program(rule), 1, *map(gpu.put, given), *sizes, *copies)
    for array, copy in zip(changed[:-1], copies, strict=False):
        array[...] = gpu.get(copy)
