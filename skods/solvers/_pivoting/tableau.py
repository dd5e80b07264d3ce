"""An L1 path from w = 0 on a dense tableau, whose updates wait until BLAS can make many at once.

Dividing w and b by alpha fixes the constraint's bounds, so the path is one long move of b. All
columns are scaled to size 1.
"""

from __future__ import annotations

import numpy as np

from ..._utils.typing import Array
from .._problem import Point, Problem
from .._run import Run
from .exchanges import HIGH, LOW, PENDING, PIVOTS, REACHED, SPEED, VARIABLE, exchange

_MOST_PENDING = 48
# A pivot costs the square of the size, however few columns are in use.
_LARGEST = 500


def suits_tableau(problem: Problem) -> bool:
    """With free columns, the path would not begin at zero."""
    return problem.is_separable and problem.units is None and problem.size <= _LARGEST


def path_from_zero(problem: Problem, start: Point, alphas: Array, run: Run, most: int) -> Array:
    """The pairs (w, v) at some first ``alphas``, with at most ``most`` pivots for each."""
    size, scales, f, g = problem.size, problem.gram.scales, problem.penalty, problem.constraint
    factors = 1 / np.where(scales > 0, scales, problem.gram.mean_diagonal**0.5)
    tableau = problem.gram.matrix * factors
    tableau *= -factors[:, None]
    # The interval of each coefficient's dual, and then of each correlation's value.
    bounds = np.array([[-f.weights, -g.weights], [f.weights, g.weights]]) * factors
    if f.positive:
        bounds[0, 0] = -np.inf
    state, edits = np.zeros((3, 6, size)), np.empty((2, min(_MOST_PENDING, size), size))
    rows, columns = state[0], state[1]
    rows[LOW : HIGH + 1], columns[LOW : HIGH + 1] = bounds[:, 1], bounds[:, 0]
    columns[VARIABLE] = np.arange(size)
    rows[VARIABLE], rows[SPEED] = columns[VARIABLE] + size, problem.b * factors
    lengths, counters, pairs = 1 / alphas, np.zeros(3, np.int64), np.zeros((alphas.size, 2 * size))
    lengths[1:] -= lengths[:-1]

    arguments = tableau, edits, state, bounds.reshape(2, -1), lengths, counters, pairs
    reached, deadline = 0, min(run.n_iter + most, run.max_iter)
    while run.n_iter < deadline:
        is_feasible = exchange(*arguments, deadline - run.n_iter)
        run.n_iter += counters.item(PIVOTS)
        if counters[REACHED] > reached:
            reached, deadline = counters.item(REACHED), min(run.n_iter + most, run.max_iter)
        if reached == alphas.size or not is_feasible:
            break
        tableau -= edits[0, : counters[PENDING]].T @ edits[1, : counters[PENDING]]
        counters[PENDING] = counters[PIVOTS] = 0
        run.note(start.residual)

    found = pairs[:reached].reshape(reached, 2, size)
    sizes = np.abs(found)
    found[sizes <= 1e-13 * sizes.max(axis=2, keepdims=True)] = 0.0  # in the basis, but at zero
    found *= factors
    found[:, 0] = alphas[:reached, None] * (
        np.maximum(found[:, 0], 0.0) if f.positive else found[:, 0]
    )
    return found
