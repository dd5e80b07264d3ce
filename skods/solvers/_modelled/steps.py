"""Steps towards the optimum at one alpha, with a new model only when the old one slows down."""

from __future__ import annotations

import math

import numpy as np

from ..._utils.typing import Array
from ..._utils.vectors import dot
from .._pivoting.quadratic import Pivots
from .._problem import Point, Problem
from .._run import Run
from .models import Model, fits_in_model, model_at

# The proximal terms that keep every basis invertible, relative to A.
_SOFTNESS = 1e-6
# A model is kept while each step leaves less than this share of the residual: the first for a
# model of up to so many entries, and the second for larger ones, which cost many steps.
_QUICK, _SLOW, _SMALL = 0.25, 0.5, 64
_MOST_MODELS = 100
_SHORTEST = 0.2
# A way down to alpha is not cut below this ratio, and its first half is solved to this residual.
_SHORT_WAY, _HALFWAY = 1.02, 2e-3
_MOST_ASTRAY = 5
#: Far from the optimum, a step aims at an alpha this share of the way down.
STRIDE = 0.6
# Without convexity, steps in w are damped: at first by this much, and then by factors of this.
_FIRST_DAMPING, _FACTOR = 3e-3, 4.0
# Beyond this damping, the model drops its negative curvature.
_HEAVY_DAMPING = 0.3
# Below the first residual, steps are short. Above the second, one has gone astray.
_NEAR, _WILD = 3e-4, 0.5


def solve_by_models(problem: Problem, start: Point, run: Run, target: float) -> Point:
    return Stepper().solve(problem, start, run, target) if fits_in_model(problem) else start


class Stepper:
    """It keeps its model from one call to the next, so calls may differ only in alpha."""

    def __init__(self) -> None:
        self._model: Model | None = None
        self._pivots: Pivots | None = None
        self._damping = 0.0

    def solve(
        self, problem: Problem, start: Point, run: Run, target: float, cuts: int = 3
    ) -> Point:
        """The best point that it finds. A way that fails is halved, up to ``cuts`` deep."""
        # Where many columns enter at once, steps go astray and seldom come back.
        level = problem.constraint.dual_norm(start.correlations)
        if not (cuts and level > _SHORT_WAY * problem.alpha):
            patience = _MOST_ASTRAY if problem.gram.is_linear else _MOST_MODELS
            return self._converge(problem, start, run, target, patience)
        point = self._converge(problem, start, run, target, 1)
        if point.residual <= target or run.is_over:
            return point
        self._model, self._pivots, self._damping = None, None, 0.0
        halfway, rough = problem.at(math.sqrt(level * problem.alpha)), max(_HALFWAY, target)
        nearer = self.solve(halfway, halfway.adopt(start), run, rough, cuts - 1)
        if nearer.residual > rough:
            return point
        return self.solve(problem, problem.adopt(nearer), run, target, cuts - 1)

    def _converge(
        self, problem: Problem, start: Point, run: Run, target: float, patience: int
    ) -> Point:
        """It gives up after ``patience`` steps that go astray."""
        best = point = start
        n_models, last = 0, np.zeros(problem.size)
        rate = _QUICK if problem.size <= _SMALL else _SLOW
        self._easing, self._has_eased = _FACTOR, False
        with np.errstate(all="ignore"):
            while best.residual > target and not run.is_over and n_models < _MOST_MODELS:
                is_fresh = self._pivots is None
                n_models += is_fresh
                moved = self._step(problem, point, run, is_fresh)
                if moved is None or not math.isfinite(moved.residual):
                    self._model = self._model if is_fresh else None
                    self._damp()
                    continue
                run.note(moved.residual)
                best = moved if moved.residual < best.residual else best
                step, is_wild = moved.w - point.w, moved.residual > max(1.2 * point.residual, _WILD)
                if (patience := patience - (is_wild and is_fresh)) < 0:
                    break
                if not moved.residual < rate * point.residual:
                    self._model = self._pivots = None
                    stalls = moved.residual > point.residual / 2 and _turns_back(step, last)
                    if is_fresh and (is_wild or stalls):
                        self._damp()
                    else:
                        self._ease(moved.residual)
                if is_fresh or moved.residual < max(point.residual / 2, _WILD / 4):
                    point, last = moved, step
        return best

    def _damp(self) -> None:
        if self._has_eased:  # too fast, and doing so again would go round in circles
            self._easing, self._has_eased = max(self._easing**0.6, 1.15), False
        self._pivots, self._damping = None, max(_FACTOR * self._damping, _FIRST_DAMPING)
        if self._damping > _HEAVY_DAMPING:
            self._model = None

    def _ease(self, residual: float) -> None:
        self._damping /= _FACTOR if residual < _NEAR else self._easing
        self._has_eased = self._damping > 0

    def _step(self, problem: Problem, point: Point, run: Run, is_fresh: bool) -> Point | None:
        """The model's solution, or as much of the way there as can be trusted."""
        run.n_iter += 1
        try:
            model = self._model or model_at(problem, point, self._damping > _HEAVY_DAMPING)
        except np.linalg.LinAlgError:
            return None
        self._model, alpha, is_far = model, problem.alpha, point.residual > _WILD
        unknowns, gradients = model.pose(point)
        if self._pivots is None:
            self._pivots = self._start_pivots(problem, model, unknowns)
        else:
            self._pivots.resize(unknowns)
        if is_far:
            alpha = max(alpha, STRIDE * problem.constraint.dual_norm(point.correlations))
        solution, arrived = self._pivots.solve(gradients, alpha, run, point.residual)
        if not arrived:
            return None
        w, v = model.pair(np.array(solution))
        length = problem.gram.safe_length(w - point.w) if is_fresh or is_far else 1.0
        moved = problem.evaluate(w, v) if length == 1 else _between(problem, point, w, v, length)
        # From w = 0 the first step is always wild, and the second mends it.
        if is_fresh and not problem.gram.is_linear and point.w.any():
            while length > _SHORTEST and not moved.residual < max(1.2 * point.residual, _WILD):
                length /= 2
                moved = _between(problem, point, w, v, length)
        if length < 1:
            self._model = self._pivots = None
        return moved

    def _start_pivots(self, problem: Problem, model: Model, unknowns: Array) -> Pivots:
        size, totals = unknowns.shape[1], np.abs(unknowns).sum(axis=1)
        effects = model.effects.reshape(2, size, 2 * size).copy()
        diagonal = model.diagonal(problem)
        balance = totals[1] / totals[0] if totals.all() else problem.balance
        ridges = (_SOFTNESS + self._damping) * balance * diagonal, _SOFTNESS / balance * diagonal
        positive, scales = (model.has_sizes, model.has_sizes), np.sqrt(diagonal)
        return Pivots(effects, ridges, model.norms, unknowns, scales, positive, 2 * size + 2, True)


def _between(problem: Problem, point: Point, w: Array, v: Array, length: float) -> Point:
    return problem.evaluate(point.w + length * (w - point.w), point.v + length * (v - point.v))


def _turns_back(step: Array, last: Array) -> bool:
    return dot(step, last) < -0.3 * math.sqrt(dot(step, step) * dot(last, last))
