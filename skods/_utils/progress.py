"""Progress messages for ``verbose``."""

from __future__ import annotations

import time
from concurrent.futures import CancelledError


class Progress:
    """Prints milestones, and the solver's state once a second (at every check from level 2)."""

    def __init__(self, verbose: int = 0) -> None:
        self.verbose = verbose
        #: Set when the caller has gone, to stop solves that still run in other threads.
        self.cancelled = False
        self._started = self._last = time.time()

    def say(self, message: str) -> None:
        if self.verbose:
            self._last = time.time()
            print(f"[skods {self._last - self._started:7.2f}s] {message}", flush=True)

    def check(self) -> None:
        if self.cancelled:
            raise CancelledError

    def __call__(self, n_iter: int, residual: float) -> None:
        self.check()
        if self.verbose > 1 or (self.verbose and time.time() - self._last >= 1.0):
            self.say(f"iteration {n_iter}, residual {residual:.2e}")
