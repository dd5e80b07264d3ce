"""The default solver. `_route` is all of its plan."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from .._design import DenseGram, Gram
from .._design.repeated import RepeatedGram
from .._utils.docstrings import with_shared_passages
from .._utils.typing import Array, exported_from
from ._base import Solver
from ._finish import Finish, has_few_ranks, is_well_conditioned
from ._pivoting import trace
from ._problem import InfeasibleError, Pair, Point, Problem, best_of
from ._run import Run
from ._steps.iteration import CHECKED_EVERY, STALLED, Iteration
from ._steps.preconditioned import PreconditionedIteration
from ._steps.restarted import NonLinearIteration, RestartedIteration
from ._working_set import allows_working_set, solve_on_working_sets

# A pass over X checks this many alphas of a traced path, unless they have more entries than this.
_ALPHAS_IN_A_PASS, _MOST_ENTRIES = 16, 2**21
# Preconditioning takes about as long to set up as so many steps for each of A's eigenvectors.
_SET_UP = 0.4
# With more eigenvectors that is slow, and cannot be interrupted.
_MOST_EIGENVECTORS = 2000


@exported_from("skods.solvers")
@with_shared_passages
class PDSP(Solver):
    """The paper's primal-dual steps with an exact finish, ``solver="pdsp"``.

    On a small, growing set of columns it takes restarted PDSP steps, and then tries to finish
    exactly: by pivots for the L1 and sorted-L1 norms, and otherwise by Newton's method. A fit's
    ``solver_steps_`` says how much each method did. The history also holds the checks on the
    working set, so its curve jumps up when columns are added.

    Parameters
    ----------
    {stopping}
    """

    def __init__(self, *, stopping: str = "certificate", record_history: bool = False) -> None:
        self.stopping = stopping
        self.record_history = record_history

    def _prepare(self, problem: Problem, n_solves: int) -> Problem:
        if not allows_working_set(problem):
            return problem.with_gram(problem.gram.whole())
        if _is_narrow(problem.gram, n_solves):
            return problem.with_gram(problem.gram.restrict(np.arange(problem.size)))
        return problem

    def _improve(self, problem: Problem, start: Point, run: Run) -> Point:
        alphas = np.array([problem.alpha])
        return next(solve_on_working_sets(problem, start, alphas, run, _route_along))[0]

    def _continue(
        self, problem: Problem, start: Point, alphas: Array, run: Run
    ) -> Iterator[list[Point]]:
        problem, solve, batch = problem.at(alphas[0]), _route_along, 1
        if problem.is_polyhedral and has_few_ranks(problem):
            solve, batch = trace, max(1, min(_ALPHAS_IN_A_PASS, _MOST_ENTRIES // problem.size))
        found = solve_on_working_sets(problem, problem.adopt(start), alphas, run, solve, batch)
        return takewhile(lambda points: points[0].residual <= run.tol, found)


def _is_narrow(gram: Gram, n_solves: int) -> bool:
    """Whether forming all of A is cheaper than choosing among its columns time and again."""
    gram = gram.base if isinstance(gram, RepeatedGram) else gram
    return gram.is_linear and gram.size <= 64 + 4 * n_solves


def _route(problem: Problem, start: Point, run: Run, target: float, finish: Finish) -> Point:
    """Take PDSP steps; try an exact finish; if that fails, go on with a larger budget.

    Budgets count steps and not seconds, so a fit always takes the same way.
    """
    best = finish.at_once(problem, start, run, target)
    if best.residual <= target:
        return best
    first = RestartedIteration if problem.gram.is_linear else NonLinearIteration
    steps: Iteration = first(problem, start)
    budget = STALLED if is_well_conditioned(problem) else CHECKED_EVERY
    near = min(finish.near, start.residual / 3)
    while not (best.residual <= target or run.is_over or steps.has_diverged):
        point = steps.run(run, max(target, near), budget)
        if point.residual <= target or run.settled:
            return point
        is_near = point.residual <= near
        best = best_of(best, point, finish.after(steps, run, target, is_near))
        if is_near:
            near = point.residual / 3
        elif best.residual > target:
            steps, budget = _stronger(steps, best), 3 * budget
    return best


def _stronger(steps: Iteration, best: Point) -> Iteration:
    """What goes on after a budget of these steps has run out."""
    problem = steps.problem
    if isinstance(steps, NonLinearIteration):
        if problem.penalty.may_be_infinite and steps.n_steps > STALLED:
            _raise_if_infeasible(problem, best)
        return steps.renewed(best)
    size = problem.gram.spectrum_size
    can_pay = problem.gram.apply_kernel and size <= min(steps.n_steps / _SET_UP, _MOST_EIGENVECTORS)
    if can_pay and isinstance(steps, RestartedIteration):
        return PreconditionedIteration(problem, steps.point, steps.n_steps)
    return steps


def _raise_if_infeasible(problem: Problem, point: Point) -> None:
    """For a family, judge by the problem linearised at the best point that could be found."""
    if not problem.gram.has_derivatives:
        return
    matrix = problem.gram.derivatives(point.w, point.v)[0]
    gram, b = DenseGram(matrix, problem.gram.max_rank), point.correlations + matrix @ point.w
    linear = Problem(gram, b, problem.penalty, problem.constraint, problem.alpha)
    try:
        PDSP()._solve(linear, None, tol=1e-7, max_iter=20 * STALLED)
    except InfeasibleError as error:
        error.w = point.w
        raise


def _route_along(
    problem: Problem, start: Point, alphas: Array, run: Run, target: float
) -> Iterator[Pair]:
    finish, point = Finish(problem, is_on_path=alphas.size > 1), start
    for alpha in alphas:
        if alpha != problem.alpha:
            problem = problem.at(alpha)
            point = problem.adopt(point)
        if point.residual > target:
            # A method that breaks down shows it in its certificate, and the next takes over.
            with np.errstate(all="ignore"):
                point = _route(problem, point, run, target, finish)
        yield point.w, point.v
