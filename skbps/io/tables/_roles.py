"""Telling what each column of a table holds, and reading such tables from files."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from ..._core.inputs import is_text
from ..._core.tasks import DATE_NAMES
from .._dates import fields_of
from .._files import unescape
from .._panels import as_list
from .._source import Source, key
from .._table import Table
from ._layouts import LIBRARIES, ROLES, ROW_NUMBERS

#: The further keys of ``columns``, which list columns.
_LISTS = ("series", "models", "ignore")


class Roles:
    """The columns of a table by what they hold. ``others`` may be forecasts."""

    def __init__(
        self, names: list[Hashable], columns: Mapping[str, Any] | None, place: str
    ) -> None:
        given, by_key = dict(columns or {}), {key(name): name for name in names}
        if len(by_key) < len(names):
            keys = pd.Index(map(key, names))
            raise ValueError(
                f"{place} has two columns {names[keys.duplicated().argmax()]!r}. Rename one."
            )
        self.library = next((own for own in LIBRARIES if set(own.marks) <= set(by_key)), None)
        self.named: dict[str, Any] = {}
        for role, wanted in given.items():
            if role not in (*ROLES, *_LISTS):
                raise ValueError(
                    f"`columns` maps {role!r}, but the roles are {[*ROLES, *_LISTS[1:]]}."
                )
            for name in (name for name in as_list(wanted) if key(name) not in by_key):
                raise ValueError(f"`columns` names {name!r}, but {place} has {names[:12]}.")
            found = [by_key.pop(key(name)) for name in as_list(wanted)]
            self.named[role] = found if role in _LISTS else found[0]
        for role in (role for role in ROLES if role not in given):
            if (known := next((k for k in ROLES[role] if k in by_key), None)) is not None:
                self.named[role] = [by_key.pop(known)] if role == "series" else by_key.pop(known)
        if "date" not in self.named:
            raise ValueError(
                f"{place} has no column of dates among {names[:12]}. Name it, as in "
                "`columns={'series': 'store', 'cutoff': 'made', 'date': 'week', 'y': 'sales'}`."
            )
        self.series, self.models, self.ignored = (self.named.pop(role, []) for role in _LISTS)
        self.others = [name for own, name in by_key.items() if not ROW_NUMBERS.fullmatch(own)]

    def settled_by(self, table: pd.DataFrame) -> "Roles":
        """Decide, in place, what only the values can show."""
        level = self.named.get("level")
        if key(level) == "level" and "value" not in self.named and not self.series:
            self.series = [self.named.pop("level")]  # That is skforecast's word for a series.
        for name in [n for n in self.others if self.library and key(n) in self.library.series]:
            (self.series if table[name].nunique() > 1 else self.ignored).append(name)
            self.others.remove(name)
        if "horizon" in self.named and is_text(table[self.named["horizon"]]):
            self.ignored.append(self.named.pop("horizon"))
        for name in [
            n for n in self.others if self.library and not re.fullmatch(self.library.only, key(n))
        ]:
            self.ignored.append(name)
            self.others.remove(name)
        return self


def header_of(source: Source, columns: Mapping[str, Any] | None) -> int:
    """The first row that names a column of dates."""
    wanted = {key(columns["date"])} if columns and "date" in columns else set(DATE_NAMES)
    wanted |= {"output_type"}
    return next((i for i, row in enumerate(source.head) if wanted & set(map(key, row))), 0)


def read_columns(source: Source, columns: Any, decimal: Any, dayfirst: Any) -> pd.DataFrame:
    """A file's table, with each column in the type that its role needs, by its rows' numbers."""
    if source.typed is not None:
        return source.typed
    table = Table(source, header_of(source, columns), decimal, dayfirst)
    if not len(table):
        raise ValueError(f"{source.name} has no rows to read under its header.")
    unnamed = not table.names[0] and not set(DATE_NAMES) & set(map(key, table.names))
    if unnamed and "date" not in (columns or ()) and fields_of(table.texts(0)[1][0]):
        table.names[0] = "date"  # pandas wrote an index of dates.
    places = {name: j for j, name in enumerate(table.names) if name}
    roles, found = Roles([name for name in table.names if name], columns, source.name), {}
    times = [roles.named.get(role) for role in ("cutoff", "date")]
    counted = all(
        re.fullmatch(r"-?\d{1,4}", text) for n in times if n for text in table.texts(n)[1]
    )
    ids, numbers = (
        {*roles.series, roles.named.get("model")},
        {roles.named.get("y"), roles.named.get("value")},
    )
    for name, j in places.items():
        if name in times or key(name) == "as_of":
            values = table.numbers(j).astype(int) if counted else table.dates(j)
        elif (
            name in ids
            or (name not in numbers and not table.is_numeric(j))
            or key(name) == "output_type_id"
        ):
            values = table.labels(j)
        else:
            values = table.numbers(j)
        found[unescape(name)] = values
    return pd.DataFrame(found).set_axis(table.lines)
