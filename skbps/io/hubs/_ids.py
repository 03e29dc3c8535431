"""A hub's task ids: one task, however the teams spell it."""

import re
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from ..._core.estimator import warn
from .._files import unescape
from .._table import Table, plain_value

BLANK = ("", "na", "nan", "none", "null", "<na>", "n/a", "#n/a")
_AHEAD = re.compile(r"(?i)(-?\d+) (wk|day) ahead (.+)")


def read_ids(table: Table, name: str) -> Any:
    """One column: dates, whole horizons, or text with None for a blank."""
    if name.endswith("date"):
        return table.dates(name, optional=True).as_unit("us")
    if name == "horizon":
        values = table.numbers(name)
        if (wrong := values % 1 > 0).any():
            table.refuse(wrong.argmax(), name, "a horizon must be a whole number")
        return pd.array(values).astype("Int64")
    codes, texts = table.texts(name)
    # A spreadsheet drops the zero of a state's code, such as 01.
    texts = [re.sub(r"^(\d+)\.0$", r"\1", normalize("NFC", unescape(text))) for text in texts]
    texts = [text.zfill(2) if name == "location" and text.isdigit() else text for text in texts]
    # As a location, NA is Namibia.
    blank = [text.lower() in BLANK and (name, text) != ("location", "NA") for text in texts]
    return np.array([None if no else text for no, text in zip(blank, texts, strict=True)], object)[
        codes
    ]


def _one_spelling(column: pd.Series) -> Any:
    """Of the spellings of each value, the commonest; but a code keeps its zeros."""
    codes, texts = pd.factorize(column)
    counts, best = np.bincount(codes[codes >= 0]), {}
    lengths = [len(text) * text[:1].isdigit() for text in texts]
    for _, _, text in sorted(zip(lengths, counts, texts, strict=True)):
        best[plain_value(text)] = text
    return np.array([*(best[plain_value(text)] for text in texts), None], object)[codes]


def _from_older_layout(tasks: pd.DataFrame) -> pd.DataFrame:
    """There "1 wk ahead inc death" is a target at horizon 0, and the teams' dates differ."""
    parts = tasks["target"].str.extract(_AHEAD)
    older = parts[0].notna() & tasks["forecast_date"].notna()
    horizon = pd.to_numeric(parts[0]) - 1
    days = pd.to_timedelta(horizon * np.where(parts[1].str.lower() == "wk", 7, 1), "D")
    new = {"target": parts[2], "horizon": horizon.astype("Int64")}
    new["reference_date"] = (tasks["target_end_date"] - days).dt.as_unit("us")
    tasks = tasks.assign(**{k: v.where(older, tasks.get(k)) for k, v in new.items()})
    made, tasks = tasks["forecast_date"], tasks.drop(columns="forecast_date")
    replaced = made < made.groupby([own for _, own in tasks.items()], dropna=False).transform("max")
    if replaced.any():
        warn(f"{replaced.sum()} forecasts were left out for later ones of the same week.")
    return tasks[~replaced]


def merged_ids(tasks: pd.DataFrame) -> pd.DataFrame:
    """The ids of all the files' forecasts, in one spelling. Rows keep their labels."""
    if {"target_date", "target_end_date"} <= set(tasks):
        tasks["target_end_date"] = tasks["target_end_date"].fillna(tasks.pop("target_date"))
    for name in tasks.columns.drop("model_id"):
        if name != "horizon" and not name.endswith("date"):
            tasks[name] = _one_spelling(tasks[name])
    older = {"forecast_date", "target", "target_end_date"} <= set(tasks)
    if older and any(_AHEAD.match(text) for text in tasks["target"].dropna().unique()):
        return (
            _from_older_layout(tasks)
            if "horizon" not in tasks or "reference_date" in tasks
            else tasks
        )
    return tasks
