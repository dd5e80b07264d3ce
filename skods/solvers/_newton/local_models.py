"""Newton steps that each solve a local model by pivots. A model serves until they slow down."""

from __future__ import annotations

import math

import numpy as np

from ..._utils.typing import Array
from .._pivoting.quadratic import QuadraticPivots
from .._problem import Point, Problem, best_of
from .._run import Run
from .models import Model, model_at

# The proximal terms that keep every basis invertible, relative to A.
_SOFTNESS = 1e-6
# A model is kept while each step leaves less than this share of the residual.
_RATE = 0.3
# Where the empty model puts some means near zero, a hundred steps may all have to be short.
_MOST_MODELS = 200
# Above this residual a point is far: models drop their negative curvature, and steps are checked.
_FAR = 0.1
# From far, a step aims at an alpha this share of the way down.
_STRIDE = 0.4
# Without convexity, steps in w are damped: at first by this much, and then by factors of this.
_FIRST_DAMPING, _FACTOR = 3e-3, 4.0


class LocalModels:
    """It keeps its model from one call to the next, so calls may differ only in alpha."""

    def __init__(self) -> None:
        self._model: Model | None = None
        self._pivots: QuadraticPivots | None = None
        self._damping = 0.0

    def solve(self, problem: Problem, start: Point, run: Run, target: float) -> Point:
        """The best point that it finds."""
        best = point = start
        n_models = 0
        while best.residual > target and not run.is_over and n_models < _MOST_MODELS:
            is_fresh = self._pivots is None
            n_models += is_fresh
            moved = self._step(problem, point, run, is_fresh)
            if moved is None or not math.isfinite(moved.residual):
                self._model = self._model if is_fresh else None
                self._damp()
                continue
            run.note(moved.residual)
            if not moved.residual < _RATE * point.residual:
                self._model = self._pivots = None
                if is_fresh and _is_wild(point, moved):
                    self._damp()
                else:
                    self._damping /= _FACTOR
            best, point = best_of(best, moved), moved if is_fresh else best_of(point, moved)
        return best

    def _damp(self) -> None:
        self._pivots, self._damping = None, max(_FACTOR * self._damping, _FIRST_DAMPING)

    def _step(self, problem: Problem, point: Point, run: Run, is_fresh: bool) -> Point | None:
        """The model's solution, or as much of the way there as can be trusted."""
        run.count("newton")
        alpha, is_far = problem.alpha, point.residual > _FAR
        try:
            model = self._model or model_at(problem, point, is_far)
        except np.linalg.LinAlgError:
            return None
        self._model = model
        unknowns, gradients = model.pose(point)
        if self._pivots is None:
            self._pivots = self._start_pivots(problem, model, unknowns)
        else:
            self._pivots.resize(unknowns)
        if is_far:
            alpha = max(alpha, _STRIDE * problem.constraint.dual_norm(point.correlations))
        solution = self._pivots.solve(gradients, alpha, run, point.residual)
        if solution is None:
            return None
        w, v = model.pair(solution)
        length = problem.gram.safe_length(w - point.w) if is_fresh or is_far else 1.0
        moved = problem.evaluate(w, v) if length == 1 else _between(problem, point, w, v, length)
        # From w = 0 the first step is always wild, and the second mends it.
        if is_fresh and not problem.gram.is_linear and point.w.any():
            while length > 0.2 and _is_wild(point, moved):
                length /= 2
                moved = _between(problem, point, w, v, length)
        if length < 1:
            self._model = self._pivots = None
        return moved

    def _start_pivots(self, problem: Problem, model: Model, unknowns: Array) -> QuadraticPivots:
        totals, diagonal = np.abs(unknowns).sum(axis=1), model.diagonal(problem)
        balance = totals[1] / totals[0] if totals.all() else problem.balance
        of_w = (_SOFTNESS + self._damping) * balance * diagonal + problem.penalty.strong_convexity
        model.set_ridges(np.append(of_w, _SOFTNESS / balance * diagonal))
        positive = model.has_sizes or problem.penalty.positive, model.has_sizes
        return QuadraticPivots(model.effects, model.norms, unknowns, np.sqrt(diagonal), positive)


def _is_wild(point: Point, moved: Point) -> bool:
    return not moved.residual < max(1.2 * point.residual, _FAR)


def _between(problem: Problem, point: Point, w: Array, v: Array, length: float) -> Point:
    return problem.evaluate(point.w + length * (w - point.w), point.v + length * (v - point.v))
