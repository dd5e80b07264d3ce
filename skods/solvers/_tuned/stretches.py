"""An L1 path in stretches: pivot through several alphas, then check them all in one pass."""

from __future__ import annotations

import numpy as np

from ..._utils.typing import Array
from .._pivoting import can_pivot, path_from_zero, suits_tableau, trace
from .._problem import Point, Problem
from .._run import Run
from .working_set import admit, essential

# A stretch on a working set is short, because a missing column spoils the rest of it.
_SHORT, _LONG, _LONGEST = 8, 34, 200
# With so few columns in use, little is lost by starting again from zero.
_NEAR_ZERO = 10
_MOST_ENTRIES = 2**21
_RUNNERS_UP = 60
_MOST_TRIES = 4


def can_trace(problem: Problem) -> bool:
    return problem.is_separable and problem.gram.is_linear


def trace_stretch(problem: Problem, start: Point, alphas: Array, run: Run) -> list[Point]:
    """Certified points for some of the first ``alphas``, given a solution at ``problem.alpha``."""
    if can_pivot(problem):
        if suits_tableau(problem) and np.count_nonzero(start.w) <= _NEAR_ZERO:
            with np.errstate(all="ignore"):
                pairs = path_from_zero(
                    problem, start, alphas[:_LONGEST], run, 100 + 10 * problem.size
                )
            if points := _certified(problem.evaluate_path(alphas, pairs), run.tol):
                return points
        pairs = trace(problem, start, alphas[:_LONG], run)
        return _certified(problem.evaluate_path(alphas, pairs), run.tol)
    alphas = alphas[: max(1, min(_SHORT, _MOST_ENTRIES // problem.size))]
    inside, found, guides = essential(problem, start), [], [start]
    count = _RUNNERS_UP + int(np.count_nonzero(inside)) // 4
    for _ in range(_MOST_TRIES):
        for guide in guides:
            admit(problem.constraint.priority(guide.correlations), count // len(guides), inside)
            admit(problem.penalty.priority(guide.subgradient), count // len(guides), inside)
        columns = np.flatnonzero(inside)
        restricted = problem.restrict(columns)
        if not can_pivot(restricted):
            break
        traced = trace(restricted, start.restrict(columns), alphas, run)
        pairs = np.zeros((len(traced), 2, problem.size))
        pairs[:, :, columns] = traced
        points = problem.evaluate_path(alphas, pairs)
        good = _certified(points, run.tol)
        found += good
        guides = points[len(good) :]
        if not guides:
            break
        if good:
            problem, start, alphas = (
                problem.at(alphas[len(good) - 1]),
                good[-1],
                alphas[len(good) :],
            )
    return found


def _certified(points: list[Point], tol: float) -> list[Point]:
    failures = (index for index, point in enumerate(points) if not point.residual <= tol)
    return points[: next(failures, len(points))]
