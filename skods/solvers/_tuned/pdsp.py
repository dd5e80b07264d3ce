"""The default solver."""

from __future__ import annotations

import numpy as np

from ..._design.repeated import RepeatedGram
from ..._utils.docstrings import with_shared_passages
from ..._utils.typing import Array, exported_from
from ..._utils.vectors import dot, greatest
from .._base import Solver
from .._modelled import approach, can_model, follow_stretch, solve_by_models
from .._pivoting import NEARLY_FLAT, can_pivot, can_pivot_quadratic, pivot, solve_small
from .._problem import Point, Problem
from .._run import Run
from .._semismooth import can_use_semismooth, semismooth
from .curved import solve_curved
from .finish import NEAR, finish
from .preconditioned import PreconditionedIteration
from .restarted import RestartedIteration
from .sequential import solve_sequentially
from .stretches import can_trace, trace_stretch
from .working_set import solve_on_working_set

# The residual that is good enough while the working set still grows. Pivots need a finer one.
_ROUGH, _ROUGHEST = 1e-2, 0.1
# Columns count as correlated when A's largest eigenvalue is this many times its diagonal.
_CORRELATED = 6.0
# On a working set this small, and with this few columns at a bound, pivots beat any set-up.
_SMALL, _FEW = 128, 30
# Larger inversions are slow, and cannot be interrupted.
_LARGEST_INVERSE = 2000
# Up to this many columns, and this many multiply-adds to form A, a working set may not pay.
_NARROW = 500
_CHEAP_GRAM = 3e8
_LONG_PATH = 50
# Beyond this many columns, first-order steps are the quicker start: on the elastic net, and groups.
_LARGEST_QUADRATIC, _LARGEST_GROUPED = 400, 250


@exported_from("skods.solvers")
@with_shared_passages
class PDSP(Solver):
    """The tuned primal-dual solver, ``solver="pdsp"``.

    It works on a small, growing set of columns, with restarted and automatically balanced PDSP
    steps. Where correlated columns slow those down, it preconditions them. For the L1 and
    sorted-L1 norms it finishes exactly, by pivoting, and otherwise by Newton's method. Its history
    also holds the checks on the working set, so the curve jumps up when columns are added.

    Parameters
    ----------
    {stopping}
    """

    def __init__(self, *, stopping: str = "certificate", record_history: bool = False) -> None:
        self.stopping = stopping
        self.record_history = record_history

    def _prepare(self, problem: Problem, n_solves: int) -> Problem:
        if _prefers_all_columns(problem, n_solves):
            return problem.with_gram(problem.gram.restrict(np.arange(problem.size)))
        if _allows_working_set(problem):
            return problem
        return problem.with_gram(problem.gram.whole())

    def _improve(self, problem: Problem, start: Point, run: Run) -> Point:
        if can_model(problem):
            start = approach(problem, start, run)
        if problem.gram.apply_kernel is None and _allows_working_set(problem):
            start = solve_small(problem, start, run)
            if start.residual <= run.tol:
                return start
            return solve_on_working_set(problem, start, run, _escalate)
        return _escalate(problem, start, run, None)

    def _continue(self, problem: Problem, start: Point, alphas: Array, run: Run) -> list[Point]:
        if _prefers_models(problem):
            return follow_stretch(problem, start, alphas, run)
        return trace_stretch(problem, start, alphas, run) if can_trace(problem) else []


def _prefers_all_columns(problem: Problem, n_solves: int) -> bool:
    """Whether forming all of A once is cheaper than choosing columns."""
    if problem.size > _NARROW:
        # A long path ends with a working set about as large as the rank.
        gram = problem.gram.base if isinstance(problem.gram, RepeatedGram) else problem.gram
        return (
            n_solves >= _LONG_PATH
            and gram.size <= min(2 * gram.max_rank + _NARROW, _LARGEST_INVERSE)
            and (can_trace(problem) or gram is not problem.gram)
        )
    if problem.size <= 64 + 4 * n_solves or (
        n_solves >= _LONG_PATH and isinstance(problem.gram, RepeatedGram)
    ):
        return True
    if problem.gram.cost * problem.size > _CHEAP_GRAM:
        return False
    # Where most columns object to w = 0, a working set would take several rounds to hold them.
    objecting = np.count_nonzero(problem.constraint.prox(problem.b, problem.alpha))
    return bool(objecting > 0.75 * problem.size and problem.penalty.polytope())


def _allows_working_set(problem: Problem) -> bool:
    return problem.penalty.allows_working_set and problem.constraint.allows_working_set


def _escalate(problem: Problem, point: Point, run: Run, check_cost: float | None) -> Point:
    """Try the methods from the cheapest to start to the surest to finish.

    Budgets count steps and not seconds, so a fit always takes the same route.
    """
    gram, target, polyhedral = problem.gram, run.tol / 2, can_pivot(problem)
    if point.residual <= target:
        return point
    enough = target
    if check_cost is not None and point.residual > _ROUGH:
        enough = max(target, _ROUGH, 0.0 if polyhedral else _ROUGHEST * min(point.residual, 1.0))
    if _prefers_models(problem):
        point = solve_by_models(problem, point, run, enough)
        if point.residual <= enough:
            return point
    if not gram.is_linear:
        return solve_curved(problem, point, run, enough, _escalate)

    found = _head_on(problem, point, run, enough, check_cost is not None)
    if found.residual <= enough:
        return found
    if gram.apply_kernel is None or gram.max_rank > _LARGEST_INVERSE:
        return finish(problem, RestartedIteration(problem, point), run, enough)
    # Plain steps get about the time that preconditioning would take to set up.
    trial = 0.3 * gram.max_rank**2 / gram.size + (0 if _is_correlated(problem) else 300)
    if trial > 100:
        iteration = RestartedIteration(problem, point)
        if polyhedral:
            # While they cost less than a check on the whole problem, they go for full accuracy.
            affordable = (check_cost or 0) / (gram.cost + 50 * gram.size)
            if iteration.run(run, target, min(affordable, trial)).residual <= NEAR:
                enough = target
            point = iteration.run(run, enough, trial)
        else:
            point = finish(problem, iteration, run, enough, trial)
        if point.residual <= enough or run.is_over:
            return point
    return finish(problem, PreconditionedIteration(problem, point), run, enough)


def _head_on(problem: Problem, point: Point, run: Run, enough: float, is_part: bool) -> Point:
    """Pivots or Newton steps from the start, where they are likely to beat first-order steps."""
    if can_pivot(problem):
        most = _first_pivots(problem, point, is_part)
        return pivot(problem, point, run, most, is_part) if most else point
    is_quadratic = can_pivot_quadratic(problem) and problem.size <= _LARGEST_QUADRATIC
    if (is_quadratic or problem.size <= _LARGEST_GROUPED) and can_use_semismooth(problem):
        return semismooth(problem, point, run, enough, 150)
    return solve_sequentially(problem, point, run, enough) if is_quadratic else point


def _prefers_models(problem: Problem) -> bool:
    return can_model(problem) and (not problem.gram.is_linear or _is_correlated(problem))


def _is_correlated(problem: Problem) -> bool:
    gram, limit = problem.gram, _CORRELATED * problem.gram.mean_diagonal
    # One product gives a lower bound on the norm, which often settles it.
    probe = problem.b / (greatest(np.abs(problem.b)) or 1.0)
    image = gram.times(probe) / limit
    return dot(image, image) > dot(image, probe) or gram.norm > limit


def _first_pivots(problem: Problem, point: Point, is_part: bool) -> int:
    """How many pivots to try before any first-order step."""
    f, g = problem.penalty.polytope(), problem.constraint.polytope()
    plenty = 100 + 10 * problem.size
    assert f is not None and g is not None
    if problem.is_separable:
        return plenty
    nearly_flat = max(f.n_ordered, g.n_ordered) <= NEARLY_FLAT
    if is_part and problem.size <= _SMALL:
        # Each column that enters may have to pass all the others, unless their levels are flat.
        bounds = problem.alpha * g.levels[-1] * g.weights
        if nearly_flat or np.count_nonzero(np.abs(point.correlations) > bounds) <= _FEW:
            return plenty if nearly_flat else 10 * _FEW
    return plenty if nearly_flat and _is_correlated(problem) else 0
