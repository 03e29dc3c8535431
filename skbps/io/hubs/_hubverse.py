"""Reading the long format of the hubverse's forecast hubs."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core.estimator import warn
from ..._core.parameters import check_choice
from .._files import FilePath, check_size, unescape
from .._folders import files_in
from .._mapped import build
from .._panels import is_path
from .._source import key
from .._table import Table
from ._config import HubConfig
from ._ids import BLANK, merged_ids, read_ids
from ._output_types import TYPES, as_column, ranked_ids
from ._submissions import OUTPUT, tables_of
from ._tasks import by_target_date

#: Other names of the output types.
_ALIASES = {"point": "median", "cmf": "cdf", "category": "pmf"}
_ROW_NUMBERS = re.compile(r"|index|unnamed:_\d+|_index_level_\d+_|\.\.\.1")


def _type_of(text: str) -> str:
    return _ALIASES.get(text.casefold(), text.casefold())


def _count_types(table: Table) -> Counter[str]:
    """A mistyped output type would drop its row unseen."""
    unknown = table.holds("output_type", lambda text: _type_of(text) not in TYPES)
    if unknown.any() and (wrong := unknown & table.holds("value", bool)).any():
        table.refuse(wrong.argmax(), "output_type", f"it must be one of {', '.join(TYPES)}")
    (codes, texts), counts = table.texts("output_type"), Counter[str]()
    for text, count in zip(texts, np.bincount(codes), strict=True):
        counts[_type_of(text)] += int(count) * (_type_of(text) in TYPES)
    return +counts


def _read_ids(table: Table, kind: str, seen: dict[str, int]) -> Any:
    """Each row's output type id, as its place among those seen so far."""
    if kind in ("mean", "median"):
        return seen.setdefault("", 0)
    codes, texts = table.texts("output_type_id")
    if kind == "quantile":
        levels = table.numbers("output_type_id")
        if (wrong := ~((levels >= 0) & (levels <= 1))).any():
            table.refuse(wrong.argmax(), "output_type_id", "a level must be from 0 to 1")
        first = np.zeros(len(texts))
        first[codes] = levels
        texts = list(map(str, first.tolist()))
    elif (blank := table.holds("output_type_id", lambda text: text.lower() in BLANK[:2])).any():
        if kind == "sample":
            return np.nan
        table.refuse(blank.argmax(), "output_type_id", f"a {kind} needs one")
    texts = [re.sub(r" 00:00:00(\.0+)?$", "", unescape(text)) for text in texts]
    texts = [re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", t) if table.decimal == "," else t for t in texts]
    return np.array([seen.setdefault(text, len(seen)) for text in texts])[codes]


def _read_one(table: Table, kind: str, model: str, seen: dict[str, int]) -> tuple[Any, Any, Any]:
    """A row for each task and model; then the ids and values, with the same rows."""
    names = [key(name) for name in table.names]
    names = [name for name in names if name not in OUTPUT and not _ROW_NUMBERS.fullmatch(name)]
    # A forecast's rows mostly follow each other, so only the first of each run needs grouping.
    starts = table.changes(names)
    heads, at = table.select(starts), np.flatnonzero(starts)
    owner, lengths = np.zeros(len(at), np.int64), np.diff(at, append=len(table))
    for name in names:
        codes, texts = heads.texts(name)
        owner = pd.factorize(owner * len(texts) + codes)[0]
    before = pd.Series(lengths).groupby(owner).cumsum().to_numpy() - lengths
    group = np.repeat(owner, lengths)
    place = np.arange(len(table)) + np.repeat(before - at, lengths)
    shape = group.max() + 1, place.max() + 1
    check_size(table.source.name, n_cells=shape[0] * shape[1])
    ids, values = np.full((2, *shape), np.nan)
    values[group, place] = own = table.numbers("value")
    if kind in ("pmf", "cdf") and (wrong := (own < 0) | (own > 1 + 1e-6)).any():
        table.refuse(wrong.argmax(), "value", "a probability must be from 0 to 1")
    found = _read_ids(table, kind, seen)
    if np.isnan(found).all():  # Draws without ids go by their order.
        found = np.array([seen.setdefault(str(k), len(seen)) for k in range(shape[1])])[place]
    ids[group, place] = found
    first = heads.select(before == 0)
    tasks = pd.DataFrame({name: read_ids(first, name) for name in names}, range(shape[0]))
    return tasks if "model_id" in tasks else tasks.assign(model_id=model), ids, values


def _stacked(arrays: Sequence[Any]) -> Any:
    if len(arrays) == 1:
        return arrays[0]
    width = max(array.shape[1] for array in arrays)
    padding = ([(0, 0), (0, width - array.shape[1])] for array in arrays)
    return np.vstack(
        [np.pad(a, p, constant_values=np.nan) for a, p in zip(arrays, padding, strict=True)]
    )


def read_hubverse(
    path: FilePath | Sequence[FilePath],
    *,
    where: Mapping[str, Any] | None = None,
    by_date: bool = False,
    output_type: str | None = None,
    discrete: bool = False,
    step: Any = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a hub's model output, with a row for each task and a column for each model.

    Parameters
    ----------
    path : path or list of paths
        Files, folders of them, or a hub's own folder. Without a ``model_id`` column, a file's name
        gives the model.
    where : dict, optional
        Read only these tasks, as in ``{"location": "US", "horizon": 1}``.
    by_date : bool, default=False
        Give a frame for a combiner: indexed by the target's date, with NA in skipped weeks. Its
        horizon is the hub's plus one, since a hub's horizon 0 is a week not yet observed.
    output_type : {"quantile", "sample", "pmf", "cdf", "median", "mean"}, optional
        By default the first of these that the files have, with a warning if they have others. They
        give `Quantiles`, `Samples`, `Categorical`, `Histogram` and plain numbers.
    discrete : bool, default=False
        The quantiles, draws or cdf are of counts.
    step : str, optional
        For ``by_date``, the length of one horizon, such as "1D". By default the hub's
        configuration tells it, or the dates do.
    dayfirst, decimal, encoding
        See `read_series`.

    Returns
    -------
    DataFrame
        Samples whose ids only some tasks share are `SamplePaths`, which can be added up.
    """
    if is_path(path) and (outputs := Path(str(path)) / "model-output").is_dir():
        path = outputs
    paths, options = (
        files_in(path),
        {"dayfirst": dayfirst, "decimal": decimal, "encoding": encoding},
    )
    wanted = str(path), where, output_type, discrete, (hub := HubConfig.near(paths[0]))
    try:
        frame = read_outputs(tables_of(paths, True, **options), *wanted)
    except ValueError as error:
        if not str(error).startswith("The table"):
            raise
        frame = read_outputs(tables_of(paths, False, **options), *wanted)  # This names the file.
    return by_target_date(frame, step, str(path), hub) if by_date else frame


def _gather(
    tables: Iterable[tuple[Table, str]], path: str, where: Any, wanted: str | None
) -> tuple[str, list[Any], list[str]]:
    """The output type, `_read_one` of each table that has it, and the ids."""
    kind, counts, parts, seen = wanted, Counter[str](), list[Any](), dict[str, int]()
    for table, model in tables:
        table = table.where(where)
        counts += (own := _count_types(table))
        best = wanted or min(counts, key=TYPES.index, default=None)
        kind, parts, seen = (kind, parts, seen) if best == kind else (best, [], {})
        if kind is not None and kind in own:
            rows = table.holds("output_type", lambda text, kind=kind: _type_of(text) == kind)  # type: ignore[misc]
            parts.append(_read_one(table.select(rows), kind, model, seen))
    if not parts:
        others = f", only {list(counts)}" if counts else ""
        narrowed = f" where {where}" if where else ""
        raise ValueError(f"{path} has no {kind or 'quantile'} rows{narrowed}{others}.")
    if wanted is None and len(counts) > 1:
        others = ", ".join(f"{n:,} of type {name!r}" for name, n in counts.items() if name != kind)
        warn(f"{path}: the {kind} rows were read, but not {others}. Choose with `output_type`.")
    return str(kind), parts, list(seen)


def read_outputs(
    tables: Iterable[tuple[Table, str]],
    path: str,
    where: Mapping[str, Any] | None,
    output_type: str | None,
    discrete: bool,
    hub: HubConfig | None = None,
) -> pd.DataFrame:
    """`read_hubverse` for tables and their models; ``path`` names them all."""
    check_choice("output_type", output_type, (*TYPES, None))
    kind, parts, texts = _gather(tables, path, where, output_type)
    tasks = merged_ids(pd.concat([part[0] for part in parts], ignore_index=True))
    codes, values = (_stacked([part[i] for part in parts])[tasks.index] for i in (1, 2))
    ranks, ids = ranked_ids(texts, kind, hub.categories if hub else [])
    places = np.r_[ranks, np.nan][np.nan_to_num(codes, nan=-1).astype(np.int32)]
    if (blank := np.isnan(values) & ~np.isnan(places)).any():
        first = tasks[blank.any(axis=1)].iloc[0].to_dict()
        warn(f"{path}: {blank.sum():,} rows have no value, and were left out. One is of {first}.")
        places[blank] = np.nan
    models = tasks.pop("model_id")
    if tasks.empty:
        raise ValueError(f"{path} has no columns that name the tasks, such as target_end_date.")
    if models.isna().any():
        raise ValueError(f"{path} has a row with no model_id. Fill it in.")
    rows = tasks.groupby(list(tasks), sort=False, dropna=False).ngroup().to_numpy()
    index, columns = pd.MultiIndex.from_frame(tasks.iloc[np.unique(rows, return_index=True)[1]]), {}
    width = len(ids) if kind in ("pmf", "cdf") else values.shape[1]
    check_size(path, n_cells=len(index) * models.nunique() * width)
    for model, own in models.groupby(models, sort=False).indices.items():
        held, given = _one_row_a_task(rows[own], places[own], values[own])

        def column(given: Any) -> Any:
            return as_column(kind, *given, ids, discrete)  # type: ignore[call-arg]

        found = build(column, given, f"{path}, model {model!r}", index[held])
        at = np.full(len(index), -1)
        at[held] = np.arange(len(held))
        columns[model] = pd.api.extensions.take(found, at, allow_fill=True)
    return pd.DataFrame(columns, index, copy=False)


def _one_row_a_task(tasks: Any, *arrays: Any) -> tuple[Any, list[Any]]:
    """Join the rows of a forecast that came in two spellings, or in two files."""
    held, owner = np.unique(tasks, return_inverse=True)
    if len(held) == len(tasks):
        return tasks, list(arrays)
    turn = pd.Series(owner).groupby(owner).cumcount().to_numpy()
    check_size("The hub", n_cells=len(held) * (turn.max() + 1) * arrays[0].shape[1])
    joined = np.full((len(arrays), len(held), turn.max() + 1, arrays[0].shape[1]), np.nan)
    joined[:, owner, turn] = arrays
    return held, list(joined.reshape(len(arrays), len(held), -1))
