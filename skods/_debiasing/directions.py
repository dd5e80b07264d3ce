"""For each column, what an L1 Dantzig fit on all the others leaves of it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._design import Design, DesignGram
from .._design.gram import affordable_entries
from .._fitting.solve import Settings
from .._utils.typing import Array
from ..penalties._l1 import L1Term
from ..solvers._problem import Problem
from ..solvers._run import Solution

#: A direction's leak is its largest correlation with another column. An effect that the starting
#: model misses by t standard errors biases the test by at most t times the leak.
LEAK = 0.13
# A weight of this over alpha keeps a column out of its own fit, and lifts the bound on its
# correlation. So all problems have the same A.
_BARRING = 1e5
_MOST_FITS, _LEAST_ALPHA = 4, 1e-5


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
        settings, gram = self._settings, self._shared or DesignGram(self._design)
        is_own, alpha = np.arange(gram.size) == column, self._alpha or self._leak
        b, norm = gram.times(1.0 * is_own), L1Term(np.where(is_own, _BARRING / alpha, 1.0))
        problem = Problem(gram, b, norm, norm.copy(), alpha)
        problem = settings.solver._prepare(problem, 1)
        point = problem.origin()
        # Each fit tells how much of the column is its own, and so scales the next one's bound. Two
        # are enough, except for a column that others explain nearly all of.
        for done in range(1, _MOST_FITS + 1):
            solution = settings.solver._solve(
                problem, point, settings.tol, settings.max_iter, settings.progress
            )
            point = solution.point
            solves.append(Solve.of(solution))
            spread = math.sqrt(max(1 - point.w @ (b + point.correlations), 1e-16))
            leak = np.abs(point.correlations[~is_own]).max(initial=0.0) / spread
            if self._alpha or (done > 1 and leak < 2 * self._leak):
                break
            problem = problem.at(max(self._leak * spread, _LEAST_ALPHA))
        used = np.flatnonzero(point.w)
        return Direction(np.append(column, used), np.append(1.0, -point.w[used]), leak)


class Solve(NamedTuple):
    """What is kept of a `Solution`, whose vectors have an entry for every column."""

    steps: dict[str, int]
    residual: float
    converged: bool

    @classmethod
    def of(cls, solution: Solution) -> Solve:
        return cls(solution.steps, solution.point.residual, solution.converged)
