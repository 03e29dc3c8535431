"""Sorting, grouping and matching rows that are given as columns of integers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import IntArray

#: Long arrays are taken in pieces of this many, whose temporaries stay in the cache.
PIECE = 2**16


def slices_of(count: int, size: int) -> list[slice]:
    """So many rows in pieces of some size, the last of which may be shorter."""
    return [slice(start, start + size) for start in range(0, count, size)]


def _ranks_by_leading_bits(values: IntArray, low: int, span: int) -> Any:
    """`ranks_of` for dates, which are few and far apart; None if two have the same leading bits."""
    keys = np.subtract(values, low, dtype=np.int64)
    keys >>= max(span.bit_length() - 16, 0)
    table, used = np.empty(2**16, values.dtype), np.zeros(2**16, bool)
    table[keys], used[keys] = values, True
    places = np.cumsum(used) - 1
    for piece in slices_of(len(keys), PIECE):
        if not np.array_equal(table[keys[piece]], values[piece]):
            return None
        keys[piece] = places[keys[piece]]
    return keys, table[used]


def ranks_of(values: IntArray) -> tuple[IntArray, IntArray]:
    """Each integer's place among the distinct ones, and those in order."""
    low, high = (values.min(), values.max()) if len(values) else (0, 0)
    if (span := int(high) - int(low)) > 4 * len(values):
        many = len(values) > 2**14 and span < 2**63
        found = _ranks_by_leading_bits(values, low, span) if many else None
        codes, distinct = found or pd.factorize(values, sort=True, size_hint=256)
        return codes, distinct
    offsets, used = np.subtract(values, low, dtype=np.int64), np.zeros(span + 1, bool)
    used[offsets] = True
    distinct = np.flatnonzero(used) + low
    return offsets if len(distinct) == len(used) else (np.cumsum(used) - 1)[offsets], distinct


def joint_codes(columns: Sequence[IntArray]) -> IntArray:
    """An integer for each row that sorts as the columns do, the first column first."""
    key, distinct = ranks_of(columns[0])
    size = len(distinct)
    for column in columns[1:]:
        codes, distinct = ranks_of(column)
        if size * len(distinct) > 2**62:
            key, used = ranks_of(key)
            size = len(used)
        key *= len(distinct)
        key += codes
        size *= len(distinct)
    return key


def is_sorted(*columns: IntArray, strictly: bool = False) -> bool:
    """Whether rows are in order by some columns, and if ``strictly``, no two are equal."""
    undecided = np.ones(max(len(columns[0]) - 1, 0), bool)
    for column in columns:
        if (undecided & (column[1:] < column[:-1])).any():
            return False
        undecided &= column[1:] == column[:-1]
    return not (strictly and undecided.any())


def sort_order(*columns: IntArray) -> IntArray:
    """The stable order of rows by some columns, the first column first."""
    if is_sorted(*columns):
        return np.arange(len(columns[0]))
    codes = joint_codes(columns)
    # NumPy sorts 16-bit integers by radix, which is several times quicker.
    return np.argsort(codes.astype(np.uint16) if codes.max() < 2**16 else codes, kind="stable")


def as_slice(rows: IntArray) -> slice | IntArray:
    """Consecutive rows as a slice, which takes them without a copy; others as they are."""
    consecutive = len(rows) and rows[-1] - rows[0] == len(rows) - 1 and (np.diff(rows) == 1).all()
    return slice(rows[0], rows[-1] + 1) if consecutive else rows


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
