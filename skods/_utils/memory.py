"""Refusing work that cannot fit in memory, before the system ends the process for trying."""

from __future__ import annotations

import math
import os
from functools import cache


@cache
def physical_memory() -> float:
    """The machine's memory in bytes; infinite where the system does not say."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return math.inf


def require_memory(n_floats: int, purpose: str, remedy: str) -> None:
    if 8 * n_floats > physical_memory():
        raise MemoryError(
            f"{purpose} needs about {8e-9 * n_floats:.3g} GB of memory, and this machine has "
            f"{1e-9 * physical_memory():.3g} GB. {remedy}"
        )


def require_refit_memory(n_columns: int, remedy: str) -> None:
    # A block of A, and the copies that factorising it takes.
    require_memory(5 * n_columns**2, f"Least squares on {n_columns} features", remedy)
