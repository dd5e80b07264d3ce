"""Newton steps that each solve a local model by pivots. A model serves until its steps slow down."""

from __future__ import annotations

import math

import numpy as np

from ..._utils.typing import Array
from ..._utils.vectors import dot
from .._pivoting.quadratic import QuadraticPivots
from .._problem import Point, Problem, best_of
from .._run import Run
from .models import Model, model_at

# The proximal terms that keep every basis invertible, relative to A.
_SOFTNESS = 1e-6
# A model is kept while each step leaves less than this share of the residual.
_RATE = 0.3
_MOST_MODELS = 100
# Above this residual a point is far: models drop their negative curvature, and steps are checked.
_FAR = 0.3
# From far, a step aims at an alpha this share of the way down.
_STRIDE = 0.4
# Without convexity, steps in w are damped: at first by this much, and then by factors of this.
_FIRST_DAMPING, _FACTOR = 3e-3, 4.0
EASE = True
BACK = True
PAT = 5
HEAVY = 0.3
KEEP = True


class LocalModels:
    """It keeps its model from one call to the next, so calls may differ only in alpha."""

    def __init__(self) -> None:
        self._model: Model | None = None
        self._pivots: QuadraticPivots | None = None
        self._damping = 0.0

    def solve(self, problem: Problem, start: Point, run: Run, target: float) -> Point:
        """The best point that it finds."""
        best = point = start
        n_models, last_step = 0, np.zeros(problem.size)
        patience = PAT if problem.gram.is_linear else _MOST_MODELS
        self._easing, self._has_eased = _FACTOR, False
        while best.residual > target and not run.is_over and n_models < _MOST_MODELS:
            is_fresh = self._pivots is None
            n_models += is_fresh
            moved = self._step(problem, point, run, is_fresh)
            if moved is None or not math.isfinite(moved.residual):
                self._model = self._model if is_fresh else None
                self._damp()
                continue
            run.note(moved.residual)
            best, step, is_wild = best_of(best, moved), moved.w - point.w, _is_wild(point, moved)
            if (patience := patience - (is_wild and is_fresh)) < 0:
                break
            if not moved.residual < _RATE * point.residual:
                self._model = self._pivots = None
                stalls = (
                    BACK and moved.residual > point.residual / 2 and _turns_back(step, last_step)
                )
                if is_fresh and (is_wild or stalls):
                    self._damp()
                else:
                    self._ease(moved.residual)
            if is_fresh or moved.residual < (
                max(point.residual / 2, _FAR / 3) if KEEP else point.residual
            ):
                point, last_step = moved, step
        return best

    def _damp(self) -> None:
        if self._has_eased and EASE:  # too fast, and doing so again would go round in circles
            self._easing, self._has_eased = max(self._easing**0.6, 1.15), False
        self._pivots, self._damping = None, max(_FACTOR * self._damping, _FIRST_DAMPING)
        if self._damping > HEAVY:
            self._model = None

    def _ease(self, residual: float) -> None:
        self._damping /= _FACTOR if residual < 3e-4 else self._easing
        self._has_eased = self._damping > 0

    def _step(self, problem: Problem, point: Point, run: Run, is_fresh: bool) -> Point | None:
        """The model's solution, or as much of the way there as can be trusted."""
        run.count("newton")
        alpha, is_far = problem.alpha, point.residual > _FAR
        try:
            model = self._model or model_at(problem, point, is_far or self._damping > HEAVY)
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
        ridges = np.append(of_w, _SOFTNESS / balance * diagonal)
        positive = model.has_sizes or problem.penalty.positive, model.has_sizes
        return QuadraticPivots(
            model.effects, ridges, model.norms, unknowns, np.sqrt(diagonal), positive
        )


def _is_wild(point: Point, moved: Point) -> bool:
    return not moved.residual < max(1.2 * point.residual, _FAR)


def _between(problem: Problem, point: Point, w: Array, v: Array, length: float) -> Point:
    return problem.evaluate(point.w + length * (w - point.w), point.v + length * (v - point.v))


def _turns_back(step: Array, last: Array) -> bool:
    return dot(step, last) < -0.3 * math.sqrt(dot(step, step) * dot(last, last))
