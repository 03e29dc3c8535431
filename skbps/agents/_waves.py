"""Seasons as sums of sines and cosines."""

from typing import Any

import numpy as np

from .._core.parameters import check_memory, check_number
from .._typing import FloatArray


def check_periods(period: Any) -> list[float]:
    """The lengths of the cycles, each at least two rows."""
    given = np.ravel(period).tolist() or [period]
    return [check_number("period", one, 2, closed="left") for one in given]


def make_waves(period: Any, harmonics: int, times: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The (n, p) waves at some times, and their prior variances, which fall with the harmonic."""
    periods = sorted(check_periods(period))
    counts = [min(int(length / 2), harmonics) for length in periods]
    check_memory(8 * 6 * sum(counts) * max(len(times), 200 * sum(counts)), "Lower `harmonics`.")
    frequencies: dict[float, tuple[float, int]] = {}  # Periods such as 24 and 168 share some.
    for length, count in zip(periods, counts, strict=True):
        for k in range(1, count + 1):
            frequencies.setdefault(round(k / length, 12), (k / length, k))
    frequency, harmonic = np.array(list(frequencies.values())).T
    angle, odd = 2 * np.pi * (times[:, None] * frequency % 1), frequency < 0.5
    waves = np.hstack([np.cos(angle), np.sin(angle[:, odd])])
    return np.ascontiguousarray(waves), 1 / np.r_[harmonic, harmonic[odd]]
