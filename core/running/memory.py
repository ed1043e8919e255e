"""Refuse work that the machine has too little memory for, rather than be killed in the middle of it."""

from contextlib import suppress
from pathlib import Path

import psutil

from retrobench.core.errors import RetrobenchError

_GB = 1e9
# The limits of a container or of a cluster's job, in versions 2 and 1 of Linux's control groups.
_CGROUP_LIMITS = {"": ("/sys/fs/cgroup", "memory.max"), "memory": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")}
_OWN_CGROUPS = Path("/proc/self/cgroup")


def available_memory() -> int:
    """In bytes."""
    limits = [psutil.virtual_memory().available]
    with suppress(OSError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controller, name = line.split(":", 2)
            if controller in _CGROUP_LIMITS:
                root, file = _CGROUP_LIMITS[controller]
                for group in (Path(name), *Path(name).parents):
                    with suppress(OSError, ValueError):
                        limits.append(int(Path(f"{root}{group}", file).read_text()))
    return min(limits)


def require_memory(needed: float, work: str, remedy: str) -> None:
    if needed > (available := available_memory()):
        raise RetrobenchError(
            f"{work} needs about {needed / _GB:.1f} GB of memory, and {available / _GB:.1f} GB is available; {remedy}"
        )
