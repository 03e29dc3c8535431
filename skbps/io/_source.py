"""The rows of a file of any kind: delimited text, a workbook, Parquet or Arrow."""

import csv
import io
import itertools
import re
from collections import Counter
from importlib.util import find_spec
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from .._core.optional import require
from ._columnar import as_frame, is_columnar, read_columnar
from ._files import (
    HEAD_BYTES,
    FilePath,
    as_utf8,
    check_size,
    plain_lines,
    read_bytes,
    refuse_web_page,
)

#: The header is looked for in this many first rows.
HEAD_ROWS = 200


def key(name: Any) -> str:
    """A column's name without regard to case, padding or the kind of word break."""
    return re.sub(r"[\s_-]+", "_", str(name).strip().casefold())


def _first_rows(text: str, delimiter: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    return list(itertools.islice(reader, HEAD_ROWS))


def _delimiter(text: str) -> str:
    """The one that splits most rows alike. A comma loses ties, since it may be a decimal mark."""

    def alike(delimiter: str) -> int:
        try:
            widths = Counter(len(row) for row in _first_rows(text, delimiter) if len(row) > 1)
        except csv.Error:  # With the wrong delimiter, a wide table's row is one huge cell.
            return 0
        return max(widths.values(), default=0)

    counts = {delimiter: alike(delimiter) for delimiter in "\t;|,"}
    return max(counts, key=lambda delimiter: counts[delimiter]) if any(counts.values()) else ","


class Source:
    """An open file. ``head`` has its first rows as text, and `rows` reads the rest."""

    head: list[list[str]]
    metadata: dict[bytes, bytes]
    #: The columns with their own types, if the format keeps any.
    typed: pd.DataFrame | None = None
    _cells: Any

    def __init__(self, path: FilePath, encoding: str | None = None, sheet: Any = None) -> None:
        self.name, self.delimiter, self.metadata = str(path), ",", {}
        self._path, self._cells = Path(path), None
        #: If there are any, the file stays on disk, and ``_data`` is only its start.
        self._plain_lines = plain_lines(path) if encoding is None else 0
        if self._plain_lines:
            with self._stream() as file:
                self._data = file.read(HEAD_BYTES)
        else:
            self._data = read_bytes(path)
        if is_columnar(self._data):
            table = read_columnar(self._data, self.name)
            self.metadata = table.schema.metadata or {}
            self._hold(as_frame(table))
        elif self._data[:4] == b"PK\x03\x04":
            self._open_workbook(sheet)
        elif sheet is not None:
            raise ValueError(f"{path} is no workbook, so it has no sheet {sheet!r}.")
        else:
            self._open_text(encoding)
        self.head = [[cell.strip() for cell in row] for row in self.head]
        if not any(map(any, self.head)):
            raise ValueError(f"{self.name} is empty.")

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> "Source":
        """A table that is in memory already."""
        source = cls.__new__(cls)
        source.name, source.delimiter, source.metadata = "The table", ",", {}
        source._hold(frame.reset_index(drop=True))
        return source

    def _hold(self, cells: pd.DataFrame) -> None:
        self.typed = cells
        self.head = [list(map(str, row)) for row in [cells, *cells[:HEAD_ROWS].to_numpy()]]
        self._cells = cells.set_axis(range(cells.shape[1]), axis=1).set_axis(cells.index + 1)

    def _stream(self) -> BinaryIO:
        return self._path.open("rb") if self._plain_lines else io.BytesIO(self._data)

    def _open_text(self, encoding: str | None) -> None:
        self._data = as_utf8(self._data, encoding, self.name)
        refuse_web_page(self._data, self.name)
        if b"\n" not in self._data:  # pandas miscounts blank rows that end in a lone return.
            self._data = self._data.replace(b"\r", b"\n")
        text = self._data[:HEAD_BYTES].decode(errors="ignore")
        declared = re.match(r'"?sep=(.)', text)
        try:
            self.delimiter = declared[1] if declared else _delimiter(text)
            self.head = _first_rows(text, self.delimiter)
        except csv.Error as error:
            raise ValueError(f"{self.name} is no table ({error}). Check its quotes.") from None

    def _open_workbook(self, sheet: Any) -> None:
        book = require("openpyxl", "io").load_workbook(
            io.BytesIO(self._data), read_only=True, data_only=True
        )
        pages = {key(page.title): page for page in book.worksheets}
        if sheet is not None and key(sheet) not in pages:
            raise ValueError(f"{self.name} has no sheet {sheet!r}, only {book.sheetnames}.")
        rows: list[list[str]] = []
        for page in book.worksheets if sheet is None else [pages[key(sheet)]]:
            found = self._cells_of(page)
            is_table = sum(sum(map(bool, row)) > 1 for row in found) > 1
            if is_table or not rows:
                rows, title = found, page.title
            if is_table:
                break
        choice = sheet is None and len(pages) > 1
        self.name += f", sheet {title!r}" + " (pass `sheet=` for another)" * choice
        width = max(map(len, rows), default=0)
        self._cells = pd.DataFrame([row + [""] * (width - len(row)) for row in rows])
        self.head = rows[:HEAD_ROWS]

    def _cells_of(self, page: Any) -> list[list[str]]:
        """A sheet's used range. Empty cells that only have a format do not widen it."""
        page.reset_dimensions()
        rows, width, height, visited = [], 0, 0, 0
        for row in page.iter_rows(values_only=True):
            filled = len(row) - row.count(None)
            used = (
                filled
                if None not in row[:filled]
                else max(j for j, c in enumerate(row) if c is not None) + 1
            )
            # An exponent keeps a true number from being read as text with a thousands mark.
            cells = (f"{c:.17e}" if isinstance(c, float) and c % 1 else c for c in row[:used])
            rows.append(["" if cell is None else str(cell) for cell in cells])
            width, height, visited = (
                max(width, used),
                len(rows) if used else height,
                visited + len(row),
            )
            # A workbook's cell costs ten times a CSV's.
            check_size(self.name, n_cells=max(10 * height * width, visited))
        return rows[:height]

    def rows(self, first: int, bulk: int | None = None) -> pd.DataFrame:
        """From a position on, labelled by row number. The column ``bulk`` is likely all numbers."""
        if self._cells is not None:
            cells = self._cells.loc[first:]
            return cells.set_axis(cells.index + 1)
        width = max(map(len, self.head))
        check_size(self.name, n_cells=width * (self._plain_lines or self._data.count(b"\n")))
        cells = None if bulk is None else self._quickly(first, width, bulk)
        if cells is None:
            try:
                with self._stream() as file:
                    cells = pd.read_csv(
                        file,
                        sep=self.delimiter,
                        header=None,
                        names=range(width),
                        dtype=object,
                        skiprows=first,
                        skip_blank_lines=False,
                        skipinitialspace=True,
                        keep_default_na=False,
                    )
            except pd.errors.ParserError as error:
                raise ValueError(
                    f"{self.name} has a row with too many cells or an open quote: {error}".strip()
                ) from None
        return cells.set_axis(pd.RangeIndex(first + 1, first + 1 + len(cells)))

    def _quickly(self, first: int, width: int, bulk: int) -> pd.DataFrame | None:
        """A tidy file by pyarrow, if it is installed. None for a file that needs more care."""
        if self.delimiter != "," or not find_spec("pyarrow") or b', "' in self._data[: 2**16]:
            return None
        import pyarrow as arrow
        from pyarrow import csv as reader

        names = list(map(str, range(width)))
        kinds = dict.fromkeys(names, arrow.dictionary(arrow.int32(), arrow.string()))
        on_disk = self._plain_lines > 0
        try:
            table = reader.read_csv(
                arrow.OSFile(str(self._path)) if on_disk else arrow.BufferReader(self._data),
                reader.ReadOptions(skip_rows=first, column_names=names, block_size=2**21),
                reader.ParseOptions(ignore_empty_lines=False),
                reader.ConvertOptions(
                    column_types=kinds | {str(bulk): arrow.float64()}, null_values=["", "NA"]
                ),
            )
        except arrow.ArrowInvalid:
            return None
        return table.to_pandas()
