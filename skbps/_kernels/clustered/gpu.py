"""The functions of `filtering` on a GPU, each in one launch."""

import numpy as np

from ..._typing import FloatArray, IntArray
from ..cuda.launch import Gpu, Program
from .filtering import GRID_STEP, LOWEST, N_LEVELS, SHRINKAGE, TIE, Dynamics

#: The clusters' centres must fit in a block's shared memory.
MOST_CLUSTERS = 100
_BLOCK = 256


def of_clusters(name: str, m: int, d: int = 1) -> Program:
    """A kernel of ``clusters.cu``, for m clusters of d features."""
    if m > MOST_CLUSTERS or d > 50:
        raise ValueError(
            f"`device='cuda'` takes up to {MOST_CLUSTERS} clusters and 50 features. Lower "
            "`n_clusters`, or use `device='cpu'`."
        )
    block = 64 if name == "cluster_densities" else _BLOCK
    constants = {"M": m, "D": d, "TIE": TIE, "N_LEVELS": N_LEVELS}
    return Program("clustered/clusters.cu", name, block, constants)


def of_particles(m: int, K: int, P: int, summed: bool) -> Program:
    """The filter of P particles."""
    constants = {"M": m, "K": K, "EACH": -(-P // _BLOCK), "SUMMED": int(summed)}
    grid = {"N_LEVELS": N_LEVELS, "LOWEST": LOWEST, "GRID_STEP": GRID_STEP, "SHRINKAGE": SHRINKAGE}
    return Program("clustered/particles.cu", "filter_particles", _BLOCK, constants | grid)


def track_clusters(
    gpu: Gpu, features: FloatArray, centres: FloatArray, rate: float
) -> tuple[IntArray, FloatArray]:
    """See `filtering.track_clusters`. Rows that do not fit together go in batches."""
    (T, J, d), m, labels, path = features.shape, len(centres), [], [centres[None]]
    program, size = of_clusters("track_clusters", m, d), gpu.batch(8 * (d + 1) * (J + m))
    for part in np.split(features, range(size, T, size)):
        out = gpu.empty(len(part), J, dtype=np.int64), gpu.empty(len(part), m, d)
        given = gpu.put(part.transpose(0, 2, 1)), gpu.put(path[-1][-1])
        gpu.launch(program, 1, *given, len(part), J, float(rate), *out)
        labels.append(gpu.get(out[0]))
        path.append(gpu.get(out[1]))
    return np.concatenate(labels), np.concatenate(path[1:])


def cluster_densities(
    gpu: Gpu, agents: FloatArray, labels: IntArray, y: FloatArray, noise: FloatArray, m: int
) -> FloatArray:
    """Each cluster's (T, m, G) density at the outcome; ``agents`` is (5, T, J)."""
    program, table = of_clusters("cluster_densities", m), gpu.empty(len(y), m, N_LEVELS)
    gpu.launch(program, len(y), *map(gpu.put, (agents, labels, y, noise)), *labels.shape, table)
    return gpu.get(table)


def filter_particles(
    gpu: Gpu,
    table: FloatArray,
    key: tuple[int, int],
    cloud: FloatArray,
    slots: IntArray,
    how: Dynamics,
) -> tuple[FloatArray, FloatArray]:
    """See `filtering.filter_particles`. The device draws shocks from a seed and a first row."""
    (T, K, m, _), (rows, P) = table.shape, cloud.shape
    stored, found = gpu.put(cloud), gpu.empty(int(slots.max()) + 1, m + K + 1, P)
    given = gpu.put(table), gpu.put(slots), T, P, *key, *map(float, how[:5]), int(how.noisy)
    gpu.launch(of_particles(m, K, P, how.summed), 1, *given, stored, gpu.empty(rows + 1, P), found)
    return gpu.get(found), gpu.get(stored)
