"""For each column, what an L1 Dantzig fit on all the others leaves of it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._design import Design, DesignGram, Gram
from .._design.gram import affordable_entries
from .._fitting.solve import Settings
from .._utils.typing import Array
from ..penalties._l1 import L1Term
from ..solvers._problem import Problem
from ..solvers._run import Solution

#: A direction's leak is its largest correlation with another column. An effect that the starting
#: model misses by t standard errors biases the test by at most t times the leak.
LEAK = 0.13


class Direction(NamedTuple):
    #: The column itself, and those of its fit.
    columns: Array
    #: Their coefficients in the direction.
    coef: Array
    leak: float


class Directions:
    """With ``alpha=None``, each column gets the bound that makes its leak small."""

    def __init__(
        self, design: Design, settings: Settings, alpha: float | None, n_wanted: int
    ) -> None:
        self._design, self._settings, self._alpha = design, settings, alpha
        size = design.n_features
        n_varying = max(int(np.count_nonzero(design.column_scale)), 2)
        self._leak = min(LEAK, math.sqrt(2 * math.log(n_varying) / design.rows.n_samples))
        # A solve takes a few dozen passes over X, and forming A as long as one for each column.
        is_shared = 50 * n_wanted >= size and size**2 <= affordable_entries(design)
        self._shared = DesignGram(design).restrict(np.arange(size)) if is_shared else None

    def find(self, column: int, solves: list[Solve]) -> Direction:
        """It adds its solves to the list."""
        design, settings = self._design, self._settings
        others = np.delete(np.arange(design.n_features), column)
        if not others.size:
            return Direction(np.array([column]), np.ones(1), 0.0)
        unit = 1.0 * (np.arange(design.n_features) == column)
        b = (self._shared or DesignGram(design)).times(unit)[others]
        gram = DesignGram(design, others) if self._shared is None else _Part(self._shared, others)
        norm = L1Term(np.ones(others.size))
        problem = Problem(gram, b, norm, norm.copy(), self._alpha or self._leak)
        problem = settings.solver._prepare(problem, 1)
        point = problem.origin()
        # The first fit tells how much of the column is its own, and so scales the second's bound.
        for _ in range(1 if self._alpha else 2):
            solution = settings.solver._solve(
                problem, point, settings.tol, settings.max_iter, settings.progress
            )
            point = solution.point
            solves.append(Solve.of(solution))
            spread = math.sqrt(max(1 - point.w @ (b + point.correlations), 1e-16))
            problem = problem.at(self._leak * spread)
        used = np.flatnonzero(point.w)
        leak = np.abs(point.correlations).max() / spread
        return Direction(np.append(column, others[used]), np.append(1.0, -point.w[used]), leak)


class Solve(NamedTuple):
    """What is kept of a `Solution`, whose vectors have an entry for every column."""

    steps: dict[str, int]
    residual: float
    converged: bool

    @classmethod
    def of(cls, solution: Solution) -> Solve:
        return cls(solution.steps, solution.point.residual, solution.converged)


class _Part(Gram):
    """A block of a formed A, without a copy."""

    def __init__(self, whole: Gram, columns: Array) -> None:
        super().__init__(columns.size, whole.max_rank, whole.cost)
        self._whole, self._columns = whole, columns

    @property
    def diagonal(self) -> Array:
        return self._whole.diagonal[self._columns]

    def times(self, x: Array) -> Array:
        padded = np.zeros(self._whole.size)
        padded[self._columns] = x
        return self._whole.times(padded)[self._columns]

    def restrict(self, columns: Array) -> Gram:
        return self._whole.restrict(self._columns[columns])

    def whole(self) -> Gram:
        return self._whole.restrict(self._columns)
