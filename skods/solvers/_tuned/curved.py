"""The primal-dual step with a non-linear operator (Valkonen 2014), and its Newton finish."""

from __future__ import annotations

from functools import partial
from typing import Callable

import numpy as np

from ..._design import DenseGram
from .._pivoting import can_pivot_quadratic
from .._problem import InfeasibleError, Point, Problem
from .._run import Run
from .._semismooth import can_use_semismooth, semismooth
from .newton import can_use_newton, newton, polish
from .restarted import RestartedIteration
from .sequential import solve_sequentially
from .working_set import Restricted

# The step, as a share of what the present A would allow if it were constant.
_LENGTH = 0.9
# Below this residual, the faces are often the final ones.
_NEAR = 1e-2
# A Newton step costs about as many first-order ones as this, plus one for each few columns.
_NEWTON_COST = 15
# Newton steps each read all rows several times, and quadratic models are few. Those go first if a
# product costs more multiply-adds than this many for each entry of A, plus their Python time.
_TALL, _MODEL_OVERHEAD = 8, 5e4
# Where the models stall, rounding is the usual cause, and more Newton steps than this do not help.
_AFTER_MODELS = 20


class CurvedIteration(RestartedIteration):
    """The step length follows the norm of A, which changes with w."""

    def __init__(self, problem: Problem, start: Point, caution: float) -> None:
        problem.gram.times_both(start.w, start.v)
        self.caution = caution
        self._direction = problem.gram.times(np.sin(np.arange(1.0, problem.size + 1) ** 2))
        super().__init__(problem, start)

    def _step_length(self) -> float:
        for _ in range(2 if self.n_steps else 6):
            size = np.sqrt(self._direction @ self._direction)
            self._direction = self.problem.gram.times(self._direction / (size or 1.0))
        norm = float(np.sqrt(self._direction @ self._direction))
        return _LENGTH / self.caution / (norm or self.problem.gram.mean_diagonal)

    def advance(self, steps: int, move_tol: float = 0.0) -> int:
        if self.n_steps:
            self.scalars[0] = min(self._step_length(), 2 * self.scalars[0])
        return super().advance(steps, move_tol)


def solve_curved(
    problem: Problem, point: Point, run: Run, target: float, solve_linear: Restricted
) -> Point:
    """Steps that stop making progress are taken again from the best point, and shorter."""
    methods: list[Callable[..., Point]] = [solve_sequentially] * can_pivot_quadratic(problem)
    if can_use_semismooth(problem):
        is_tall = problem.gram.cost > _TALL * problem.size**2 + _MODEL_OVERHEAD
        if is_tall and methods:
            methods.append(partial(semismooth, most=_AFTER_MODELS))
        else:
            methods.insert(0, semismooth)
    for method in methods:
        point = method(problem, point, run, target)
        if point.residual <= target or run.is_over:
            return point
    smooth, best, caution = can_use_newton(problem), point, 1.0
    newton_after = 30.0 * (_NEWTON_COST + problem.size / 4)
    can_fail = problem.penalty.may_be_infinite and problem.gram.has_derivatives
    suspect_after = newton_after if can_fail else np.inf
    with np.errstate(all="ignore"):
        iteration, budget, spent, record = CurvedIteration(problem, point, caution), 64.0, 0, np.inf
        while True:
            point = iteration.run(run, target, budget)
            best = min(best, point, key=lambda candidate: candidate.residual)
            if smooth and target < point.residual < _NEAR:
                best = min(best, polish(problem, point, run), key=lambda found: found.residual)
            if smooth and best.residual > target and spent + iteration.n_steps > newton_after:
                best, newton_after = newton(problem, best, run, target), 10 * newton_after
            if best.residual > target and spent + iteration.n_steps > suspect_after:
                _raise_if_infeasible(problem, best, run, solve_linear)
                suspect_after *= 10
            if best.residual <= target or run.is_over:
                return point if run.settled else best
            stalled = budget > 1000 * caution and not point.residual < record
            if iteration.has_diverged or stalled:
                spent, caution = spent + iteration.n_steps, min(2 * caution, 1e6)
                iteration, budget, record = CurvedIteration(problem, best, caution), 64.0, np.inf
            else:
                budget, record = 1.5 * budget, point.residual if budget > 300 else record


def _raise_if_infeasible(problem: Problem, point: Point, run: Run, solve: Restricted) -> None:
    """Judge by the problem linearised at the best point that the other methods could find."""
    matrix = problem.gram.derivatives(point.w, point.v)[0]
    gram, b = DenseGram(matrix, problem.gram.max_rank), point.correlations + matrix @ point.w
    linear = Problem(gram, b, problem.penalty, problem.constraint, problem.alpha)
    try:
        solve(linear, linear.origin(), Run(run.tol, 20_000, False, False, None), None)
    except InfeasibleError as error:
        error.w = point.w
        raise
