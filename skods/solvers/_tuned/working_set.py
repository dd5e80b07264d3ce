"""Solve on a few columns, check on all of them, and add the ones that object."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from ..._utils.typing import Array
from ...penalties._term import Term
from .._problem import InfeasibleError, Point, Problem, balancing_step
from .._run import Run

#: Improves a point of a restricted problem. The last argument is the cost of a check on the whole
#: problem, in multiply-adds, if a rough answer may do, and None if it must meet the tolerance.
Restricted = Callable[[Problem, Point, Run, "float | None"], Point]

# A round adds the columns that object and some runners-up, but at most about as many as the
# support holds. Wider designs get more of both, because another pass over them costs more.
_RUNNERS_UP = 16
_LARGEST_STEP = 32
_MOST_EXTRA = 300
# The Python time of a round, in multiply-adds.
_ROUND_OVERHEAD = 2e6
# An entry of X comes from main memory, and costs this many multiply-adds in the cache.
_PASS_SLOWNESS = 5
# Pruning stops after a while, so that the set only grows and the rounds must end.
_PRUNINGS = 12
_PRUNE_ABOVE = 100
# A rough answer cannot clear the columns that are within its error of a bound. They join a set
# that is too large to be solved in full twice.
_MOST_DOUBT, _DEAR = 0.02, 400


def solve_on_working_set(problem: Problem, point: Point, run: Run, solve: Restricted) -> Point:
    inside = essential(problem, point)
    grow(problem, point, inside)
    growing, prunings = True, 0
    while run.remaining > 0:
        if np.count_nonzero(inside) > 0.7 * problem.size:
            inside[:] = True
        if (labels := problem.penalty.membership) is not None:  # groups go in whole
            inside = (np.bincount(labels, inside) > 0)[labels]
        if growing:
            columns = inside.nonzero()[0]
            restricted = problem.restrict(columns)
        rough = growing and columns.size < problem.size
        run.settled = False
        try:
            check_cost = _PASS_SLOWNESS * problem.gram.cost + _ROUND_OVERHEAD if rough else None
            inner = solve(restricted, point.restrict(columns), run, check_cost)
        except InfeasibleError as error:
            w, ray = (embed(x, columns, problem.size) for x in (error.w, error.ray))
            _admit_cures(problem, w, ray, inside)
            growing = True
            continue
        if columns.size == problem.size:
            return inner
        w, v = embed(inner.w, columns, problem.size), embed(inner.v, columns, problem.size)
        point = problem.evaluate(w, v)
        run.note(point.residual)
        if point.residual <= run.tol:
            break
        doubt = min(inner.residual, _MOST_DOUBT) if rough and columns.size > _DEAR else 0.0
        growing = grow(problem, point, inside, 1.0 + doubt)
        if not growing and (run.settled or not rough):
            break
        if growing and prunings < _PRUNINGS and columns.size > _PRUNE_ABOVE:
            prunings += 1
            _prune(problem, point, columns, inside)
    return point


def essential(problem: Problem, point: Point) -> Array:
    mask = np.logical_or(point.w, point.v)
    if problem.units:
        mask[problem.penalty.free] = mask[problem.constraint.free] = True
    return mask


def _prune(problem: Problem, point: Point, old_columns: Array, inside: Array) -> None:
    """Drop old columns that are at zero and far from both bounds."""
    kept = essential(problem, point)
    inside[old_columns] = kept[old_columns]
    count = _RUNNERS_UP + int(np.count_nonzero(kept)) // 10
    admit(problem.constraint.priority(point.correlations), count, inside)
    admit(problem.penalty.priority(point.subgradient), count, inside)


def embed(x: Array, columns: Array, size: int) -> Array:
    whole = np.zeros(size)
    whole[columns] = x
    return whole


def grow(problem: Problem, point: Point, inside: Array, boost: float = 1.0) -> bool:
    """Add the columns that break a dual-norm bound, and some runners-up. Returns whether any do."""
    most = max(_LARGEST_STEP, int(np.count_nonzero(point.w)), int(np.count_nonzero(point.v)))
    extra = min(math.isqrt(problem.size), _MOST_EXTRA)
    sides = [(problem.constraint, point.v, point.correlations * (boost / problem.alpha))]
    if np.count_nonzero(point.v):
        sides.append((problem.penalty, point.w, boost * point.subgradient))
    outside = ~inside
    counts = [_count_entering(term, x, z, outside) for term, x, z in sides]
    if not any(counts) and np.count_nonzero(inside):
        return False
    for (term, _, gradient), count in zip(sides, counts):
        if np.count_nonzero(gradient):
            # Few objections to w = 0 promise a small support.
            runners_up = _RUNNERS_UP if len(sides) > 1 else min(count // 2, _RUNNERS_UP)
            admit(term.priority(gradient), min(count + runners_up, most) + extra, inside)
    if not np.count_nonzero(inside):
        inside[0] = True
    return True


def _count_entering(term: Term, x: Array, gradient: Array, outside: Array) -> int:
    """How many entries ``outside`` a short proximal step leaves non-zero."""
    step = 1.0
    if np.count_nonzero(x):
        step = 1e-6 * balancing_step(x, gradient) or 1.0
        gradient = x + step * gradient
    return int(np.count_nonzero(term.prox(gradient, step)[outside]))


def admit(scores: Array, count: int, inside: Array) -> None:
    scores = np.where(inside, -np.inf, scores)
    count = min(count, scores.size)
    inside[scores.argpartition(-count)[-count:]] = True


def _admit_cures(problem: Problem, w: Array, ray: Array, inside: Array) -> None:
    """The working set is infeasible. Raise if the whole problem is, or add what could help."""
    image = problem.gram.times_both(w, ray)[1]
    problem.raise_if_ray(w, ray, image)
    if inside.all():
        raise InfeasibleError.along(w, ray, problem.alpha)
    admit(image, max(_LARGEST_STEP, int(np.count_nonzero(inside)) // 2), inside)
