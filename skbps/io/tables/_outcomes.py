"""Tables of outcomes by series and date."""

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd

from ..._core.estimator import warn
from ..._core.inputs import is_text, refuse_infinity
from ..._core.tasks import describe, series_levels
from ..._typing import Data
from .._folders import files_in
from .._panels import as_list, is_path
from .._source import Source, key
from .._table import plain_value
from ..hubs import HubConfig
from ._columns import in_memory, narrowed, read_index, read_numbers
from ._roles import Roles, read_columns


def target_data_in(hub: Path) -> Path | None:
    """A hub's file or folder of outcomes, under either of its standard names."""
    found = (
        path
        for name in ("time-series*", "oracle-output*")
        for path in sorted(hub.glob(f"target-data/{name}"))
    )
    return next(found, None)


def _present(columns: Any, names: Any) -> dict[str, Any]:
    """The roles of outcomes in ``columns``, if this table has those columns."""
    keys, given = set(map(key, names)), dict(columns or {})
    found = {
        k: given[k]
        for k in ("series", "date")
        if k in given and keys >= set(map(key, as_list(given[k])))
    }
    return found | {k: given[k] for k in ("y",) if k in given}


def _outcome_table(table: Data, columns: Any, options: dict[str, Any]) -> tuple[pd.DataFrame, str]:
    """The rows of a frame, a file or a folder. A folder such as "location=US" adds that column."""
    if not is_path(table):
        return in_memory(table, dict(columns or {}).values()), "`outcomes`"
    parts = []
    for file in files_in(table):
        source = Source(file, options["encoding"])
        folders = (
            file.parent.parts[len(Path(table).parts) - 1 :]
            if Path(table).is_dir()
            else file.parent.parts[-3:]
        )
        keys = {
            unquote(k): unquote(v)
            for k, is_key, v in (own.partition("=") for own in folders)
            if is_key
        }
        own = _present(columns, [cell for row in source.head[:20] for cell in row])
        cells = read_columns(source, own, options["decimal"], options["dayfirst"])
        parts.append(cells.assign(**{k: v for k, v in keys.items() if k not in cells}))
    return pd.concat(parts, ignore_index=True), str(table)


def _from_oracle(table: pd.DataFrame, value: Hashable, names: dict[str, Hashable]) -> pd.DataFrame:
    """A row for each outcome. The oracle gives a category as the pmf or cdf that is sure of it."""
    kind, ids = table[names["output_type"]].astype(str).str.lower(), names.get("output_type_id")
    keys = [name for name in table if name not in (value, names["output_type"], ids)]
    rank = kind.map({"pmf": 1, "cdf": 2}).fillna(0)  # A number says more than a category.
    table = table[
        rank == rank.groupby([table[k] for k in keys], dropna=False, observed=True).transform("min")
    ]
    if ids is not None and (coded := kind[table.index].isin(["pmf", "cdf"])).any():
        sure, stepped = table[coded & (table[value] == 1)], kind == "cdf"
        numbers = pd.to_numeric(sure[ids], errors="coerce")
        labels = numbers.astype(object).where(numbers.notna(), sure[ids].astype(object))
        sure = sure.assign(**{str(value): labels, "_order": numbers}).sort_values(["_order", ids])
        sure = sure[~(stepped[sure.index] & sure.duplicated(keys))].drop(columns="_order")
        table = pd.concat([table[~coded], sure])
    return table[[*keys, value]]


def _is_varied(table: pd.DataFrame, keys: list[Hashable], name: Hashable) -> bool:
    """Whether a column differs between rows that have the same keys."""
    return bool(table[[*keys, name]].drop_duplicates().duplicated(keys).any())


def _as_outcomes(
    table: pd.DataFrame, columns: Any, levels: list[Hashable] | None, place: str, ids: Any = ()
) -> pd.Series:
    """By the series' ``levels`` and any in ``ids``. With None, by all that tell rows apart."""
    roles = Roles(list(table.columns), _present(columns, table.columns), place)
    value, date = roles.named.get("y", roles.named.get("value")), roles.named["date"]
    if value is None:
        raise ValueError(
            f"{place} has no outcomes among {list(table.columns)[:12]}. Name their column, as in "
            "`columns={'y': 'sales'}`."
        )
    names = {key(name): name for name in table.columns}
    if is_oracle := "output_type" in names:
        table = _from_oracle(table.reset_index(drop=True), value, names)
    versions, horizon = as_list(names.get("as_of")), roles.named.get("horizon")
    others = [n for n in roles.others if n in table and n not in versions]
    series = [*roles.series, *(n for n in others if key(n) in map(key, [*(levels or ()), *ids]))]
    for name in (n for n in others if levels is None and n not in series):
        labelled = is_text(table[name]) or not (table[name].dropna() % 1).any()
        series += [name] if labelled and _is_varied(table, [*series, date, *versions], name) else []
    if roles.series and key(series[0]) == "location":  # Codes such as 01 are text, as in the hub.
        codes = table[series[0]].astype(str).where(table[series[0]].notna())
        table = table.assign(
            **{str(series[0]): codes.mask(codes.str.fullmatch(r"\d", na=False), "0" + codes)}
        )
    if versions or table.duplicated([*series, date]).any():
        table = table[table[value].notna()]
    keys = [*series, date]
    # A category such as "increase" depends on the week that it is measured from.
    if horizon is not None and levels is not None and _is_varied(table, [*keys, *versions], value):
        series, keys = [*series, horizon], [*keys, horizon]
    if versions:
        when = pd.Series(pd.factorize(table[versions[0]], sort=True)[0], table.index)
        table = table[
            (
                when
                == when.groupby([table[k] for k in keys], observed=True, dropna=False).transform(
                    "min"
                )
            ).to_numpy()
        ]
    table = table.drop_duplicates([*keys, value])
    index = read_index(table, series, {"date": date}, place)
    if index.has_duplicates:
        varied = [
            n for n in [*others, *as_list(horizon)] if n not in keys and _is_varied(table, keys, n)
        ]
        remedy = f"Choose one {varied[0]} with `where`." if varied else "Keep one."
        raise ValueError(
            f"{place} has the task {describe(index, index.duplicated().argmax())} twice, with two "
            f"outcomes. {remedy}"
        )
    if is_oracle and is_text(table[value].infer_objects()):
        y = pd.Series(table[value].to_numpy(object), index, name="y")
    else:
        y = pd.Series(read_numbers(table, [value])[:, 0], index, name="y")
        refuse_infinity(y.to_numpy(), place, index)
    return y if series else y.set_axis(y.index.get_level_values("date"))


def _spelled_as(labels: pd.Index, like: pd.Index) -> pd.Index:
    """Ids as some others have them, such as "01" for 1."""
    exact, plain = set(like), {plain_value(str(label)): label for label in like}
    codes, distinct = pd.factorize(labels)
    found = [k if k in exact else plain.get(plain_value(str(k)), k) for k in distinct]
    return pd.Index(found, object, tupleize_cols=False)[codes]


def outcomes_of(
    tasks: pd.Index, horizons: Any, outcomes: Data, columns: Any, where: Any, options: Any
) -> pd.Series:
    """Each task's outcome, from a table of outcomes. ``horizons`` are a hub's, if it is one."""
    (table, place), levels = _outcome_table(outcomes, columns, options), series_levels(tasks)
    # A column that the tasks lack, such as an age group, can be narrowed by `where` alone.
    shared = set(map(key, table.columns)) - {
        *map(key, levels),
        "horizon",
        "output_type",
        "location",
        "member",
    }
    table = narrowed(table, {k: v for k, v in dict(where or {}).items() if key(k) in shared}, place)
    y = _as_outcomes(table, columns, levels, place)
    given = {key(name): y.index.get_level_values(name) for name in y.index.names}
    wanted = {key(name): tasks.get_level_values(name) for name in levels}
    # A level that the outcomes lack, such as a hub's one target, must be the same in every task.
    for name in (name for name, own in wanted.items() if name not in given and own.nunique() > 1):
        raise ValueError(f"{place} has no column {name!r}. Choose one {name} with `where`.")
    wanted |= {"date": tasks.get_level_values("date")} | (
        {} if horizons is None else {"horizon": pd.Index(horizons)}
    )
    for name in (name for name in given if name not in wanted):
        if given[name].nunique() > 1:
            raise ValueError(
                f"{place} has several of {name!r}, which the forecasts lack. Keep one."
            )
    keys = [name for name in given if name in wanted]
    spelled = [given[k] if k == "date" else _spelled_as(given[k], wanted[k].unique()) for k in keys]
    if (index := pd.MultiIndex.from_arrays(spelled)).has_duplicates:
        raise ValueError(f"{place} has {index[index.duplicated()][0]} in two spellings. Keep one.")
    found = (
        y.set_axis(index)
        .reindex(pd.MultiIndex.from_arrays([wanted[k] for k in keys]))
        .infer_objects()
    )
    if found.isna().all():
        warn(f"{place} has no outcome of any task, such as {describe(tasks, 0)}.")
    return found.set_axis(tasks)


def read_outcomes(
    table: Data,
    *,
    columns: Mapping[str, Any] | None = None,
    where: Mapping[str, Any] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """Outcomes by series and date, such as a hub's target data, for scores or ``partial_fit``.

    Where a column ``as_of`` dates several versions of a figure, the first is taken, since the
    later ones were not known in time; ``where={"as_of": ...}`` chooses another. The series is
    identified by ``target``, by a hub's task ids, and by any other column that tells rows apart.
    Two different outcomes of one series and date are an error.

    Parameters
    ----------
    table : frame or path
        A path may be a folder, in which a name such as ``target=flu`` adds a column; or a hub's.
    columns, where, dayfirst, decimal, encoding
        See `from_table`.

    Returns
    -------
    Series
        Numbers; or, from the oracle output of a categorical target, categories.
    """
    options, hub = (
        {"dayfirst": dayfirst, "decimal": decimal, "encoding": encoding},
        HubConfig.near(table),
    )
    table = (target_data_in(Path(table)) or table) if is_path(table) else table
    cells, place = _outcome_table(table, columns, options)
    ids = ["target", *(hub.task_ids if hub else ())]
    return _as_outcomes(narrowed(cells, where, place), columns, None, place, ids)
