"""The default solver."""

from __future__ import annotations

import math

from .._docstrings import with_shared_passages
from .._typing import exported_from
from ._base import Solver
from ._pivoting import can_pivot, pivot
from ._preconditioned import PreconditionedIteration
from ._problem import Point, Problem
from ._restarted import RestartedIteration
from ._run import Run
from ._working_set import solve_on_working_set

ROUGH = 1e-2
FIRST = 200
NEAR = 1e-3
RENT = 0.5
DIRECT = 1


@exported_from("skods.solvers")
@with_shared_passages
class PDSP(Solver):
    """The tuned primal-dual solver, ``solver="pdsp"``.

    It works on a small, growing set of columns, with restarted and automatically balanced PDSP
    steps. Where correlated columns slow those down, it preconditions them. For the L1 and
    sorted-L1 norms it finishes exactly, by pivoting.

    Parameters
    ----------
    {stopping}
    """

    def __init__(self, *, stopping: str = "certificate", record_history: bool = False) -> None:
        self.stopping = stopping
        self.record_history = record_history

    def _improve(self, problem: Problem, start: Point, run: Run) -> Point:
        if problem.penalty.allows_working_set and problem.constraint.allows_working_set:
            return solve_on_working_set(problem, start, run, _solve_restricted)
        return _solve_restricted(problem, start, run, None)


def _solve_restricted(problem: Problem, point: Point, run: Run, check_cost: float | None) -> Point:
    target = run.tol / 2
    if point.residual <= target:
        return point
    polyhedral = can_pivot(problem)
    if DIRECT and polyhedral and problem.penalty.is_separable and problem.constraint.is_separable:
        vertex, arrived = pivot(problem, point, run, 100 + DIRECT * problem.size)
        if vertex.residual <= target:
            return vertex
    enough = target if check_cost is None else max(target, ROUGH)
    spare = (check_cost or 0) / (problem.gram.cost + 50 * problem.size)
    iteration = RestartedIteration(problem, point)
    budget = max(64, RENT * problem.size * (problem.gram.max_rank / problem.size) ** 2)
    easy = problem.gram.norm < 6 * problem.gram.mean_diagonal
    if easy:
        budget += 200
    if easy or budget > 100:
        iteration.run(run, target, min(spare, budget))
        point = iteration.run(run, enough, budget)
        if run.debug: print("  pdsp", problem.size, (point.w!=0).sum(), f"{point.residual:.1e}", iteration.n_steps, problem.gram.norm)
        if point.residual <= enough or run.settled:
            return point
    iteration = PreconditionedIteration(problem, point)
    budget = FIRST
    while True:
        point = iteration.run(run, enough, budget if polyhedral else math.inf)
        if run.debug: print("  dr", problem.size, (point.w!=0).sum(), f"{point.residual:.1e}", iteration.n_steps, iteration.scalars[:2]/iteration.scalars[2:4])
        if point.residual <= enough or run.remaining <= 0 or not polyhedral or run.settled:
            return point
        if point.residual < NEAR or budget > 8 * FIRST:
            before = run.n_iter
            vertex, arrived = pivot(problem, point, run, budget)
            if run.debug: print("  pivot", run.n_iter - before, arrived, f"{vertex.residual:.1e}")
            if vertex.residual <= enough:
                return vertex
        budget *= 1.5
