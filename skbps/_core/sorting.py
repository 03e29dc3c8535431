"""Sorting, grouping and matching rows that are given as columns of integers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._typing import IntArray


def ranks_of(values: IntArray) -> tuple[IntArray, IntArray]:
    """Each integer's place among the distinct ones, and those in order."""
    low, high = (values.min(), values.max()) if len(values) else (0, 0)
    if int(high) - int(low) > 4 * len(values):
        # Dates are few and far apart, so their leading bits are likely to tell them apart.
        keys = (values - low) >> max((int(high) - int(low)).bit_length() - 16, 0)
        if len(values) > 2**14 and int(high) - int(low) < 2**63:
            table, used = np.empty(2**16, values.dtype), np.zeros(2**16, bool)
            table[keys], used[keys] = values, True
            if np.array_equal(table[keys], values):
                return (np.cumsum(used) - 1)[keys], table[used]
        codes, distinct = pd.factorize(values, sort=True, size_hint=256)
        return codes, distinct
    used, offsets = np.zeros(int(high) - int(low) + 1, bool), values.astype(np.int64) - low
    used[offsets] = True
    return (np.cumsum(used) - 1)[offsets], np.flatnonzero(used) + low


def joint_codes(columns: Sequence[IntArray]) -> IntArray:
    """An integer for each row that sorts as the columns do, the first column first."""
    key, size = np.zeros(len(columns[0]), np.int64), 1
    for column in columns:
        codes, distinct = ranks_of(column)
        if size * len(distinct) > 2**62:
            key, used = ranks_of(key)
            size = len(used)
        key, size = key * len(distinct) + codes, size * len(distinct)
    return key


def sort_order(*columns: IntArray) -> IntArray:
    """The stable order of rows by some columns, the first column first."""
    undecided = np.ones(max(len(columns[0]) - 1, 0), bool)
    for column in columns:
        if (undecided & (column[1:] < column[:-1])).any():
            return np.argsort(joint_codes(columns), kind="stable")
        undecided &= column[1:] == column[:-1]
    return np.arange(len(columns[0]))


def run_starts(*columns: IntArray) -> IntArray:
    """Where each run of equal rows starts, and then the number of rows."""
    new = np.zeros(len(columns[0]) + 1, bool)
    new[[0, -1]] = True
    for column in columns:
        new[1:-1] |= column[1:] != column[:-1]
    return np.flatnonzero(new)


def look_up(wanted: Sequence[IntArray], among: Sequence[IntArray]) -> IntArray:
    """For each wanted row of some columns, a row among others that equals it, or -1."""
    if all(a is b or np.array_equal(a, b) for a, b in zip(wanted, among, strict=True)):
        return np.arange(len(wanted[0]))
    asked, near = _within(wanted, among), _within(among, wanted)
    both = [np.r_[b[near], a[asked]] for a, b in zip(wanted, among, strict=True)]
    codes, distinct = ranks_of(joint_codes(both))
    found, result = np.full(len(distinct), -1), np.full(len(wanted[0]), -1)
    found[codes[: len(near)]] = near
    result[asked] = found[codes[len(near) :]]
    return result


def _within(columns: Sequence[IntArray], others: Sequence[IntArray]) -> IntArray:
    """The rows that lie in the range of other rows, which few do when those are the latest."""
    inside = np.full(len(columns[0]), len(others[0]) > 0)
    for own, other in zip(columns, others, strict=True) if len(others[0]) else ():
        inside &= (own >= other.min()) & (own <= other.max())
    return np.flatnonzero(inside)
