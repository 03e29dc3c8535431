"""How much more memory this process may take."""

import contextlib
from pathlib import Path

import psutil

#: A container's limit, its use, and the part of that which is cache, for cgroups 2 and 1.
_CGROUPS = (
    ("memory.max", "memory.current", "memory.stat", "inactive_file"),
    (
        "memory/memory.limit_in_bytes",
        "memory/memory.usage_in_bytes",
        "memory/memory.stat",
        "total_inactive_file",
    ),
)


def free_memory(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The least of what the machine, a container and the process's own limits leave, in bytes."""
    found, process = [psutil.virtual_memory().available], psutil.Process()
    for *files, cache in _CGROUPS:
        with contextlib.suppress(OSError, ValueError):  # There is no such limit.
            limit, used, details = ((cgroup / name).read_text() for name in files)
            cached = dict(line.split() for line in details.splitlines()).get(cache, 0)
            found.append(int(limit) - int(used) + int(cached))
    for name, use in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):
        if hasattr(psutil, name) and (most := process.rlimit(getattr(psutil, name))[0]) > 0:
            found.append(most - getattr(process.memory_info(), use))
    return int(max(min(found), 0))
