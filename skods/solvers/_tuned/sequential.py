"""Sequential quadratic programming, for the L1 and sorted-L1 norms and the elastic net."""

from __future__ import annotations

import numpy as np

from .._modelled import has_plain_norms, solve_by_models
from .._pivoting import proximal_step
from .._problem import Point, Problem
from .._run import Run
from .newton import polish

_SOFTNESS = 1e-4
# With a linear map the model is the problem, so one stiff round usually solves it.
_ALL_BUT_EXACT = 3e-9
_MOST_ROUNDS = 60
_PATIENCE = 8
_NEAR = 3e-2


def solve_sequentially(problem: Problem, start: Point, run: Run, target: float) -> Point:
    """The best point of a series of convex models, each solved exactly by pivoting."""
    best = point = start
    gram, waited, failures = problem.gram, 0, 0
    may_hand_over = not gram.is_linear and has_plain_norms(problem)
    with np.errstate(all="ignore"):
        for attempt in range(_MOST_ROUNDS):
            matrix, bending = gram.derivatives(point.w, point.v, convex=True)
            curvature = np.zeros(1) if bending is None else -bending
            softness = _SOFTNESS if attempt or not gram.is_linear else _ALL_BUT_EXACT
            w, v = proximal_step(problem, point, run, matrix, curvature, softness)
            run.n_iter += run.remaining > 0
            length = gram.safe_length(w - point.w)
            if length < 1:
                w, v = point.w + length * (w - point.w), point.v + length * (v - point.v)
            point = problem.evaluate(w, v)
            if target < point.residual < _NEAR:
                before, point = point, polish(problem, point, run)
                failures += 1 if point.residual < before.residual else 2
            run.note(point.residual)
            waited = 0 if point.residual < 0.9 * best.residual or length < 1 else waited + 1
            best = min(best, point, key=lambda candidate: candidate.residual)
            if (
                best.residual <= target
                or run.is_over
                or waited > _PATIENCE
                or not np.isfinite(point.residual)
            ):
                break
            # Convex models leave out some curvature, and where that matters they only creep.
            if failures >= 2 and may_hand_over:
                point = best = solve_by_models(problem, best, run, target)
                may_hand_over = False
                if best.residual <= target:
                    break
    return best
