"""Passes over X on several cores.

Threads live for one pass, so nothing is left to break in a forked child. The pieces do not depend
on the number of threads, so neither do the results.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any, Callable

import joblib
from threadpoolctl import ThreadpoolController

# Below this many entries, starting a thread costs more than it saves.
_PARALLEL_ENTRIES = 6_000_000
# BLAS's idle threads spin for about as long as they would save on this many multiply-adds.
_WORTH_WAKING_BLAS = 5e8


@cache
def _machine() -> tuple[int, Any]:
    return joblib.cpu_count(), ThreadpoolController().select(user_api="blas")


def thread_count() -> int:
    """As many as BLAS may use, which joblib, threadpoolctl and OMP_NUM_THREADS all limit."""
    if threading.current_thread() is not threading.main_thread():
        return 1  # the caller is already running things side by side
    cores, blas = _machine()
    # Limits reach every copy of BLAS. Some packages bring a copy that has no threads at all.
    return min(cores, max((library["num_threads"] for library in blas.info()), default=cores))


def sharing_cores(n_workers: int) -> AbstractContextManager[Any]:
    """Give BLAS one worker's share of its threads, while ``n_workers`` call it side by side."""
    # The limit holds for the whole process, so other threads could restore it in the wrong order.
    if n_workers <= 1 or (available := thread_count()) == 1:
        return nullcontext()
    return _machine()[1].limit(limits=max(1, available // n_workers))


def between_passes(n_entries: int, work: float) -> AbstractContextManager[Any]:
    """Keep a small product on one thread. BLAS's others would go on spinning in the next pass."""
    if n_entries < _PARALLEL_ENTRIES or work > _WORTH_WAKING_BLAS:
        return nullcontext()
    return sharing_cores(thread_count())


def slices(size: int, width: int) -> list[slice]:
    width = max(1, width)
    return [slice(lo, min(lo + width, size)) for lo in range(0, size, width)]


def run_pieces(
    task: Callable[[slice], None], pieces: Sequence[slice], n_entries: int, uses_blas: bool = False
) -> None:
    is_large = n_entries >= _PARALLEL_ENTRIES and len(pieces) > 1
    n_threads = min(thread_count(), len(pieces)) if is_large else 1
    if n_threads == 1:
        for piece in pieces:
            task(piece)
        return
    pending = iter(pieces)
    lock = threading.Lock()

    def next_piece() -> slice | None:
        with lock:
            return next(pending, None)

    def work() -> None:
        nonlocal pending
        try:
            for piece in iter(next_piece, None):
                task(piece)
        finally:
            pending = iter(())  # after Ctrl-C or an error, the other threads stop too

    with sharing_cores(n_threads if uses_blas else 1), ThreadPoolExecutor(n_threads - 1) as pool:
        helpers = [pool.submit(work) for _ in range(n_threads - 1)]
        work()
        for helper in helpers:
            helper.result()
