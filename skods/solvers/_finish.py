"""Which exact method to try on a working set, and when."""

from __future__ import annotations

import numpy as np

from .._design.repeated import RepeatedGram
from ._newton import LocalModels, can_model, has_faces, multipliers, on_faces
from ._pivoting import can_pivot, most_pivots, pivot
from ._problem import Point, Problem, best_of
from ._run import Run
from ._steps.iteration import STALLED, Iteration

# While A's norm is under this many times its diagonal, the steps are quick by themselves.
_WELL_CONDITIONED = 4.0
# Under these residuals few pivots are left to make, or the faces are often the final ones.
_NEAR_FOR_PIVOTS, _NEAR_FOR_NEWTON = 3e-3, 2e-2
# Pivots pass ranked columns by each other one at a time. With so few, that is cheap from anywhere.
_FEW_RANKS = 30
# In steps: what Newton costs for each unknown on the faces, and the multipliers for each column.
_COST_ON_FACES, _COST_OF_MULTIPLIERS = 0.5, 10


class Finish:
    """The exact methods for one working set. Calls may differ in alpha."""

    def __init__(self, problem: Problem, is_on_path: bool) -> None:
        self._is_on_path = is_on_path
        self._can_pivot = can_pivot(problem)
        self._models = LocalModels() if not self._can_pivot and can_model(problem) else None
        #: The residual at which the steps should first pause for a try.
        self.near = _NEAR_FOR_PIVOTS if self._can_pivot else _NEAR_FOR_NEWTON

    def at_once(self, problem: Problem, start: Point, run: Run, target: float) -> Point:
        """Before any step. Returns ``start`` if steps should go first."""
        if not problem.gram.is_linear:  # a family's steps run as Python, so Newton's are cheaper
            newton = multipliers if self._models is None and has_faces(problem) else self._by_pivots
            return newton(problem, start, run, target)
        # With L1, zero is the exact solution at a larger alpha, and pivots follow the path from it.
        is_l1 = problem.penalty.is_l1 and problem.constraint.is_l1
        if is_l1 or (self._goes_on_cheaply(problem, start) and not is_well_conditioned(problem)):
            return self._by_pivots(problem, start, run, target)
        return start

    def _goes_on_cheaply(self, problem: Problem, start: Point) -> bool:
        # A model of several targets is no larger than that of one, and serves many alphas.
        if self._is_on_path and isinstance(problem.gram, RepeatedGram):
            return True
        return bool(start.w.any()) and has_few_ranks(problem, start)

    def after(self, steps: Iteration, run: Run, target: float, is_near: bool) -> Point:
        """After steps that have come near the optimum, or have used up their budget."""
        problem, point, n_steps = steps.problem, steps.point, steps.n_steps
        # Quick steps end in a few more, which spares a first fit from compiling the pivots.
        are_slow = n_steps >= STALLED or not is_well_conditioned(problem)
        n_unknowns = np.count_nonzero(point.w) + np.count_nonzero(point.v)
        if are_slow and has_few_ranks(problem, point):
            found = self._by_pivots(problem, point, run, target)
        elif are_slow and self._can_pivot and (is_near or n_steps >= STALLED):
            found = pivot(problem, point, run, 2 * n_steps)
        elif is_near and has_faces(problem) and n_steps >= _COST_ON_FACES * n_unknowns:
            found = on_faces(problem, point, run)
        else:
            found = point
        has_stalled = not is_near and n_steps >= max(STALLED, _COST_OF_MULTIPLIERS * problem.size)
        if has_stalled and found.residual > target:
            last_resort = multipliers if has_faces(problem) else self._by_pivots
            return best_of(found, last_resort(problem, point, run, target))
        return found

    def _by_pivots(self, problem: Problem, start: Point, run: Run, target: float) -> Point:
        """On the problem if it is a linear programme, and otherwise on Newton's models of it."""
        if self._can_pivot:
            return pivot(problem, start, run, most_pivots(problem.size))
        return start if self._models is None else self._models.solve(problem, start, run, target)


def is_well_conditioned(problem: Problem) -> bool:
    gram = problem.gram
    return gram.is_linear and gram.norm < _WELL_CONDITIONED * gram.mean_diagonal


def has_few_ranks(problem: Problem, point: Point | None = None) -> bool:
    """Whether the norms can be pivoted on, with few unequal lambdas in play at ``point``."""
    f, g = problem.penalty.kinks(), problem.constraint.polytope()
    if f is None or g is None:
        return False
    n_ranks = max(f.n_ordered, g.n_ordered)
    if point is not None and n_ranks > _FEW_RANKS:
        lowest_bound = problem.alpha * g.levels[-1]
        n_ranks = int(np.count_nonzero(np.abs(point.correlations) > 0.99 * lowest_bound))
    return n_ranks <= _FEW_RANKS
