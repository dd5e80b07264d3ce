"""One certified solve on a design, as every estimator and the path run it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._families import Response
from .._utils.parameters import check_integer, check_number, check_verbose
from .._utils.progress import Progress
from .._utils.typing import Array
from .._utils.warnings import warn
from ..penalties._term import Term
from ..solvers._base import Solver
from ..solvers._problem import Point, Problem
from ..solvers._resolve import resolve_solver
from ..solvers._run import Run, Solution
from .duplicates import may_have_duplicates, share_among_duplicates

DEFAULT_MAX_ITER = 1_000_000
# Least squares on more columns than this is too slow to be worth a try.
_MOST_FREE = 2000


@dataclass(frozen=True)
class Settings:
    solver: Solver
    tol: float
    max_iter: int
    progress: Progress

    @classmethod
    def checked(cls, solver: Any, tol: Any, max_iter: Any, verbose: Any) -> Settings:
        return cls(
            resolve_solver(solver),
            check_number("tol", tol),
            check_integer("max_iter", max_iter),
            Progress(check_verbose(verbose)),
        )

    def pose(
        self, response: Response, penalty: Term, constraint: Term, alpha: float, n_solves: int = 1
    ) -> Problem:
        problem = Problem(response.operator(), response.b, penalty, constraint, float(alpha))
        return self.solver._prepare(problem, n_solves)

    def solve(self, response: Response, problem: Problem, start: Point | None = None) -> Solution:
        start = self._unpenalised_optimum(response, problem, start) or start
        solution = self.solver._solve(problem, start, self.tol, self.max_iter, self.progress)
        point = _evened(response, problem, np.array([problem.alpha]), [solution.point], self.tol)[0]
        return solution if point is solution.point else replace(solution, point=point)

    def solve_next(
        self, response: Response, problem: Problem, point: Point, alphas: Array
    ) -> Iterator[list[Solution]]:
        """Given a solution of ``problem``, those at none, some or all of the next ``alphas``."""
        run = Run(self.tol, self.max_iter, False, False, self.progress)
        for points in self.solver._continue(problem, point, alphas, run):
            self.progress.check()
            points, alphas = (
                _evened(response, problem, alphas, points, self.tol),
                alphas[len(points) :],
            )
            # The first of the points is credited with the steps of them all.
            yield [run.finish(point) for point in points]

    def _unpenalised_optimum(
        self, response: Response, problem: Problem, start: Point | None
    ) -> Point | None:
        """Least squares on the unpenalised columns, if that is optimal.

        The objective is then zero on a whole face, where neither steps nor pivots find their way.
        """
        penalty = problem.penalty
        if not 0 < penalty.free.size <= _MOST_FREE or (start and penalty.value(start.w) > 0):
            return None
        point = problem.evaluate(fit_unpenalised(response, penalty), np.zeros(problem.size))
        return point if point.residual <= self.tol else None

    def warn_if_missed(self, residuals: Sequence[float], what: str = "The solver") -> None:
        """Warn, given the residuals of the solves that did not converge."""
        if len(residuals):
            count = f" in {len(residuals)} solves" if len(residuals) > 1 else ""
            warn(
                f"{what} did not reach tol={self.tol:g}{count}: the certificate stopped at "
                f"{max(residuals):.2e} (max_iter={self.max_iter}). Raise max_iter or tol, or "
                "standardize the columns.",
                ConvergenceWarning,
            )


def _evened(
    response: Response, problem: Problem, alphas: Array, points: list[Point], tol: float
) -> list[Point]:
    """The points with equal coefficients on duplicate columns, wherever that is as optimal."""
    if not may_have_duplicates(response):
        return points
    priorities = np.array([problem.penalty.priority(point.subgradient) for point in points])
    coefs = np.array([point.w for point in points])
    changed = share_among_duplicates(response, coefs, priorities, problem.penalty.positive)
    if changed.size:
        pairs = np.array([(coefs[index], points[index].v) for index in changed])
        for index, even in zip(changed, problem.evaluate_path(alphas[changed], pairs)):
            if even.residual <= max(tol, points[index].residual):
                points[index] = even
    return points


def fit_unpenalised(response: Response, penalty: Term) -> Array:
    free = np.zeros(response.n_features, dtype=bool)
    free[penalty.free] = True
    return response.refit(free, penalty.positive)


def missed(solution: Solution) -> list[float]:
    return [] if solution.converged else [solution.point.residual]
