"""Which series are sums of which."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..._core.interop.tables import to_pandas
from ..._core.tasks import read_series_codes, series_levels
from ..._saved import saved_as
from ..._typing import Data, IntArray

#: The column of ``X`` that names each series' level, and the names of the outer two.
GROUPING, TOTAL, BOTTOM = "grouping", "total", "bottom"


def as_groupings(hierarchy: Any) -> list[list[Hashable]] | None:
    """A list of lists of columns, without the grand total; None if it is given in another way."""
    if not isinstance(hierarchy, list):
        return None
    found = [list(own) if isinstance(own, list | tuple) else [own] for own in hierarchy]
    return [list(own) for own in dict.fromkeys(map(tuple, found)) if own]


def _joined(attributes: pd.DataFrame) -> pd.Series:
    texts = [own.astype(str) for _, own in attributes.items()]
    return texts[0].str.cat(texts[1:], sep="/") if texts[1:] else texts[0]


@saved_as("Hierarchy")
class Hierarchy(NamedTuple):
    """The series at the bottom, the sums of those, and the level that each sum belongs to."""

    bottom: pd.Index
    sums: pd.Index
    matrix: sparse.csr_array  # (sums, bottom), of ones.
    level: IntArray
    level_names: tuple[Hashable, ...]

    @classmethod
    def of_groupings(cls, attributes: pd.DataFrame, groupings: list[list[Hashable]]) -> "Hierarchy":
        """From each bottom series' attributes. A sum is named as in "Victoria/Holiday"."""
        names, rows, level = [TOTAL], [np.zeros(len(attributes), np.intp)], [0]
        if TOTAL in attributes.index:
            raise ValueError(
                f"A series is called {TOTAL!r}, as the sum of all will be. Drop or rename it."
            )
        taken = {TOTAL, *attributes.index}
        for k, columns in enumerate(groupings, 1):
            own = attributes[columns]
            codes, labels = pd.factorize(_joined(own), sort=True)
            if taken & set(labels):  # As where stores and items are both numbered.
                named = pd.DataFrame({c: f"{c}=" + own[c].astype(str) for c in columns})
                codes, labels = pd.factorize(_joined(named), sort=True)
            rows.append(len(names) + codes)
            names, level, taken = [*names, *labels], level + [k] * len(labels), taken | set(labels)
        at = np.concatenate(rows), np.tile(np.arange(len(attributes)), len(rows))
        matrix = sparse.csr_array((np.ones(len(at[0])), at), (len(names), len(attributes)))
        level_names = TOTAL, *("/".join(map(str, own)) for own in groupings)
        return cls(attributes.index, pd.Index(names), matrix, np.array(level), level_names)

    def joined(self, other: "Hierarchy") -> "Hierarchy":
        """With the series of another that has the same levels."""
        if other.bottom.isin(self.bottom).all():
            return self
        sums, bottom = (
            self.sums.union(other.sums, sort=False),
            self.bottom.union(other.bottom, sort=False),
        )
        level, pairs = np.zeros(len(sums), np.intp), []
        for own in (self, other):
            level[at := sums.get_indexer(own.sums)], (rows, columns) = (
                own.level,
                own.matrix.nonzero(),
            )
            pairs.append([at[rows], bottom.get_indexer(own.bottom)[columns]])
        rows, columns = np.unique(np.hstack(pairs), axis=1)
        matrix = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(sums), len(bottom)))
        return Hierarchy(bottom, sums, matrix, level, self.level_names)

    @classmethod
    def _of_matrix(cls, S: pd.DataFrame, tags: Mapping[Any, Any] | None) -> "Hierarchy":
        S = S if S.dtypes.iloc[0].kind in "biuf" else S.set_index(S.columns[0])
        sums = S[~S.index.isin(S.columns)]
        is_sparse = all(isinstance(kind, pd.SparseDtype) for kind in S.dtypes)
        matrix = sparse.csr_array(
            sums.sparse.to_coo() if is_sparse else sums.to_numpy(float), dtype=float
        )
        matrix.eliminate_zeros()
        if not len(sums) or (matrix.data != 1).any():
            raise ValueError(
                "`hierarchy` must be a summing matrix of 0 and 1, with a row for each sum."
            )
        if tags is None:  # Sums of about the same size are trusted alike.
            level, names = pd.factorize(np.round(np.log(matrix.sum(axis=1) + 0.1)))
            return cls(S.columns, sums.index, matrix, level, tuple(range(len(names))))
        named = {label: name for name, labels in tags.items() for label in labels}
        level, names = pd.factorize(np.array([named.get(k, "other") for k in sums.index], object))
        return cls(S.columns, sums.index, matrix, level, tuple(names))

    @classmethod
    def read(cls, hierarchy: Any, X: Data) -> "Hierarchy":
        """From any of the forms that `Reconciled` takes."""
        if (groupings := as_groupings(hierarchy)) is not None:
            if GROUPING not in getattr(X, "columns", ()):
                raise ValueError(
                    "`hierarchy` names columns, so `X` must come from `skbps.make_xy` with the "
                    "same "
                    "`hierarchy`. For other forecasts, give a summing matrix or a dict of members."
                )
            rows = X[(X[GROUPING] == BOTTOM).to_numpy()]
            codes, labels = read_series_codes(rows.index, series_levels(rows.index))
            first = np.unique(codes, return_index=True)[1]
            return cls.of_groupings(rows.iloc[first].set_axis(labels), groupings)
        if isinstance(hierarchy, Mapping):
            pairs = pd.Series({k: list(v) for k, v in hierarchy.items()}).explode()
            if pairs.isin(list(hierarchy)).any():
                raise ValueError(
                    "`hierarchy` must list each sum's bottom series, and no other sums."
                )
            (rows, sums), (columns, bottom) = pd.factorize(pairs.index), pd.factorize(pairs)
            S = sparse.coo_matrix((np.ones(len(rows), int), (rows, columns)))
            return cls._of_matrix(pd.DataFrame.sparse.from_spmatrix(S, sums, bottom), None)
        S, tags = hierarchy if isinstance(hierarchy, tuple) else (hierarchy, None)
        if not isinstance(S := to_pandas(S), pd.DataFrame):
            raise TypeError(
                "`hierarchy` must be a list of lists of columns, a dict of each sum's members, or "
                f"a summing matrix, alone or with its tags; got {type(hierarchy).__name__}."
            )
        return cls._of_matrix(S, tags)
