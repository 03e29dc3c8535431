"""Which columns of a table belong to which model, and the forecasts that they make."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..._core.inputs import is_text, refuse_infinity
from ..._core.parameters import check_number
from ..._typing import FloatArray
from ...distributions import Normal, Quantiles, Samples, StudentT
from .._mapped import build
from .._panels import as_list
from .._source import key
from ._columns import read_numbers
from ._layouts import BOOKKEEPING, PARTS, POINT_NAMES
from ._roles import Roles


@dataclass
class Model:
    """The columns of one model."""

    name: Hashable
    point: Hashable = None
    quantiles: dict[float, Hashable] = field(default_factory=dict)
    bounds: dict[int, Hashable] = field(
        default_factory=dict
    )  # Of no stated level; by side, -1 or 1.
    parameters: dict[str, Hashable] = field(default_factory=dict)
    draws: list[Hashable] = field(default_factory=list)

    @property
    def levels(self) -> dict[float, Hashable]:
        """The column of each level, in order. A point is the median, unless there is another."""
        return dict(
            sorted((({} if self.point is None else {0.5: self.point}) | self.quantiles).items())
        )

    @property
    def normal(self) -> list[Hashable]:
        """The columns of a normal's or a t's parameters, if the model has nothing better."""
        own = self.parameters
        scale = next((own[k] for k in ("scale", "se", "std", "sd", "sigma") if k in own), None)
        found = [*([own["df"]] if "df" in own else []), own.get("loc", self.point), scale]
        return [] if None in found or set(self.quantiles) - {0.5} else found

    def roles(self) -> dict[Hashable, str]:
        """What each column is taken for."""
        found = dict.fromkeys(
            [*self.parameters.values(), *self.bounds.values(), self.point], "not needed for"
        )
        found |= dict.fromkeys(self.draws, "a draw of") | dict.fromkeys(
            self.normal, "a parameter of"
        )
        if not (self.normal or self.draws):
            found |= {name: f"the {level:g} quantile of" for level, name in self.levels.items()}
            found |= {} if self.quantiles else {self.point: "the point forecast of"}
        return {name: f"{role} {self.name!r}" for name, role in found.items() if name is not None}

    def forecasts(self, table: pd.DataFrame, rows: Any, place: str, labels: pd.Index) -> Any:
        """The column, from a row of the table for each task; -1 where the model has none."""
        names = self.draws or self.normal or list(self.levels.values())
        values = read_numbers(table, names, rows)
        if not isinstance(rows, slice):
            values[rows < 0] = np.nan
        if self.draws:
            return build(Samples, values, place, labels)
        if self.normal:
            return build(
                lambda own: (Normal if len(names) == 2 else StudentT)(*own.T), values, place, labels
            )
        return as_column(list(self.levels), values, place, labels)


def as_column(levels: list[float], values: FloatArray, place: str, labels: pd.Index) -> Any:
    """Quantiles; or points, if no row has more than its median."""
    spread = [level != 0.5 for level in levels]
    if 0.5 in levels and np.isnan(values[:, spread]).all():
        refuse_infinity(values[:, levels.index(0.5)], place, labels)
        return values[:, levels.index(0.5)].copy()
    return build(lambda own: Quantiles(levels, own), values, place, labels)


def _parts(names: list[Hashable]) -> dict[Hashable, tuple[str, dict[str, Any]]]:
    """The kind and the fields of each name that looks like a part of a model."""
    found = {}
    for name in names:
        fits = ((kind, pattern.fullmatch(key(name))) for kind, pattern in PARTS)
        if (
            first := next(((kind, own.groupdict()) for kind, own in fits if own), None)
        ) is not None:
            found[name] = first[0], first[1] | {"model": first[1]["model"] or ""}
    owners = (
        pd.Series([(kind, own["model"]) for kind, own in found.values()], dtype=object)
        .value_counts()
        .to_dict()
    )
    models = {model for _, model in owners}
    first_draws = {
        own["model"] for kind, own in found.values() if kind == "draw" and int(own["number"]) == 0
    }

    def is_part(name: Hashable, kind: str, model: str) -> bool:
        """Not if it has parts of its own, or lacks the others of its kind."""
        alone = kind in ("likely level", "draw") and owners[kind, model] == 1
        return not (key(name) in models or alone or (kind == "draw" and model not in first_draws))

    return {name: own for name, own in found.items() if is_part(name, own[0], own[1]["model"])}


def _spelling(name: Hashable, model: str) -> str:
    """A model's name as the table spells it."""
    text = str(name).strip()
    return next(text[:k] for k in range(len(model), len(text) + 1) if key(text[:k]) == model)


def find_models(
    table: pd.DataFrame, roles: Roles, level: Any, place: str
) -> tuple[list[Model], dict[Hashable, str]]:
    """The models; and for each column that was left out or guessed at, a remark."""
    remarks = {
        name: "is text, and was left out"
        for name in roles.others
        if is_text(table[name]) or table[name].dtype.kind == "b"
    }
    names = [name for name in roles.others if name not in remarks]
    parts, models = _parts(names), {key(name): Model(name, name) for name in roles.models}
    owners = {fields["model"] for _, fields in parts.values()}
    for name in [*(n for n in names if n not in parts), *as_list(roles.named.get("value"))]:
        if BOOKKEEPING.fullmatch(key(name)) and key(name) not in owners:
            remarks[name] = "looks like bookkeeping, and was left out"
        else:
            models[key(name)] = Model(name, name)
    points = [key(roles.named.get("value")), *POINT_NAMES]
    point = next((own for own in points if own in models), None)
    for name, (kind, fields) in parts.items():
        owner = fields["model"]
        owner = point if point and (not owner or owner == "obs") else owner
        if owner not in models:
            models[owner] = Model(_spelling(name, owner))
        model = models[owner]
        model.name = (
            model.name if fields["model"] and owner != key(roles.named.get("value")) else "forecast"
        )
        number, side = (
            float(fields.get("number") or "nan"),
            1 if str(fields.get("side"))[0] in "uh" else -1,
        )
        if kind == "bound" and np.isnan(number):
            model.bounds[side] = name
        elif kind == "parameter":
            model.parameters[fields["side"]] = name
        elif kind == "draw":
            model.draws.append(name)
        else:
            at = {"bound": 0.5 + side * number / 200, "percent": number / 100, "median": 0.5}
            model.quantiles[round(at.get(kind, number), 12)] = name
        if kind == "likely level":
            remarks[name] = f"was taken for a quantile of {model.name!r}, and may be a model"
    for own, model in list(models.items()):
        if model.bounds and not model.normal:
            model.quantiles |= {
                round(0.5 + k * _share(level, model, place) / 2, 12): v
                for k, v in model.bounds.items()
            }
        if not (model.levels or model.normal or model.draws):
            remarks |= dict.fromkeys(
                models.pop(own).parameters.values(), "looks like a parameter, and was left out"
            )
        elif model.normal and "df" not in model.parameters and "scale" in model.parameters:
            remarks[model.parameters["scale"]] = "was taken for the scale of a normal"
    return list(models.values()), remarks


def _share(level: Any, model: Model, place: str) -> float:
    if level is None:
        raise ValueError(
            f"{place} has the bounds {list(model.bounds.values())}, but does not say how much they "
            "cover. Pass that in percent, as in `level=80`. Prophet's default is 80, skforecast's "
            "90 and statsmodels' 95."
        )
    if check_number("level", level, 0, 100) < 1:
        raise ValueError(f"`level` is in percent, such as 80; got {level!r}.")
    return float(level) / 100
