"""A stretch of a path, on few working sets and with few models."""

from __future__ import annotations

import math

import numpy as np

from ..._utils.typing import Array
from ...penalties._term import OrderedTerm
from .._problem import Point, Problem
from .._run import Run
from .._tuned.working_set import admit, embed, essential
from .models import fits_in_model
from .steps import STRIDE, Stepper

_MOST_ENTRIES = 2**21
# Callers may stop a path early, so a stretch ends after so many alphas, or so many pivots.
_LONGEST, _DEAR = 12, 1000
# With this many columns for each one in use, the working set is checked on a rough answer first.
_WIDE, _ROUGH = 20, 2e-2
_RUNNERS_UP = 12
_MOST_TRIES = 8
# Several targets need an approach only from further away, but then in shorter strides.
_FAR, _LINEAR_STRIDE = 12.0, 0.85


def approach(problem: Problem, start: Point, run: Run) -> Point:
    """From a point that is far outside the constraint, a rough path to within a step of alpha."""
    level = problem.constraint.dual_norm(start.correlations)
    stride, far = STRIDE, STRIDE**-3
    if problem.gram.is_linear:  # ranked norms stop at the noise level, where few columns are in use
        stride, far = _LINEAR_STRIDE, math.inf if isinstance(problem.penalty, OrderedTerm) else _FAR
    if not far * problem.alpha < level < math.inf:
        return start
    alphas = level * stride ** np.arange(1, math.log(problem.alpha / level, stride))
    rough = Run(max(_ROUGH, run.tol), run.remaining, False, False, None)
    while alphas.size and (found := follow_stretch(problem, start, alphas, rough)):
        start, alphas = found[-1], alphas[len(found) :]
        run.n_iter, rough.max_iter = run.n_iter + rough.n_iter, rough.remaining
        rough.n_iter = 0
        run.note(start.residual)
    return problem.adopt(start)


def follow_stretch(problem: Problem, start: Point, alphas: Array, run: Run) -> list[Point]:
    """Certified points for some of the first ``alphas``, given a solution near them."""
    found: list[Point] = []
    inside, block, tries = essential(problem, start), None, 0
    alphas = alphas[: max(1, min(_LONGEST, _MOST_ENTRIES // problem.size))]
    is_wide = problem.size > _WIDE * max(int(np.count_nonzero(inside)), _RUNNERS_UP)
    while len(found) < alphas.size and tries < _MOST_TRIES and not (found and run.n_iter > _DEAR):
        alpha = alphas[len(found)]
        if block is None:
            columns = _add_runners_up(problem, start, inside)
            block, stepper, point = problem.restrict(columns), Stepper(), start.restrict(columns)
            if not fits_in_model(block):
                break
        block = block.at(alpha)
        point, is_part = block.adopt(point), columns.size < problem.size
        for target in (_ROUGH, run.tol) if is_wide and is_part and run.tol < _ROUGH else (run.tol,):
            start = point = stepper.solve(block, point, run, target)
            if not point.residual <= target:
                return found
            if is_part:
                w, v = (embed(x, columns, problem.size) for x in (point.w, point.v))
                start = problem.at(alpha).evaluate(w, v)
            if start.residual > max(2 * point.residual, run.tol):
                break
        if start.residual <= run.tol:
            found.append(start)
            tries = 0
        else:
            inside = inside if tries else essential(problem, start)
            block, tries = None, tries + 1
    return found


def _add_runners_up(problem: Problem, point: Point, inside: Array) -> Array:
    """Add them on both sides, in whole groups, and list what is then inside."""
    labels = problem.penalty.membership
    width = 1 if labels is None else problem.size // (int(labels.max()) + 1)
    count = (_RUNNERS_UP + math.isqrt(problem.size // width) // 4) * width
    count += int(np.count_nonzero(point.w)) // 4
    admit(problem.constraint.priority(point.correlations), count, inside)
    if point.v.any():
        admit(problem.penalty.priority(point.subgradient), count, inside)
    if labels is not None:
        inside[:] = (np.bincount(labels, inside) > 0)[labels]
    if np.count_nonzero(inside) > 0.8 * problem.size:
        inside[:] = True
    return np.flatnonzero(inside)
