"""Columns known in advance that are made here: holidays, and indicators of text."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core.inputs import is_text
from .._core.optional import require
from .._core.time.steps import DAY
from .._typing import FloatArray

#: The name of the column that ``holidays=`` adds.
HOLIDAY = "holiday"
#: A column of text that is known in advance may have this many values.
_MOST_VALUES = 30


def count_holidays(dates: pd.Index, holidays: Any, step: int) -> FloatArray:
    """The holidays in the step, of so many ticks, that each date starts; or on its day."""
    dates = dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates
    if not isinstance(dates, pd.DatetimeIndex):
        raise ValueError("`holidays` needs real dates, but `data` has numbers. Leave it out.")
    days = dates.tz_localize(None).to_numpy().astype("datetime64[D]")
    ends = days + max(step // DAY, 1)
    if step >= 28 * DAY:
        days = days.astype("datetime64[M]").astype("datetime64[D]")
        ends = (days.astype("datetime64[M]") + round(step / (30 * DAY))).astype("datetime64[D]")
    if isinstance(holidays, str):
        country, _, part = holidays.partition("-")
        try:
            holidays = require("holidays", "holidays").country_holidays(country, part or None)
        except NotImplementedError as error:
            raise ValueError(
                f"`holidays={holidays!r}`: {error}. Use a code such as 'US'."
            ) from None
    span = np.arange(days.min(), ends.max())
    if not isinstance(holidays, Mapping):  # A calendar fills in each year when it is asked.
        holidays = set(pd.DatetimeIndex(list(holidays)).date)
    counts = np.r_[0.0, np.cumsum([day in holidays for day in span.tolist()])]
    return np.asarray(counts[(ends - span[0]).astype(int)] - counts[(days - span[0]).astype(int)])


def with_indicators(
    values: pd.DataFrame, known: list[Hashable], like: pd.DataFrame
) -> tuple[pd.DataFrame, list[Hashable]]:
    """With a column "name=value" for each value that a known column of text has in ``like``."""
    found: list[Hashable] = []
    for name in known:
        if name not in like or not is_text(like[name]):
            found.append(name)
            continue
        if len(kinds := sorted(like[name].dropna().astype(str).unique())) > _MOST_VALUES:
            raise ValueError(
                f"The known column {name!r} has {len(kinds)} texts, such as {kinds[0]!r}. "
                f"Make it numbers, or at most {_MOST_VALUES} categories."
            )
        found += [f"{name}={kind}" for kind in kinds]
        if name in values:
            flags = {f"{name}={kind}": 1.0 * (values[name].astype(str) == kind) for kind in kinds}
            values = values.drop(columns=name).assign(**flags)
    return values, found
