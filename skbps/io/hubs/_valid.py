"""A submission by a hub's own rules, or the rule that some forecasts cannot meet."""

import itertools
import json
import re
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ..._typing import FloatArray
from ...distributions import Distribution, Paths
from .._panels import as_list
from .._table import plain_value
from ._config import HubConfig, ModelTask, listed
from ._output_types import as_rows
from ._tasks import DATES, ORIGINS

_NAME = re.compile(
    r"(?P<round>.+?)-(?P<model>\w+-\w+)(\.(snappy|gzip|gz|zstd|lz4))?\.(?P<format>csv|parquet|arrow)"
)
_DRAWS = 100


def _refuse(problem: str) -> NoReturn:
    raise ValueError(f"The hub would refuse this submission: {problem}")


def _round_of(path: Path, hub: HubConfig) -> str:
    """The round in a file's name, once the name, the folder and the format are seen to be right."""
    if (found := _NAME.fullmatch(path.name)) is None:
        _refuse(f"its name must be like <round>-<team>-<model>.csv, and is {path.name!r}.")
    admin = hub.file.with_name("admin.json")
    formats = json.loads(admin.read_bytes()).get("file_format") if admin.is_file() else None
    if formats and found["format"] not in formats:
        _refuse(f"it takes only the formats {formats}.")
    outputs = hub.file.parents[1] / "model-output"
    if outputs in path.resolve().parents and path.resolve().parent != outputs / found["model"]:
        _refuse(f"it must lie in the folder model-output/{found['model']}.")
    return str(found["round"])


def _task_ids(
    labels: pd.DataFrame, tasks: list[ModelTask], round_id: str, cutoff: Any
) -> pd.DataFrame:
    """The labels under the hub's own names, with the round and any id that has only one value."""
    names = list(dict.fromkeys(name for task in tasks for name in task.ids))
    for kinds in (ORIGINS, DATES):
        wanted = next((name for name in names if name in kinds), None)
        labels = labels.rename(
            columns={k: wanted for k in kinds if wanted and wanted not in labels}
        )
    labels = labels.drop(
        columns=[k for k in (*ORIGINS, *DATES, "horizon") if k in labels and k not in names]
    )
    if (column := tasks[0].round_column) in labels and labels[column].nunique() > 1:
        _refuse(
            f"a file is for one round, and these forecasts are of {labels[column].nunique()}. "
            f"Write each apart."
        )
    if column in ORIGINS and cutoff is not None and column in labels:
        # A round may be any day of its step, as the 17th is of a month.
        day, usual = pd.Timestamp(round_id), pd.Timestamp(labels[column].iloc[0])
        if not cutoff <= day < max(usual + (usual - cutoff), cutoff + pd.Timedelta(days=7)):
            _refuse(
                f"its name has the round {round_id}, but the forecasts are from {cutoff:%Y-%m-%d}."
            )
        labels[column] = day
    elif column is not None and column not in labels:
        labels[column] = round_id
    for name in (name for name in names if name not in labels):
        values = {str(v): v for task in tasks for v in listed(task.ids.get(name))}
        if len(values) > 1 and "location" in labels and "location" not in names:
            labels = labels.rename(columns={"location": name})
        elif len(values) > 1:
            _refuse(f"it needs a {name}, one of {list(values)[:6]}. Pass it in `tasks`.")
        else:
            labels[name] = next(iter(values.values()), None)
    for name in (name for name in labels if name not in names):
        _refuse(f"it has no task id {name!r}, only {names}. Drop that level.")
    return labels[names]


def _owners(labels: pd.DataFrame, tasks: list[ModelTask]) -> Any:
    """The model task of each row."""
    allowed = np.array([[task.allows(name, own) for name, own in labels.items()] for task in tasks])
    if (wrong := ~allowed.all(axis=1).any(axis=0)).any():
        row = int(wrong.argmax())
        nearest = int(allowed[..., row].sum(axis=1).argmax())
        name = labels.columns[allowed[nearest, :, row].argmin()]
        values = listed(tasks[nearest].ids.get(name))
        _refuse(
            f"{labels[name].iloc[row]} is no {name} of this round, which has {values[:8]}"
            f"{' and more' * (len(values) > 8)}. Leave out those {wrong.sum()} tasks."
        )
    return allowed.all(axis=1).argmax(axis=0)


def _check_required(labels: pd.DataFrame, task: ModelTask) -> None:
    """Whatever optional values are given must come with all the required ones."""
    names = [
        k
        for k in task.ids
        if listed(task.ids[k])
        and k != task.round_column
        and (k not in DATES or "horizon" not in task.ids)
    ]
    required = {k: own for k in names if (own := listed(task.ids[k], "required"))}
    if not required or not task.required_types() or (labels.empty and len(required) < len(names)):
        return
    given = set(labels[names].map(lambda v: plain_value(str(v))).itertuples(index=False, name=None))
    options = [[plain_value(str(v)) for v in required.get(k, ())] for k in names]
    free = {
        tuple(v if v not in own else None for v, own in zip(row, options, strict=True))
        for row in given
    }
    for row in free or [[None] * len(names)]:
        for wanted in itertools.product(
            *(own if v is None else [v] for v, own in zip(row, options, strict=True))
        ):
            if wanted not in given:
                _refuse(
                    f"it requires the task {dict(zip(names, wanted, strict=True))}, which has no "
                    f"forecast."
                )


def _samples(
    column: Distribution, labels: pd.DataFrame, rule: Any, count: int | None, start: int, rng: Any
) -> tuple[Any, FloatArray]:
    """The ids and the draws. An id spans the tasks that agree in the hub's compound task ids."""
    least, most = rule.get("min_samples_per_task", 1), rule.get("max_samples_per_task", 10**9)
    if not least <= (count := count or int(np.clip(_DRAWS, least, most))) <= most:
        _refuse(f"it takes {least} to {most} samples, and `levels` has {count}.")
    keys = rule.get("compound_taskid_set") or list(labels)
    unit = labels.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
    rest = (
        labels.drop(columns=keys).astype(str).apply(tuple, axis=1)
        if len(keys) < labels.shape[1]
        else None
    )
    if rest is not None and rest.groupby(unit).agg(frozenset).nunique() > 1:
        _refuse(f"the samples of each {keys} must cover the same tasks.")
    if (
        hasattr(column, "draws")
        and not isinstance(column, Paths)
        and column.draws.shape[1] >= count
    ):
        draws = column.draws[:, :count]  # Their columns are taken for paths, as they were read.
    else:
        groups = column.group if isinstance(column, Paths) else np.arange(len(column))
        if pd.Series(groups).groupby(unit).nunique().max() > 1:
            _refuse(
                "its samples are paths over several tasks, and these forecasts are not joint. Wrap "
                "the model in `JointPaths`."
            )
        draws = column.rvs(count, rng)
    ids = start + unit[:, None] * count + np.arange(1, count + 1)
    if len(str(ids.max())) > rule.get("max_length", 99):
        _refuse(
            f"its sample ids may have {rule['max_length']} characters, which is too few for them."
        )
    return ids, draws


def _values(
    column: Distribution, kind: str, rule: Any, levels: Any, rng: Any
) -> tuple[Any, FloatArray]:
    """The ids and values of any type but samples."""
    entry = rule.get("output_type_id")
    ids = listed(entry, "required") or listed(entry)
    if kind in ("mean", "median"):
        return as_rows(column, kind, None, rng)
    if column.family == "points":
        _refuse(f"it needs a {kind}, and these forecasts are points.")
    if levels is not None:
        asked = {plain_value(str(v)) for v in np.ravel(levels).tolist()}
        if (
            not {plain_value(str(v)) for v in listed(entry, "required")}
            <= asked
            <= {plain_value(str(v)) for v in listed(entry)}
        ):
            _refuse(f"its {kind} ids are {listed(entry)}. Leave out `levels`.")
        ids = [v for v in listed(entry) if plain_value(str(v)) in asked]
    ids = sorted(ids) if all(not isinstance(v, str) for v in ids) else ids
    values = as_rows(column, kind, ids, rng)[1]
    if kind == "pmf" and (np.abs(values.sum(axis=1) - 1) > 1e-6).any():
        _refuse(f"a pmf must sum to 1 over {ids[:8]}, and these forecasts have other outcomes.")
    return np.array(ids, object), values / values.sum(
        axis=1, keepdims=True
    ) if kind == "pmf" else values


def _id_type(hub: HubConfig) -> str:
    """The type of ``output_type_id``: as configured, or the simplest that holds all the hub's."""
    kinds = {hub.settings.get("output_type_id_datatype", "auto")} - {"auto"}
    for own in () if kinds else (own for task in hub.tasks for own in task.types.values()):
        kinds |= {
            {int: "integer", float: "double"}.get(type(v), "character")
            for v in listed(own.get("output_type_id"))
        }
        kinds |= {own.get("output_type_id_params", {}).get("type", "integer")}
    return (
        "Int32" if kinds <= {"integer"} else "float" if kinds <= {"integer", "double"} else "string"
    )


def _typed_ids(labels: pd.DataFrame, tasks: list[ModelTask]) -> pd.DataFrame:
    """Each value as the hub spells it, in the hub's type."""
    found = {}
    for name, own in labels.items():
        values = [v for task in tasks for v in listed(task.ids.get(str(name)))]
        spelled = {plain_value(str(v)): v for v in values}
        column = own.astype(object).map(lambda v, spelled=spelled: spelled.get(plain_value(str(v))))
        if values and all(re.fullmatch(r"\d{4}-\d\d-\d\d", str(v)) for v in values):
            found[name] = pd.to_datetime(column).dt.date
        else:
            kinds = set(map(type, values))
            found[name] = column.astype(
                "Int32" if kinds == {int} else "string" if kinds <= {str} else float
            )
    return pd.DataFrame(found)


def submission(
    column: Distribution,
    labels: pd.DataFrame,
    cutoff: Any,
    path: Path,
    hub: HubConfig,
    kind: str | None,
    levels: Any,
    rng: Any,
) -> pd.DataFrame:
    """The rows of a file: each output type that the hub requires, and the ``kind`` asked for."""
    round_id, present = _round_of(path, hub), ~column.isna()
    tasks = [
        task
        for task in hub.tasks
        if round_id
        in map(
            str, listed(task.ids.get(task.round_column)) if task.round_column else [task.round_id]
        )
    ]
    if not tasks:
        _refuse(f"its name has the round {round_id}, which {hub.file} does not list.")
    if not present.any():
        _refuse("every forecast is NA.")
    column, labels = (
        column[present],
        _task_ids(labels[present].reset_index(drop=True), tasks, round_id, cutoff),
    )
    owners, typed, parts, n_ids = _owners(labels, tasks), _typed_ids(labels, tasks), [], 0
    if typed.duplicated().any():
        _refuse(f"it has the task {typed[typed.duplicated()].iloc[0].to_dict()} twice.")
    for k, task in enumerate(tasks):
        _check_required(labels[rows := owners == k], task)
        if rows.any() and kind is not None and kind not in task.types:
            _refuse(f"it takes {list(task.types)} for these tasks, and no {kind}.")
        usual = [own for own in ("quantile", "pmf", *task.types) if own in task.types][:1]
        for own in (
            dict.fromkeys([*task.required_types(), *as_list(kind)] or usual) if rows.any() else ()
        ):
            rule, wanted = task.types[own], levels if own == (kind or usual[0]) else None
            if own == "sample":
                count = None if wanted is None else len(wanted)
                ids, values = _samples(
                    column[rows],
                    typed[rows],
                    rule.get("output_type_id_params", {}),
                    count,
                    n_ids,
                    rng,
                )
                n_ids = int(ids.max())
            else:
                ids, values = _values(column[rows], own, rule, wanted, rng)
            limits = rule.get("value", {})
            values = np.round(values) + 0.0 if limits.get("type") == "integer" else values
            values = np.clip(values, limits.get("minimum", -np.inf), limits.get("maximum", np.inf))
            if not np.isfinite(values).all():
                _refuse(f"some of its {own} values are missing or infinite.")
            part = typed[rows].iloc[np.repeat(np.arange(len(values)), values.shape[1])]
            ids = np.broadcast_to(ids, values.shape).ravel().astype(object)
            parts.append(
                part.assign(
                    output_type=own, output_type_id=pd.array(ids, object), value=values.ravel()
                )
            )
    table = pd.concat(parts, ignore_index=True)
    whole = all(
        own.get("value", {}).get("type") == "integer"
        for task in hub.tasks
        for own in task.types.values()
    )
    return table.astype({"output_type_id": _id_type(hub), "value": "Int32" if whole else float})
