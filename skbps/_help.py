"""Completing docstrings, so that `help` is enough and yet shared text is written once.

A public docstring lists its own arguments. This fills in the rest when a package is imported: an
entry that only says "See `Other`." gets Other's text, and one that is absent or has no description
gets a base class's, or that in `_help_texts`. So does a missing section "Returns".
"""

import inspect
import re
import textwrap
from collections.abc import Mapping
from typing import Any

from ._help_texts import ARGUMENTS, RESULTS

MAIN_METHODS = (
    *("fit", "partial_fit", "fit_transform", "fit_predict", "transform", "transform_online"),
    *("predict", "predict_dist", "score", "score_mcse", "summary", "compact", "split", "logpdf"),
    *("pdf", "cdf", "ppf", "interval", "marginal", "mean", "var", "std", "rvs"),
)
_HEADING = re.compile(r"^(\w[\w ]+)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)\n?((?: .*\n?|\n(?= ))*)", re.MULTILINE)
_REFERENCE = re.compile(r"\s*(?:See|As in|As given to) `\w+`(?: and `\w+`)?\.\s*")


def _sections(doc: str) -> dict[str, str]:
    parts = _HEADING.split(inspect.cleandoc(doc) + "\n")
    return {k: v.strip("\n") for k, v in zip(["", *parts[1::2]], parts[::2], strict=True)}


def _entries(item: Any) -> dict[str, tuple[str, str]]:
    """The first line and the indented description of each argument that a docstring lists."""
    found = _ENTRY.findall(_sections(item.__doc__ or "").get("Parameters", ""))
    return {
        name.strip(" *"): (line, text.rstrip())
        for line, text in found
        for name in line.partition(" :")[0].split(",")
    }


def _shared(table: Mapping[str, str], *keys: str) -> tuple[str, str] | None:
    """The first of some keys' entries, as a type and an indented description."""
    kind, _, text = next((table[key] for key in keys if key in table), "").partition(": ")
    return (kind, textwrap.indent(textwrap.fill(text, 92), "    ")) if text else None


def _entry(
    item: Any, name: str, namespace: Mapping[str, Any], scopes: list[str]
) -> tuple[str, str] | None:
    line, text = _entries(item).get(name, (name, ""))
    if text and not _REFERENCE.fullmatch(text):
        return line, text
    typed = (
        f"{name} : {line.partition(' : ')[2]}"
        if " : " in line and "," not in line.partition(" : ")[0]
        else None
    )
    others = [namespace.get(own) for own in re.findall(r"`(\w+)`", text)]
    others += [
        kind for kind in getattr(item, "__mro__", ())[1:] if kind.__module__.startswith("skbps")
    ]
    for other in (own for own in others if own is not None):
        found = _entries(other).get(name, ("", ""))
        if found[1] and not _REFERENCE.fullmatch(found[1]):
            return (typed, found[1]) if typed else found
    if shared := _shared(ARGUMENTS, *(f"{scope}.{name}" for scope in scopes), name):
        return typed or f"{name} : {shared[0]}", shared[1]
    return (line, text) if text else None


def _complete(item: Any, namespace: Mapping[str, Any], scopes: list[str]) -> None:
    sections, names = _sections(item.__doc__), inspect.signature(item).parameters
    given = {line.partition(" :")[0] for line, _ in _ENTRY.findall(sections.get("Attributes", ""))}
    entries = (
        _entry(item, name, namespace, scopes) for name in names if name not in {"self", *given}
    )
    first = {
        "": sections[""],
        "Parameters": "\n".join(dict.fromkeys("\n".join(e) for e in entries if e)),
    }
    if not inspect.isclass(item) and "Returns" not in sections:
        first["Returns"] = "\n".join(_shared(RESULTS, *scopes) or ())
    sections = first | {k: v for k, v in sections.items() if k not in first}
    parts = (f"{k}\n{'-' * len(k)}\n{v}" if k else v for k, v in sections.items() if v)
    item.__doc__ = "\n\n".join(parts) + "\n"


def complete_help(namespace: Mapping[str, Any]) -> None:
    """Complete the docstrings of a package's public names, and of their classes' main methods."""
    package = namespace["__name__"].rpartition(".")[2]
    for name in (name for name in namespace["__all__"] if callable(namespace.get(name))):
        item = namespace[name]
        if item.__doc__:
            _complete(item, namespace, [name, package])
        for method in MAIN_METHODS if inspect.isclass(item) else ():
            own = getattr(item, method, None)
            if (
                inspect.isfunction(own)
                and own.__module__.startswith("skbps")
                and inspect.getdoc(own)
            ):
                own.__doc__ = inspect.getdoc(own)
                _complete(own, namespace, [f"{name}.{method}", method, package])
