"""Telling what each column of a table of forecasts holds, and reading such tables from files."""

import re
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from ..._core.tasks import DATE_NAMES
from .._files import unescape
from .._source import Source, key
from .._table import Table

#: The names under which each role is recognised.
ROLES = {
    "series": ("series", "unique_id", "item_id", "location"),
    "cutoff": ("cutoff",),
    "date": DATE_NAMES,
    "y": ("y", "observation", "oracle_value"),
    "model": ("model", "model_id", "agent"),
    "level": ("quantile", "level"),
    "value": ("value", "mean"),
}
_INTERVAL = re.compile(r"(?P<model>.+)[-_ ](?P<side>lo|hi|q)[-_ ](?P<percent>\d+(\.\d+)?)", re.I)
_LEVEL = re.compile(r"(?:(?P<model>.+?)[-_ ])?(?:ql?)?(?P<level>0?\.\d+)", re.I)
_MEDIAN = re.compile(r"(?P<model>.+)[-_ ]median", re.I)


class Roles(NamedTuple):
    """The columns of a table by what they hold."""

    named: dict[str, Any]
    series: list[Hashable]
    #: For each model, the column of each quantile level; None is the model of a long table.
    quantiles: dict[Hashable, dict[float, Hashable]]
    others: list[Hashable]


def _quantile_of(name: Hashable) -> tuple[Hashable, float] | None:
    text = str(name).strip()
    if found := _INTERVAL.fullmatch(text):
        share = float(found["percent"]) / 100
        level = {"lo": 0.5 - share / 2, "hi": 0.5 + share / 2, "q": share}[found["side"].lower()]
        return found["model"], round(level, 12)
    if found := _LEVEL.fullmatch(text):
        return found["model"], float(found["level"])
    return (found["model"], 0.5) if (found := _MEDIAN.fullmatch(text)) else None


def find_roles(names: list[Hashable], columns: Mapping[str, Any] | None, place: str) -> Roles:
    """Recognise the columns, apart from those that ``columns`` maps."""
    given, by_key = dict(columns or {}), {key(name): name for name in names}
    if len(by_key) < len(names):
        twice = next(name for name in names if [*map(key, names)].count(key(name)) > 1)
        raise ValueError(f"{place} has two columns {twice!r}. Rename one.")
    named: dict[str, Any] = {}
    for role, wanted in given.items():
        if role not in ROLES:
            raise ValueError(f"`columns` maps {role!r}, but the roles are {list(ROLES)}.")
        own = wanted if isinstance(wanted, list) and role == "series" else [wanted]
        for name in (name for name in own if key(name) not in by_key):
            raise ValueError(f"`columns` names {name!r}, but {place} has {names[:12]}.")
        found = [by_key.pop(key(name)) for name in own]
        named[role] = found if role == "series" else found[0]
    for role in (role for role in ROLES if role not in given):
        if (known := next((k for k in ROLES[role] if k in by_key), None)) is not None:
            named[role] = [by_key.pop(known)] if role == "series" else by_key.pop(known)
    if "date" not in named:
        raise ValueError(
            f"{place} has no column of dates among {names[:12]}. Name it, as in "
            "`columns={'series': 'store', 'cutoff': 'made', 'date': 'week', 'y': 'sales'}`."
        )
    roles = Roles(named, named.pop("series", []), {}, [])
    for name in by_key.values():
        if (quantile := _quantile_of(name)) is not None:
            roles.quantiles.setdefault(quantile[0], {})[quantile[1]] = name
        elif str(name).strip() and not re.match(r"(?i)index$|unnamed: |__index_level", str(name)):
            roles.others.append(name)
    return roles


def header_of(source: Source, columns: Mapping[str, Any] | None) -> int:
    """The first row that names a column of dates."""
    wanted = {key(columns["date"])} if columns and "date" in columns else set(DATE_NAMES)
    wanted |= {"output_type"}
    return next((i for i, row in enumerate(source.head) if wanted & set(map(key, row))), 0)


def read_columns(source: Source, columns: Any, decimal: Any, dayfirst: Any) -> pd.DataFrame:
    """A file's table, with each column in the type that its role needs."""
    if source.typed is not None:
        return source.typed
    table = Table(source, header_of(source, columns), decimal, dayfirst)
    if not len(table):
        raise ValueError(f"{source.name} has no rows to read under its header.")
    names: list[Any] = [name for name in table.names if name]
    roles, found = find_roles(names, columns, source.name), {}
    times = [roles.named.get(role) for role in ("cutoff", "date")]
    counted = all(
        re.fullmatch(r"-?\d{1,4}", text) for n in times if n for text in table.texts(n)[1]
    )
    for name in names:
        if name in times or key(name) == "as_of":
            values = table.numbers(name).astype(int) if counted else table.dates(name)
        elif name in (*roles.series, roles.named.get("model")) or (
            name in roles.others and not table.is_numeric(name)
        ):
            values = table.labels(name)
        else:
            values = table.numbers(name)
        found[unescape(name)] = values
    return pd.DataFrame(found)
