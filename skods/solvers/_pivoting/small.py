"""A small problem with few columns in use, solved by one compiled call.

There, the Python of a working set's rounds would take longer than their arithmetic.
"""

from __future__ import annotations

import math

import numpy as np

from ..._design import DesignGram
from ..._storage.passes import PLAIN_PASSES
from .._problem import Point, Problem
from .._run import Run
from . import rounds
from .homotopy import follow
from .start import enter_face, tie_breakers


def solve_small(problem: Problem, start: Point, run: Run) -> Point:
    """The optimum, the answer on a working set that grew too large, or else ``start``."""
    gram, f, g = problem.gram, problem.penalty.polytope(), problem.constraint.polytope()
    is_plain = f and g and not (problem.units or problem.penalty.positive)
    if not (is_plain and isinstance(gram, DesignGram)) or np.count_nonzero(start.v):
        return start
    design = gram.design.plain() if gram.size == gram.design.n_features else None
    if design is None or np.count_nonzero(start.w):
        return start

    side = rounds.CAPACITY + 2
    Z = np.empty((side, gram.design.storage.n_rows + 3))  # padded as for a pass
    wide, marks = np.zeros((rounds.N_WIDE, gram.size)), np.zeros((rounds.N_MARKS, gram.size), "i8")
    wide[rounds.CORRELATIONS] = problem.b
    indices = np.empty((rounds.N_INDICES, side + 2), np.int64)
    squares = np.empty((rounds.N_SQUARES, side, side))
    rooms = np.zeros((rounds.N_NARROW, 2 * side)), indices, squares
    kernels = enter_face, follow, PLAIN_PASSES[design[1]]
    given = design, problem.b, f, g, problem.alpha, tie_breakers(side)
    pivots, size = rounds.run_rounds.compiled(
        *(kernel.compiled for kernel in kernels), *given, Z, wide, marks, rooms, run.remaining
    )
    if not size:
        return start
    run.n_iter += pivots
    w, v = wide[rounds.W].copy(), wide[rounds.V].copy()  # which a fitted model keeps
    point = problem.certify(w, v, wide[rounds.CORRELATIONS], wide[rounds.SUBGRADIENT])
    block = squares[rounds.GRAM, :size, :size]
    if not math.isfinite(point.residual + block.trace()):
        return start
    gram.remember(indices[rounds.COLUMNS, :size], block)
    run.note(point.residual)
    return point
