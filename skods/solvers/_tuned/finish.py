"""First-order steps, with tries at jumping to the end by pivots or Newton's method."""

from __future__ import annotations

import math

from .._iteration import Iteration
from .._pivoting import can_pivot, pivot
from .._problem import Point, Problem
from .._run import Run
from .._semismooth import can_use_semismooth, semismooth
from .newton import can_use_newton, newton, polish, polish_cost

#: Below this residual, few pivots are left to make.
NEAR = 3e-3
# Below this one, the groups in use are often the final ones.
_FACES_SHOW = 2e-2
# First-order steps get this many tries before the method of multipliers, whose steps cost far more.
_NEWTON_AFTER = 600
# The Python time of a round of steps, in multiply-adds.
_OVERHEAD = 5e6


def finish(
    problem: Problem, iteration: Iteration, run: Run, enough: float, most: float = math.inf
) -> Point:
    polyhedral, smooth = can_pivot(problem), can_use_newton(problem)
    jumps = not polyhedral and (smooth or can_use_semismooth(problem))
    budget, newton_after = 128.0, _NEWTON_AFTER * (4 if polyhedral else 1)
    near = _FACES_SHOW if jumps else 0.0
    while True:
        point = finished = iteration.run(run, max(enough, near), min(budget, most))
        is_spent = run.is_over or iteration.has_diverged or iteration.n_steps >= most
        if point.residual <= enough or is_spent:
            return point
        spent = iteration.n_steps * (2 * problem.gram.cost + 50 * problem.size) + _OVERHEAD
        if polyhedral and (point.residual < NEAR or budget > 1000):
            finished = pivot(problem, point, run, int(budget))
        elif (jumps or smooth) and point.residual <= max(near, NEAR):
            near = point.residual / 3
            if polish_cost(point) < spent:
                finished = _jump(problem, point, run, enough)
        if iteration.n_steps >= budget:
            if budget > newton_after and finished.residual > enough:
                formed, newton_after = problem.with_gram(problem.gram.formed()), 10 * newton_after
                if can_use_newton(formed):
                    finished = newton(formed, point, run, enough)
            budget *= 1.5
        if finished.residual <= enough:
            return finished


def _jump(problem: Problem, point: Point, run: Run, enough: float) -> Point:
    if can_use_semismooth(problem):
        return semismooth(problem, point, run, enough, 40)
    return polish(problem, point, run)
