"""The bookkeeping of one solve: its budget, its history and its progress reports."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Callable

import numpy as np

from .._utils.typing import Array
from ._problem import Point

#: Called with the iteration count and the residual, a few times a second at least.
Report = Callable[[int, float], None]
#: Compiled code returns after about so many multiply-adds, so that Ctrl-C is noticed at once.
WORK_BETWEEN_CHECKS = 2e8


@dataclass(frozen=True)
class Solution:
    point: Point
    #: How many steps each method took.
    steps: dict[str, int]
    #: Whether the stopping rule that was asked for was met.
    converged: bool
    history: dict[str, Array] | None

    @property
    def n_iter(self) -> int:
        return sum(self.steps.values())


class Run:
    def __init__(
        self, tol: float, max_iter: int, on_iterates: bool, record: bool, report: Report | None
    ) -> None:
        self.tol = tol
        self.max_iter = max_iter
        self.on_iterates = on_iterates
        self.n_iter = 0
        self.steps: dict[str, int] = {}
        #: Whether the latest iteration stopped because its iterates had stopped moving.
        self.settled = False
        self._report = report
        self._rows: list[tuple[int, float, float]] | None = [] if record else None
        self._started = time.perf_counter()

    @property
    def remaining(self) -> int:
        return self.max_iter - self.n_iter

    @property
    def is_over(self) -> bool:
        return self.settled or self.remaining <= 0

    def count(self, method: str, steps: int = 1) -> None:
        if steps:
            self.n_iter += int(steps)
            self.steps[method] = self.steps.get(method, 0) + int(steps)

    def note(self, residual: float) -> None:
        if self._rows is not None:
            self._rows.append((self.n_iter, time.perf_counter() - self._started, residual))
        if self._report is not None:
            self._report(self.n_iter, residual)

    def finish(self, point: Point) -> Solution:
        """The solution, with the steps since the previous one. The next gets a new budget."""
        history = None
        if self._rows is not None:
            self.note(point.residual)
            names = ("iteration", "seconds", "kkt_residual")
            history = {name: np.array(column) for name, column in zip(names, zip(*self._rows))}
        converged = point.residual <= self.tol or (self.settled and np.isfinite(point.residual))
        steps, self.steps, self.n_iter = self.steps, {}, 0
        return Solution(point, steps, bool(converged), history)
