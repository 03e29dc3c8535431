"""The files of a folder, and the models that their names give."""

import re
from pathlib import Path
from typing import Any

from .._core.estimator import warn
from ._files import check_size

_SUFFIX = re.compile(
    r"(\.(snappy|gzip|gz|brotli|zstd|lz4|lzo|bz2))?"
    r"\.(csv|tsv|parquet|arrow|feather|xlsx)(\.(gz|zip))?$|\.gz$",
    re.IGNORECASE,
)
_ROUND = re.compile(r"\d{4}-\d\d-\d\d(-|$)|\w*\d\w*-(?=\w+-\w+$)")


def files_in(path: Any) -> list[Path]:
    """The files given, and the tables in the folders given. A warning names any other file."""
    found: list[Path] = []
    skipped: list[Any] = []
    for one in map(Path, path if isinstance(path, list | tuple) else [path]):
        for file in sorted(own for own in one.rglob("*") if own.is_file()):
            hidden = any(part.startswith((".", "~$")) for part in file.relative_to(one).parts)
            (found if _SUFFIX.search(file.name) and not hidden else skipped).append(file)
        found += [] if one.is_dir() else [one]
    if not found:
        raise ValueError(f"{path} has no .csv, .parquet or .arrow file.")
    if skipped:
        names = ", ".join(file.name for file in skipped[:5]) + ", ..." * (len(skipped) > 5)
        warn(f"{path}: {len(skipped)} files are no tables, and were skipped: {names}")
    check_size(path, sum(one.stat().st_size for one in found))
    return found


def model_of(path: Any) -> str:
    """The model in a name like ``<round>-<team>-<model>.csv``; or else its folder's."""
    stem, folder = _SUFFIX.sub("", Path(path).name), Path(path).parent.name
    if "-" in folder and stem.endswith(f"-{folder}"):
        return folder
    found = _ROUND.match(stem)
    return stem[found.end() if found else 0 :] or folder
