"""One line that tells a waiting user why the first fit is slow."""

from __future__ import annotations

import multiprocessing
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_ONCE = "skods is compiling its numerical code. This happens once, and later runs reuse it."
_EACH_TIME = (
    "skods is compiling its numerical code. For this to happen only once, set NUMBA_CACHE_DIR to "
    "a folder that can be written to."
)


def _is_watched() -> bool:
    """Whether this is a prompt, a notebook, or a program whose errors go to a terminal."""
    if sys.stderr is None or multiprocessing.parent_process() is not None:
        return False
    is_terminal = getattr(sys.stderr, "isatty", bool)
    return hasattr(sys, "ps1") or is_terminal()


class CompileNotice:
    """Speaks once, when the process has spent ``patience`` seconds on compiling."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._unsaid = threading.Lock()

    @contextmanager
    def compiling(self, is_cached: bool) -> Iterator[None]:
        timer = threading.Timer(self._patience, self._say, [_ONCE if is_cached else _EACH_TIME])
        if not self._unsaid.locked() and _is_watched():
            timer.start()
        started = time.perf_counter()
        try:
            yield
        finally:
            timer.cancel()
            self._patience -= time.perf_counter() - started

    def _say(self, message: str) -> None:
        if self._unsaid.acquire(blocking=False):
            print(message, file=sys.stderr, flush=True)
