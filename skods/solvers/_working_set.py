"""Solve on a few columns, check on all of them, and add the ones that object."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice, takewhile
from typing import Callable

import numpy as np

from .._design import DenseGram
from .._utils.typing import Array
from ..penalties._term import Term
from ._problem import InfeasibleError, Pair, Point, Problem, balancing_step
from ._run import Run

#: From a restricted problem, a start, some alphas and the residual to reach: a pair at each alpha.
#: The problem and the start are at the first alpha. It may stop early, unless there is only one.
BlockSolver = Callable[[Problem, Point, Array, Run, float], Iterator[Pair]]

# A round adds the columns that object and some runners-up, but at most about as many as the
# support holds. Wider designs get more of both, because another pass over them costs more.
_RUNNERS_UP = 16
_LARGEST_STEP = 32
_MOST_EXTRA = 300
# Pruning stops after so many rounds at one alpha, so that the set only grows and the rounds end.
_PRUNINGS = 12
# While the set grows, this residual will do if a check costs under so many products on the set.
_ROUGH, _CHEAP_CHECK = 1e-2, 64


def allows_working_set(problem: Problem) -> bool:
    return problem.penalty.allows_working_set and problem.constraint.allows_working_set


def solve_on_working_sets(
    problem: Problem, point: Point, alphas: Array, run: Run, solve: BlockSolver, most: int = 1
) -> Iterator[list[Point]]:
    """The solutions at the ``alphas``, some at a time. One that misses the tolerance is the last.

    One pass over X checks up to ``most`` of them, and a set serves for as long as they pass.
    """
    takes_all = isinstance(problem.gram, DenseGram) or not allows_working_set(problem)
    inside, rounds, has_grown = essential(problem, point) | takes_all, 0, True
    batch = most
    if not takes_all:
        grow(problem, point, inside)
    while True:
        if has_grown:
            columns = _whole_groups(problem, inside)
            block = problem if takes_all else problem.restrict(columns)
        is_rough = has_grown and alphas.size == 1 and _rough_will_do(problem, block, point)
        run.settled, rounds = False, rounds + 1
        target = _ROUGH if is_rough else run.tol / 2
        pairs = solve(block, point.restrict(columns), alphas, run, target)
        failed: list[Point] = []
        try:
            while not failed:
                if not (points := _checked(problem, alphas, columns, list(islice(pairs, batch)))):
                    return
                run.note(points[0].residual)
                passed = list(takewhile(lambda found: found.residual <= run.tol, points))
                failed = points[len(passed) :]
                # What was solved beyond a failure is wasted, so batches follow what has passed.
                batch = min(most, max(len(passed), 2) if failed else 2 * len(passed))
                if passed:
                    yield passed
                    alphas, rounds = alphas[len(passed) :], 0
        except InfeasibleError as error:
            w, ray = (embed(x, columns, problem.size) for x in (error.w, error.ray))
            problem = problem.at(alphas[0])
            _admit_cures(problem, w, ray, inside)
            point, has_grown = problem.adopt(point), True
            continue

        problem, point = problem.at(alphas[0]), failed[0]
        has_grown = columns.size < problem.size and grow(problem, point, inside)
        if run.remaining <= 0 or not (has_grown or is_rough):
            yield [point]
            return
        block = block.at(problem.alpha)
        if has_grown and rounds < _PRUNINGS:
            _prune(problem, point, columns, inside)
        if alphas.size > 1:  # what the next batch of alphas will probably need
            count = math.isqrt(most) * (_RUNNERS_UP + int(np.count_nonzero(point.w)) // 16)
            _admit_nearest(problem, failed[-1], count, inside)


def _rough_will_do(problem: Problem, block: Problem, start: Point) -> bool:
    may_grow = block.size < problem.size and start.residual > _ROUGH
    return may_grow and problem.gram.cost < _CHEAP_CHECK * block.gram.cost


def _checked(problem: Problem, alphas: Array, columns: Array, pairs: list[Pair]) -> list[Point]:
    embedded = np.zeros((len(pairs), 2, problem.size))
    if pairs:
        embedded[:, :, columns] = pairs
    return problem.evaluate_path(alphas, embedded)


def essential(problem: Problem, point: Point) -> Array:
    mask = np.logical_or(point.w, point.v)
    if problem.units:
        mask[problem.penalty.free] = mask[problem.constraint.free] = True
    return mask


def _whole_groups(problem: Problem, inside: Array) -> Array:
    """Complete the groups that are partly ``inside``, and list the columns."""
    if (labels := problem.penalty.membership) is not None:
        inside[:] = (np.bincount(labels, inside) > 0)[labels]
    if np.count_nonzero(inside) > 0.7 * problem.size:  # the rest cost less than checking them
        inside[:] = True
    return inside.nonzero()[0]


def _prune(problem: Problem, point: Point, old_columns: Array, inside: Array) -> None:
    """Drop old columns that are at zero and far from both bounds."""
    kept = essential(problem, point)
    inside[old_columns] = kept[old_columns]
    _admit_nearest(problem, point, _RUNNERS_UP + int(np.count_nonzero(kept)) // 10, inside)


def _admit_nearest(problem: Problem, point: Point, count: int, inside: Array) -> None:
    """Add so many of the columns that are nearest to each of the two bounds."""
    admit(problem.constraint.priority(point.correlations), count, inside)
    admit(problem.penalty.priority(point.subgradient), count, inside)


def embed(x: Array, columns: Array, size: int) -> Array:
    whole = np.zeros(size)
    whole[columns] = x
    return whole


def grow(problem: Problem, point: Point, inside: Array) -> bool:
    """Add the columns that break a dual-norm bound, and some runners-up. Returns whether any do."""
    most = max(_LARGEST_STEP, int(np.count_nonzero(point.w)), int(np.count_nonzero(point.v)))
    extra = min(math.isqrt(problem.size), _MOST_EXTRA)
    sides = [(problem.constraint, point.v, point.correlations / problem.alpha)]
    if np.count_nonzero(point.v):
        sides.append((problem.penalty, point.w, point.subgradient))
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
