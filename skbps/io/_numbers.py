"""Numbers as people spell them."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from .._typing import FloatArray

MISSING = {
    "",
    ".",
    "..",
    "-",
    "\u2013",
    "\u2014",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "nan",
    "null",
    "none",
    "nd",
}
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_OTHER = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{other} ']\d{{2,3}})*[{other} ']\d{{3}})"
        rf"([{mark}]\d*)?(e[+-]?\d+)?",
        re.IGNORECASE,
    )
    for mark, other in _OTHER.items()
}


class BadCell(ValueError):
    """What is wrong with a cell's text; the table adds where it is."""

    def __init__(self, text: str, problem: str) -> None:
        super().__init__(problem)
        self.text = text


def _plain(text: str) -> str:
    """With one kind of minus: accountants' brackets, or a sign at the end, become it."""
    return re.sub(
        r"^\((.*)\)$|^(.*\d)-$",
        r"-\1\2",
        unicodedata.normalize("NFKC", text).translate(_PLAIN).removeprefix("'"),
    )


def looks_numeric(text: str) -> bool:
    """Whether it is a number with either decimal mark."""
    return any(c.isdigit() for c in text) and any(
        p.fullmatch(_plain(text)) for p in _NUMBER.values()
    )


def decimal_mark(texts: Iterable[str], usual: str) -> str | None:
    """The mark that the cells show, else ``usual``; None if they could have either."""
    votes, doubtful = dict.fromkeys(_NUMBER, 0), ""
    for text in texts:
        fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(_plain(text))]
        if len(fits) == 1 and text not in MISSING:
            votes[fits[0]] += 1
        elif fits and text not in MISSING:
            doubtful += text
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    return None if "," in doubtful or _OTHER[usual] in doubtful else usual


def parse_numbers(texts: list[str], decimal: str | None) -> FloatArray:
    """Floats, with NaN for the usual spellings of a missing value."""

    def parse(text: str) -> float:
        if text.lower() in MISSING:
            return np.nan
        plain = _plain(text)
        if plain.lower().lstrip("+-") in ("inf", "infinity"):
            return float(plain)
        if decimal is None and re.search("[.,]", plain) and looks_numeric(text):
            raise BadCell(text, "could have a decimal or a thousands mark. Pass `decimal`")
        mark = decimal or "."
        if not _NUMBER[mark].fullmatch(plain) or not re.match(r"[+-]?[.,]?\d", plain):
            raise BadCell(text, f"is no number with the decimal mark {mark!r}. Correct or clear it")
        return float(re.sub(f"[{_OTHER[mark]} ']", "", plain).replace(",", "."))

    if decimal == "." and not any("_" in text for text in texts):
        try:
            return np.array([float(text or "nan") for text in texts])
        except ValueError:
            pass
    return np.array([parse(text) for text in texts])
