"""Tracking quantiles to their nominal coverage (Angelopoulos, Candès and Tibshirani, 2023).

Each miss stretches later forecasts about their medians, and each level's offset moves by
``step * (level - 1{y <= quantile})``. Both have a part for the horizon and a part for the series.
"""

import math
from typing import NamedTuple

from ..._typing import FloatArray
from ..simd.jit import kernel
from ..stream import ALL_WAIT, ERROR, FORECAST, OWN_WAIT, SPREAD, Events, clip, sort_row


class Steps(NamedTuple):
    """How far one round of outcomes moves each correction."""

    common_stretch: float
    own_stretch: float
    early: float  # The common step is this much larger at first, and fades as one over the rounds.
    offset: float


@kernel
def track(
    events: Events,
    base: FloatArray,
    features: FloatArray,
    levels: FloatArray,
    decile: int,
    rule: Steps,
    out: FloatArray,
    common: FloatArray,
    horizons: FloatArray,
    own: FloatArray,
) -> None:
    """Correct the (n, K) quantiles. A horizon or a series holds K offsets, then a log stretch."""
    steps, rows, series, slot, y = events
    K = len(levels)
    for s in range(len(steps)):
        for at in range(steps[s, 1], steps[s, 2]):
            i = rows[at]
            g, h = series[i], slot[i]
            if steps[s, 0] == FORECAST:
                stretch = math.exp(common[0] + horizons[h, K] + own[g, K])
                middle, unit = (
                    base[i, K // 2],
                    max(features[i, SPREAD] * stretch, features[i, ERROR]),
                )
                for k in range(K):
                    offset = unit * (horizons[h, k] + own[g, k])
                    out[i, k] = middle + stretch * (base[i, k] - middle) + offset
                sort_row(out, i)
                continue
            outside = not out[i, decile] <= y[i] <= out[i, K - 1 - decile]
            miss, shared, single = (
                outside - 0.2,
                1.0 / features[i, ALL_WAIT],
                1.0 / features[i, OWN_WAIT],
            )
            common[1] += shared
            gain = (rule.common_stretch + rule.early / (common[1] + 3.0)) * shared
            common[0] = clip(common[0] + gain * miss, 5.0)
            horizons[h, K] = clip(horizons[h, K] + gain * miss, 3.0)
            own[g, K] = clip(own[g, K] + rule.own_stretch * single * miss, 5.0)
            for k in range(K if rule.offset else 0):
                move = rule.offset * (levels[k] - (y[i] <= out[i, k]))
                horizons[h, k], own[g, k] = (
                    horizons[h, k] + shared * move,
                    own[g, k] + math.sqrt(single) * move,
                )
