"""Which exact method to try on a working set, and when."""

from __future__ import annotations

import numpy as np

from ._newton import LocalModels, can_model, has_faces, multipliers, on_faces
from ._pivoting import can_pivot, most_pivots, pivot
from ._problem import Point, Problem, best_of
from ._run import Run
from ._steps.iteration import CHECKED_EVERY, STALLED, Iteration

# While A's norm is under this many times its diagonal, the steps are quick by themselves.
_WELL_CONDITIONED = 4.0
# Under these residuals few pivots are left to make, or the faces are often the final ones.
_NEAR_FOR_PIVOTS, _NEAR_FOR_NEWTON = 3e-3, 2e-2
# Pivots pass ranked columns by each other one at a time. With so few, that is cheap from anywhere.
_FEW_RANKS = 30
FK = 2
MK = 10


class Finish:
    """The exact methods for one working set. Calls may differ in alpha."""

    def __init__(self, problem: Problem, is_on_path: bool) -> None:
        self._is_on_path = is_on_path
        self._pivots = can_pivot(problem)
        self._models = LocalModels() if not self._pivots and can_model(problem) else None
        self.near = _NEAR_FOR_PIVOTS if self._pivots else _NEAR_FOR_NEWTON

    def first_budget(self, problem: Problem) -> int:
        return STALLED if _is_well_conditioned(problem) else CHECKED_EVERY

    def at_once(self, problem: Problem, start: Point, run: Run, target: float) -> Point:
        """Before any step: where steps are dear, or only a few changes lie ahead.

        With L1, zero is the exact solution at a larger alpha, and pivots follow the path from it.
        """
        if not problem.gram.is_linear:
            if self._models is None and has_faces(problem):
                return multipliers(problem, start, run, target)
            return self._by_pivots(problem, start, run, target)
        is_l1 = problem.penalty.is_separable and problem.constraint.is_separable
        goes_on = self._is_on_path or (start.w.any() and _has_few_ranks(problem, start))
        if is_l1 or (goes_on and not _is_well_conditioned(problem)):
            return self._by_pivots(problem, start, run, target)
        return start

    def after(self, steps: Iteration, run: Run, target: float, is_near: bool) -> Point:
        """After steps that have come near the optimum, or used up their budget."""
        problem, found = steps.problem, steps.point
        point, has_stalled = steps.point, steps.n_steps >= STALLED
        may_pivot = has_stalled or not _is_well_conditioned(problem)
        n_unknowns = np.count_nonzero(point.w) + np.count_nonzero(point.v)
        if may_pivot and _has_few_ranks(problem, point):
            found = self._by_pivots(problem, point, run, target)
        elif may_pivot and self._pivots and (is_near or has_stalled):
            found = pivot(problem, point, run, 2 * steps.n_steps)
        elif is_near and has_faces(problem) and n_unknowns <= FK * steps.n_steps:
            found = on_faces(problem, point, run)
        if (
            found.residual > target
            and not is_near
            and steps.n_steps >= max(STALLED, MK * problem.size)
        ):
            last_resort = multipliers if has_faces(problem) else self._by_pivots
            found = best_of(found, last_resort(problem, point, run, target))
        return found

    def _by_pivots(self, problem: Problem, start: Point, run: Run, target: float) -> Point:
        """On the problem if it is a linear programme, and otherwise on Newton's models of it."""
        if self._pivots:
            return pivot(problem, start, run, most_pivots(problem.size))
        return start if self._models is None else self._models.solve(problem, start, run, target)


def _is_well_conditioned(problem: Problem) -> bool:
    gram = problem.gram
    return gram.is_linear and gram.norm < _WELL_CONDITIONED * gram.mean_diagonal


def _has_few_ranks(problem: Problem, point: Point) -> bool:
    """Whether both norms are polyhedral, and few columns compete for unequal lambdas."""
    f, g = problem.penalty.kinks(), problem.constraint.polytope()
    if f is None or g is None:
        return False
    at_a_bound = np.abs(point.correlations) > 0.99 * problem.alpha * g.levels[-1]
    return min(max(f.n_ordered, g.n_ordered), int(np.count_nonzero(at_a_bound))) <= _FEW_RANKS
