"""Dates as people spell them."""

import calendar
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from ._numbers import BadCell

_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}
_TIME = r"(?:[ T]+(?P<time>\d{1,2}:\d\d.*))?"
_NAME = r"(?P<name>[a-z]{3})[a-z]*\.?"
_FORMS = [
    re.compile(form + _TIME, re.IGNORECASE)
    for form in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)(?:[-/.](?P<d>\d\d?))?",
        r"(?P<y>[12]\d{3})(?:(?P<m>\d\d)(?P<d>\d\d)?)?",
        r"(?P<y>\d{4})[-: ]?Q(?P<q>[1-4])",
        r"Q(?P<q>[1-4])[-/ ]?(?P<y>\d{4})",
        r"(?P<y>\d{4})[-: ]?M(?P<m>\d\d?)",
        r"(?P<m>\d\d?)[-/.](?P<y>\d{4})",
        r"(?P<d>\d\d?)\. ?(?P<m>\d\d?)\. ?(?P<y>\d{4}|\d\d)",
        r"(?P<a>\d\d?)[-/](?P<b>\d\d?)[-/](?P<y>\d{4}|\d\d)",
        rf"(?:\w+,? )?(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/, ]*(?P<y>\d{{4}}|\d\d)",
        rf"(?:\w+,? )?{_NAME} (?P<d>\d\d?)(?:st|nd|rd|th)?,? (?P<y>\d{{4}})",
        rf"{_NAME}[-/ ]?(?P<y>\d{{4}}|\d\d)",
        rf"(?P<y>\d{{4}})[-/ ]{_NAME}(?:[-/ ](?P<d>\d\d?))?",
        r"(?P<serial>\d{5})(?:\.0+)?",
    )
]


def fields_of(text: str) -> dict[str, Any] | None:
    """The parts of a date, or None if the text is no date."""
    for form in _FORMS:
        if match := form.fullmatch(text):
            found: dict[str, Any] = {k: v for k, v in match.groupdict().items() if v is not None}
            if "name" in found:
                found["m"] = _MONTHS.get(found["name"].lower())
            if found.get("m", 1) is not None:
                return found
    return None


def _years(fields: list[dict[str, Any]], name: Any) -> list[int]:
    """Two digits mean 1969 to 2068, unless the order of the rows reaches further back."""
    years = np.array([int(one.get("y", 0)) for one in fields])
    short = np.array([len(one.get("y", "")) == 2 for one in fields])
    if short.any():
        own = np.unwrap(years[short], period=100)
        own += 100 * ((2068 - own.max()) // 100)
        years[short] = own
        message = f"{name} has two-digit years, read as {own.min()} to {own.max()}."
        warnings.warn(f"{message} If that is wrong, save it with four.", stacklevel=2)
    return years.tolist()


def _assemble(texts: list[str], fields: list[dict[str, Any]], dayfirst: bool) -> pd.DatetimeIndex:
    found = []
    for text, one in zip(texts, fields, strict=True):
        day, month = one.get("d", 1), one.get("m", 3 * int(one.get("q", 1)) - 2)
        if "a" in one:
            day, month = (one["a"], one["b"]) if dayfirst else (one["b"], one["a"])
        try:
            if "serial" in one:  # A spreadsheet's count of days.
                date = pd.Timestamp("1899-12-30") + pd.Timedelta(days=int(one["serial"]))
            else:
                date = pd.Timestamp(one["y"], int(month), int(day))
            found.append(pd.Timestamp(f"{date:%Y-%m-%d} {one['time']}") if "time" in one else date)
        except (ValueError, OverflowError):
            raise BadCell(text, "is no date of the calendar. Correct it") from None
        if (found[-1].tz is None) != (found[0].tz is None):
            raise BadCell(text, f"and {texts[0]!r} must both have a time zone, or neither")
    return pd.DatetimeIndex(pd.to_datetime(found, utc=found[0].tz is not None))


def _is_even(dates: pd.DatetimeIndex) -> bool:
    steps = np.diff(dates.unique().sort_values().to_numpy())
    return len(steps) > 11 and bool(steps.max() < 1.2 * steps.min())


def parse_dates(texts: list[str], dayfirst: bool | None, name: Any) -> pd.DatetimeIndex:
    """Dates from their distinct spellings, in the order of the file."""
    fields = []
    for text in texts:
        if (one := fields_of(text)) is None:
            raise BadCell(text, "is no date. Write it as 2024-01-31")
        fields.append(one)
    fields = [one | {"y": year} for one, year in zip(fields, _years(fields, name), strict=True)]
    pairs = {t: (int(f["a"]), int(f["b"])) for t, f in zip(texts, fields, strict=True) if "a" in f}
    doubtful = [text for text, (a, b) in pairs.items() if a != b]
    if dayfirst is not None or not doubtful:
        return _assemble(texts, fields, bool(dayfirst))
    first, second = np.max(list(pairs.values()), axis=0)
    if max(first, second) > 12:
        return _assemble(texts, fields, first > 12)
    even = [dates for order in (False, True) if _is_even(dates := _assemble(texts, fields, order))]
    if len(even) != 1:
        raise BadCell(doubtful[0], "could have its day or its month first. Pass `dayfirst`")
    warnings.warn(
        f"In {name} day and month are ambiguous. {doubtful[0]!r} was read as "
        f"{even[0][texts.index(doubtful[0])]:%d %B %Y}, which alone spaces the dates evenly. "
        "`dayfirst` settles it.",
        stacklevel=2,
    )
    return even[0]
