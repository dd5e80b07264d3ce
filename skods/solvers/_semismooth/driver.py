"""Setting the Newton loop up, and judging what it finds."""

from __future__ import annotations

import math

import numpy as np

from ..._utils.typing import Array
from ..._utils.vectors import greatest
from .._problem import Point, Problem
from .._run import Run
from .faces import has_shape, shape_of
from .loop import ARGUMENT, CENTRE, ERROR, GOAL, N_ROWS, PAIR, TIGHTENING, newton_loop
from .system import system_and_room

# Larger systems are slow, and a step cannot be interrupted.
_LARGEST = 1500
_WORK_BETWEEN_CHECKS = 1e9
# The step of the prox maps, and the first ridge over the residual, for standardised columns.
_LENGTH, _RIDGE = 0.6, 3.0
# The start keeps this share of the way from a gradient step back to the given point. A whole step
# would let in every column that objects.
_RESTRAINT = 0.9
# A working set is probably the last if w and v together fill no more of it than this. A rough
# answer would then only cost another round, which with few entries is dearer than the steps.
_ROOMY, _FEW = 0.8, 120
# The loop's own error overstates the residual, so a rough answer stops early. A fine one is sure.
_COARSE, _FINE = 2.0, 0.2
# One step length serves all columns, so their mean squares may differ by at most this factor.
_MOST_SPREAD = 1e3
# Without convexity the steps can wander. Their error is looked at so often, and must halve so soon.
_LOOK, _PATIENCE = 10, 30


def can_use_semismooth(problem: Problem) -> bool:
    gram = problem.gram
    if gram.second_order is None or not all(map(has_shape, (problem.penalty, problem.constraint))):
        return False
    squares = gram.diagonal
    return not np.count_nonzero(squares[squares < greatest(squares) / _MOST_SPREAD])


def semismooth(problem: Problem, start: Point, run: Run, target: float, most: int = 400) -> Point:
    """The best point that at most so many steps reach.

    A rough ``target`` is for a working set, and only the w and v of its answer may be real.
    """
    gram, f, g, size = problem.gram, problem.penalty, problem.constraint, problem.size
    kernels, matrix, capacity = gram.second_order, gram.matrix, min(2 * size, _LARGEST)
    assert kernels and gram.apply_kernel and f.prox_kernel and g.prox_kernel
    products = gram.apply_kernel, gram.dual_kernel or gram.apply_kernel
    callbacks = *products, kernels.tangent, kernels.project, f.prox_kernel, g.prox_kernel
    operands = matrix, f.data, g.data, problem.b, problem.alpha
    state, scalars = _first_state(problem, start)
    unit = scalars.item(GOAL)
    scalars[GOAL] *= (_COARSE if target > 1e-3 else _FINE) * target
    system, tiles = system_and_room(capacity, min(size, capacity))
    scratch = np.empty((capacity + 4 if kernels.needs_scratch else 0, matrix.shape[1]))
    rooms = system, scratch, np.empty((4, 2 * size), np.int64), tiles
    arguments = operands, (shape_of(f), shape_of(g)), state, scalars, rooms

    best, deadline = start, min(run.n_iter + most, run.max_iter)
    longest = 1 + int(_WORK_BETWEEN_CHECKS / (capacity**3 / 24 + 10 * gram.cost))
    record, since = math.inf, run.n_iter
    while run.n_iter < deadline:
        look = _LOOK if record < math.inf else _PATIENCE
        steps = min(longest, most if gram.is_linear else look, deadline - run.n_iter)
        taken = newton_loop.compiled(*(x.compiled for x in callbacks), *arguments, steps)
        run.n_iter += max(taken, 1)
        if scalars[ERROR] < record / 2:
            record, since = scalars.item(ERROR), run.n_iter
        if taken < 0 or (taken == steps and not gram.is_linear and run.n_iter - since >= _PATIENCE):
            break
        is_roomy = np.count_nonzero(state[PAIR]) <= min(_ROOMY * size, _FEW)
        if taken < steps and target > run.tol and is_roomy:
            target = run.tol / 2
            scalars[GOAL] = _FINE * target * unit
            continue
        w, v = state[PAIR, :size].copy(), state[PAIR, size:].copy()
        if taken < steps and target > run.tol and gram.is_linear:
            return start._replace(w=w, v=v, residual=target)
        point = problem.evaluate(w, v)
        best = point if point.residual < best.residual else best
        run.note(best.residual)
        if best.residual <= target:
            break
        if taken < steps:  # the loop's own measure of the error was too kind
            scalars[GOAL] = scalars[ERROR] * min(0.1, 0.3 * target / point.residual)
    return best


def _first_state(problem: Problem, start: Point) -> tuple[Array, Array]:
    """The goal is that for a residual of 1."""
    f, g, size, balance = problem.penalty, problem.constraint, problem.size, problem.balance
    scale, excess = problem.gram.mean_diagonal, g.dual_norm(start.correlations) / problem.alpha
    tau, sigma = _LENGTH / scale / balance, _LENGTH / scale * balance
    slack = max(1.0, TIGHTENING * excess)
    x, y = start.w + tau * start.subgradient, start.v + sigma * start.correlations
    state = np.zeros((N_ROWS, 2 * size))
    state[CENTRE, :size], state[CENTRE, size:] = start.w, start.v
    state[ARGUMENT, :size] = x + _RESTRAINT * (start.w - f.prox(x, tau))
    state[ARGUMENT, size:] = y + _RESTRAINT * (start.v - g.prox(y, sigma * problem.alpha * slack))
    bound = math.sqrt(balance) * greatest(np.abs(start.correlations)) / max(1.0, excess)
    ridge = _RIDGE * scale * min(start.residual, max(1.0, excess))
    return state, np.array([_LENGTH / scale, balance, ridge, slack, bound, 0.0, 0.0])
