"""Launching the online filter of ``online.cu``."""

import contextlib
from collections.abc import Callable, Iterator

from ..._typing import FloatArray, IntArray
from .. import stream
from ..cuda.launch import Gpu, Program
from ..simd.lanes import N_LANES
from . import online
from .online_blocks import Shared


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


@contextlib.contextmanager
def runner(
    gpu: Gpu,
    events: stream.Events,
    Q: FloatArray,
    features: FloatArray,
    settings: FloatArray,
    prior_var: FloatArray,
    shapes: FloatArray,
    rule: online.Tuning,
    *changed: FloatArray,
) -> Iterator[Callable[[IntArray, Shared], None]]:
    """The ``run`` of `run_in_blocks`, which gives each block of series a block of threads.

    The arguments are those of `online.synthesise`, up to the shared states. The tasks and the
    series' own states stay on the device until the end; only the shared ones travel each time.
    """
    given = *events[1:], Q[:, :, Q.shape[2] // 2], features, settings, prior_var, shapes
    inputs, outputs = [*map(gpu.put, given)], [*map(gpu.put, changed)]

    def run(steps: IntArray, shared: Shared) -> None:
        (count, n_steps), J, H = steps.shape[:2], Q.shape[1], shared.horizons.shape[1]
        sizes = n_steps, J, H, shapes.shape[1], shared.covariance.shape[1]
        states, work = [*map(gpu.put, shared)], gpu.empty(count, 3, J + online.N_TERMS, N_LANES)
        gpu.launch(program(rule), count, gpu.put(steps), *inputs, *sizes, *outputs, *states, work)
        for array, copy in zip(shared, states, strict=True):
            array[...] = gpu.get(copy)

    yield run
    for array, copy in zip(changed, outputs, strict=True):
        array[...] = gpu.get(copy)
