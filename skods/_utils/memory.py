"""Refusing work that cannot fit in memory, before the system ends the process for trying."""

from __future__ import annotations

import math
import mmap
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

_PROCESS = Path("/proc/self")
_CGROUPS = Path("/sys/fs/cgroup")


@cache
def physical_memory() -> float:
    """The machine's memory in bytes; infinite where the system does not say."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return math.inf


@cache
def _container_limit() -> float:
    """The least limit of the process's control group and of those above it."""
    limit = math.inf
    for line in _read(_PROCESS / "cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:  # version 2
            root, name = _CGROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            root, name = _CGROUPS / "memory", "memory.limit_in_bytes"
        else:
            continue
        # Inside a container, the root is the container's own group.
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(ValueError):  # "max", or no such file
                limit = min(limit, int(_read(root / folder / name)))
    return limit


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _ulimits() -> tuple[float, float]:
    """On the address space, and on the data in it."""
    if sys.platform == "win32":
        return math.inf, math.inf
    import resource

    space, data = (resource.getrlimit(of)[0] for of in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return (space if space > 0 else math.inf), (data if data > 0 else math.inf)


def memory_limit() -> float:
    """The most bytes that the process may hold."""
    return min(physical_memory(), _container_limit(), *_ulimits())


def _room() -> tuple[float, float, str]:
    """Under the tightest limit: the bytes that are left, its size, and what sets it."""
    pages = _read(_PROCESS / "statm").split() or ["0"] * 6
    space, resident, in_files, _, _, data = (int(count) * mmap.PAGESIZE for count in pages[:6])
    held = resident - in_files  # the system can drop the pages of a mapped X
    most_space, most_data = _ulimits()
    limits = [
        (physical_memory(), held, "this machine has"),
        (_container_limit(), held, "this container or job is allowed"),
        (most_space, space, "ulimit -v allows"),
        (most_data, data, "ulimit -d allows"),
    ]
    return min((max(size - used, 0), size, origin) for size, used, origin in limits)


def require_memory(n_floats: float, purpose: str, remedy: str) -> None:
    """Raise unless there is room for so many more numbers of 8 bytes."""
    needed = 8 * n_floats
    if needed < memory_limit() / 1000:  # asking the system would slow small fits
        return
    left, size, origin = _room()
    if needed > left:
        raise MemoryError(
            f"{purpose} needs about {1e-9 * needed:.3g} GB of memory, but only {1e-9 * left:.3g} "
            f"GB is left of the {1e-9 * size:.3g} GB that {origin}. {remedy}"
        )


def require_refit_memory(n_columns: int, remedy: str) -> None:
    # A block of A, and the copies that factorising it takes.
    require_memory(5 * n_columns**2, f"Least squares on {n_columns} features", remedy)
