"""A hub's ``hub-config/tasks.json``: what it asks for."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .._panels import is_path
from .._table import plain_value
from ._steps import UNITS, HubStep


def listed(entry: Any, *kinds: str) -> list[Any]:
    """The required and the optional values of an entry, or those of one kind."""
    found = ((entry or {}).get(kind) or () for kind in kinds or ("required", "optional"))
    return [value for own in found for value in own if value != "NA" or len(own) > 1]


class ModelTask(NamedTuple):
    """One group of tasks, with the same output types."""

    ids: dict[str, Any]
    types: dict[str, Any]
    targets: list[dict[str, Any]]
    round_column: str | None  # The task id that names the round, if one does.
    round_id: str | None

    def allows(self, name: str, values: pd.Series) -> Any:
        """Which values a task id may have. One that lists none must be blank."""
        allowed = {plain_value(str(value)) for value in listed(self.ids.get(name))}
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        found = [
            not allowed if pd.isna(v) or v == "" else plain_value(str(v)) in allowed
            for v in distinct
        ]
        return pd.Series(found, dtype=bool).to_numpy()[codes]

    def required_types(self) -> list[str]:
        """The output types that a submission of these tasks must have."""

        def is_required(own: Any) -> bool:
            params = own.get("output_type_id_params", {})
            older = params.get("is_required", bool(own.get("output_type_id", {}).get("required")))
            return bool(own.get("is_required", older))

        return [kind for kind, own in self.types.items() if is_required(own)]


class HubConfig:
    """The model tasks of all the rounds."""

    def __init__(self, file: Path) -> None:
        self.file = file
        try:
            self.settings = json.loads(file.read_bytes())
            self.tasks = [
                ModelTask(
                    dict(task.get("task_ids", {})),
                    dict(task.get("output_type", {})),
                    list(task.get("target_metadata", ())),
                    *(
                        (own.get("round_id"), None)
                        if own.get("round_id_from_variable")
                        else (None, own.get("round_id"))
                    ),
                )
                for own in self.settings["rounds"]
                for task in own["model_tasks"]
            ]
            self.task_ids = list(dict.fromkeys(name for task in self.tasks for name in task.ids))
            kinds = (task.types.get(k, {}) for task in self.tasks for k in ("pmf", "cdf"))
            #: The hub lists them from low to high.
            self.categories = list(
                dict.fromkeys(str(v) for own in kinds for v in listed(own.get("output_type_id")))
            )
        except (ValueError, TypeError, AttributeError, KeyError) as error:
            raise ValueError(f"{file} is no valid configuration: {error!r}.") from None

    @classmethod
    def near(cls, path: Any) -> "HubConfig | None":
        """That of the hub which a file or a folder is, or lies in."""
        folders = [Path(path).resolve(), *Path(path).resolve().parents[:5]] if is_path(path) else []
        for k, folder in enumerate(folders):
            inside = not k or folders[k - 1].name in ("model-output", "target-data", "hub-config")
            if (inside or k <= 3) and (file := folder / "hub-config" / "tasks.json").is_file():
                return cls(file)
        return None

    def steps(self, ids: pd.DataFrame) -> list[tuple[HubStep, Any]]:
        """Each time unit, and which of some tasks are of targets that have it."""
        found: dict[HubStep, Any] = {}
        for target in (
            own for task in self.tasks for own in task.targets if own.get("time_unit") in UNITS
        ):
            rows = pd.Series(True, ids.index)
            for name, value in (target.get("target_keys") or {}).items():
                rows &= (
                    ids[name].astype(str).str.casefold() == str(value).casefold()
                    if name in ids
                    else True
                )
            found[UNITS[target["time_unit"]]] = rows | found.get(UNITS[target["time_unit"]], False)
        return [(step, rows.to_numpy()) for step, rows in found.items() if rows.any()]
