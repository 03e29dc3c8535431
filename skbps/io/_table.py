"""A table under its header, whose errors name the file, the row and the column."""

import copy
import functools
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from .._core.parameters import check_choice
from .._typing import FloatArray, IntArray
from ._dates import fields_of, parse_dates
from ._files import unescape
from ._numbers import MISSING, BadCell, decimal_mark, looks_numeric, parse_numbers
from ._source import Source, key

_BLANKS = str.maketrans("\u00a0\u202f\0", "   ")


def find_header(source: Source, wanted: Iterable[str]) -> int:
    """The first row that has all these names."""
    names = list(wanted)
    found = [{key(cell) for cell in row} for row in source.head]
    best = int(np.argmax([sum(key(name) in row for name in names) for row in found]))
    for name in (name for name in names if key(name) not in found[best]):
        raise ValueError(
            f"{source.name} has no column {name!r}. Row {best + 1} has {source.head[best][:12]}."
        )
    return best


def plain_value(text: str) -> str:
    """Without case, a last full stop, zeros that a spreadsheet drops, or a date's midnight."""
    text = unicodedata.normalize("NFKC", text).strip().casefold().removesuffix(".")
    return re.sub(r"^0+(?=\d+$)|(?<=\d)\.0$| 00:00:00(\.0+)?$", "", text)


class Table:
    """The rows after the header, less blank rows, comments, repeated headers and closing notes."""

    def __init__(
        self,
        source: Source,
        header: int,
        decimal: str | None = None,
        dayfirst: bool | None = None,
        bulk: str | None = None,
    ) -> None:
        self.source, self.names, self.dayfirst = source, list(source.head[header]), dayfirst
        self._decimal = check_choice("decimal", decimal, (None, ".", ","))
        cells = source.rows(header + 1, None if bulk is None else self.position(bulk))
        self.names += [""] * (cells.shape[1] - len(self.names))
        self.lines: IntArray = cells.index.to_numpy()
        #: Each column as floats; or as its distinct texts, and each row's place among them.
        self._columns = [self._encode(column) for _, column in cells.items()]
        filled = [self.holds(j, bool) for j in range(len(self.names))]
        count: Any = sum(filled, np.zeros(len(cells), np.int32))
        lone = (count == 1) & self.holds(
            0, lambda t: bool(t) and not (fields_of(t) or looks_numeric(t))
        )
        ends = np.flatnonzero(~lone & (count > 0))
        kept = (count > 0) & (np.arange(len(count)) <= ends.max(initial=-1))
        kept &= ~(lone & self.holds(0, lambda text: text.startswith("#")))
        if self.names[0]:
            kept &= ~self.holds(0, lambda text: text == self.names[0]) | (
                count < len(set(self.names) - {""})
            )
        self.__dict__.update(vars(self.select(kept)))

    @staticmethod
    def _encode(column: pd.Series) -> Any:
        if column.dtype.kind == "f":
            return column.to_numpy(dtype=float, na_value=np.nan)
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes, texts = column.cat.codes.to_numpy(), column.cat.categories
            if codes.min(initial=0) < 0:
                texts = [*texts, None]
        else:
            codes, texts = pd.factorize(column, use_na_sentinel=False)
        cleaned = ["" if pd.isna(text) else str(text).translate(_BLANKS).strip() for text in texts]
        merged, distinct = pd.factorize(np.array(cleaned, dtype=object))
        same = len(distinct) == len(cleaned) and codes.min(initial=0) >= 0
        return codes if same else merged[codes], list(distinct)

    def __len__(self) -> int:
        return len(self.lines)

    def select(self, rows: Any) -> Self:
        """The rows where a mask holds."""
        part = copy.copy(self)
        if not rows.all():
            part.lines = self.lines[rows]
            part._columns = [
                (c[0][rows], c[1]) if isinstance(c, tuple) else c[rows] for c in self._columns
            ]
        return part

    def position(self, column: str | int) -> int:
        """Where a column is, by its name or its position."""
        if isinstance(column, int):
            return column
        found = [j for j, name in enumerate(self.names) if key(name) == key(column)]
        if len(found) != 1:
            raise ValueError(
                f"{self.source.name} must have one column {column!r}, and has {len(found)} among "
                f"{self.names[:12]}."
            )
        return found[0]

    def refuse(self, row: Any, column: str | int, problem: str) -> NoReturn:
        """Raise for the cell at a position."""
        j = self.position(column)
        name = repr(self.names[j]) if self.names[j] else j + 1
        raise ValueError(
            f"{self.source.name}, row {self.lines[row]}, column {name}: {problem}."
        ) from None

    def texts(self, column: str | int) -> tuple[IntArray, list[str]]:
        """Each row's place among the column's distinct texts, and those in order of appearance."""
        own = self._columns[self.position(column)]
        codes, used = pd.factorize(own[0] if isinstance(own, tuple) else own, use_na_sentinel=False)
        if isinstance(own, tuple):
            return codes, [own[1][code] for code in used]
        return codes, ["" if np.isnan(x) else str(x).removesuffix(".0") for x in used]

    def holds(self, column: str | int, test: Callable[[str], Any]) -> Any:
        """Which rows' text passes a test."""
        own = self._columns[self.position(column)]
        if not isinstance(own, tuple) and test is bool:
            return ~np.isnan(own)
        codes, texts = own if isinstance(own, tuple) else self.texts(column)
        passed = np.array([bool(test(text)) for text in texts], dtype=bool)
        alike = passed.all() or not passed.any()
        return np.full(len(codes), passed.any()) if alike else passed[codes]

    def labels(self, column: str | int) -> Any:
        """A column as ids: whole numbers if all are, and otherwise text, with None for a blank."""
        codes, texts = self.texts(column)
        if all(re.fullmatch(r"0|-?[1-9]\d{0,17}", text) for text in texts):
            return np.array(list(map(int, texts)))[codes]
        return np.array([unescape(text) or None for text in texts], dtype=object)[codes]

    def is_numeric(self, column: str | int) -> bool:
        """Whether most of a column's first distinct values are numbers."""
        texts = [text for text in self.texts(column)[1][:200] if text.lower() not in MISSING]
        return 2 * sum(map(looks_numeric, texts)) >= len(texts)

    def changes(self, columns: Iterable[str]) -> Any:
        """Which rows differ from the row before in any of these columns."""
        found = np.arange(len(self)) == 0
        for own in (self._columns[self.position(column)] for column in columns):
            values = own[0] if isinstance(own, tuple) else own
            found[1:] |= values[1:] != values[:-1]
        return found

    def _parsed(self, column: str | int, parse: Callable[[list[str]], Any]) -> Any:
        codes, texts = self.texts(column)
        try:
            return parse(texts)[codes]
        except BadCell as error:
            self.refuse(
                np.argmax(codes == texts.index(error.text)), column, f"{error.text[:60]!r} {error}"
            )

    @functools.cached_property
    def decimal(self) -> str | None:
        """The decimal mark; None if the cells leave it in doubt."""
        texts = (t for c in self._columns if isinstance(c, tuple) for t in c[1][:500])
        return self._decimal or decimal_mark(texts, "," if self.source.delimiter == ";" else ".")

    def numbers(self, column: str | int) -> FloatArray:
        """A column as floats."""
        own = self._columns[self.position(column)]
        if not isinstance(own, tuple):
            return own
        return self._parsed(column, lambda texts: parse_numbers(texts, self.decimal))

    def dates(self, column: str | int, optional: bool = False) -> pd.DatetimeIndex:
        """A column as dates; if they are ``optional``, with NaT where one is missing."""
        if not len(self):
            raise ValueError(f"{self.source.name} has no rows to read under its header.")
        if optional and (blank := self.holds(column, lambda text: text.lower() in MISSING)).any():
            given = pd.DatetimeIndex([]) if blank.all() else self.select(~blank).dates(column)
            return given.take(np.where(blank, -1, np.cumsum(~blank) - 1), fill_value=pd.NaT)
        return self._parsed(column, lambda t: parse_dates(t, self.dayfirst, self.source.name))

    def where(self, conditions: Any) -> Self:
        """The rows that have the wanted value, or one of a list of them, in each named column."""
        table = self
        for name, wanted in dict(conditions or {}).items():
            given = wanted if pd.api.types.is_list_like(wanted) else [wanted]
            keys = {plain_value(str(value)) for value in given}
            table = table.select(table.holds(name, lambda t, keys=keys: plain_value(t) in keys))  # type: ignore[misc]
        return table
