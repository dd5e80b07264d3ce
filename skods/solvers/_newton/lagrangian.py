"""The proximal method of multipliers, whose subproblems are smooth enough for Newton steps.

It is the last resort where first-order steps crawl, since it does not mind the columns' scales.
"""

from __future__ import annotations

import math
from contextlib import suppress
from itertools import chain

import numpy as np
from scipy.linalg import lapack

from ..._utils.typing import Array
from ..._utils.vectors import dot, squared_distance
from ...penalties._term import Face
from .._problem import Point, Problem, best_of
from .._run import Run
from .faces import on_faces, solved

_STIFFENING = 5.0
_MOST_ROUNDS = 30
_MOST_STEPS = 40


def multipliers(problem: Problem, start: Point, run: Run, target: float) -> Point:
    """The best point of a run of the proximal method of multipliers."""
    best, lagrangian = start, _Lagrangian(problem, start)
    for _ in range(_MOST_ROUNDS):
        minimised = lagrangian.minimise(run)
        point = problem.evaluate(lagrangian.sparse_w, lagrangian.v)
        if not math.isfinite(dot(point.correlations, point.subgradient)):
            break
        if point.residual > target:
            point = on_faces(problem, point, run)
        best = best_of(best, point)
        run.note(best.residual)
        if best.residual <= target or run.is_over:
            break
        if problem.penalty.may_be_infinite and problem.gram.is_linear:
            ray = lagrangian.v - lagrangian.earlier_v
            problem.raise_if_ray(point.w, ray, problem.gram.times(ray))
        lagrangian.renew(_STIFFENING if minimised else 1.0)
    return best


class _Lagrangian:
    """The sum of F and the constraint, each smoothed around its multiplier, as a function of w.

    Its gradient is ``pull - A v``, where ``pull`` is a subgradient of F at ``sparse_w``, and
    ``v`` is a dual step. A proximal term around ``centre`` keeps it strictly convex.
    """

    def __init__(self, problem: Problem, start: Point) -> None:
        self.problem = problem
        start = start if start.residual < 1 else problem.origin()
        self.w, self.correlations = start.w, start.correlations
        self.pull, self.v = start.subgradient, start.v
        diagonal = problem.gram.diagonal
        typical = math.exp(np.log(diagonal[diagonal > 0]).mean()) if diagonal.any() else 1.0
        self.tau = 1 / (typical * problem.balance)
        self.sigma = problem.balance / typical
        self.ridge = 0.1 / self.tau
        self.renew(1.0)

    def renew(self, stiffening: float) -> None:
        """Take the present point and multipliers as those of the next subproblem."""
        self.tau, self.sigma = self.tau / stiffening, self.sigma * stiffening
        self.ridge = self.ridge / stiffening
        self.centre, self.earlier_v, self.earlier_pull = self.w, self.v, self.pull
        # The arguments of the two prox maps are updated by increments, which loses fewer digits.
        self.x = self.w + self.tau * self.pull
        self.y = self.v + self.sigma * self.correlations
        self.sparse_w, self.pull, self.v = self._multipliers(self.x, self.y)

    def _multipliers(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        problem = self.problem
        sparse_w = problem.penalty.prox(x, self.tau)
        v = problem.constraint.prox(y, self.sigma * problem.alpha)
        return sparse_w, (x - sparse_w) / self.tau, v

    def minimise(self, run: Run) -> bool:
        """Take Newton steps. Returns whether they got close to the minimum."""
        for _ in range(min(_MOST_STEPS, run.remaining)):
            matrix, bending = self.problem.gram.derivatives(self.w, self.v)
            gradient = self.pull - matrix @ self.v + self.ridge * (self.w - self.centre)
            # The ridge bounds the distance to the minimum, which need only beat the progress.
            error = dot(gradient, gradient) / self.ridge
            progress = (
                squared_distance(self.v, self.earlier_v) / self.sigma
                + squared_distance(self.pull, self.earlier_pull) * self.tau
                + squared_distance(self.w, self.centre) * self.ridge
            )
            if error <= 0.1 * progress:
                return True
            run.count("multipliers")
            direction = _descent(self._hessian(matrix), bending, gradient)
            direction *= self.problem.gram.safe_length(direction)
            slope = dot(gradient, direction)
            if not -slope > 1e-8 * progress:
                return True
            self._move(direction, slope)
        return False

    def _hessian(self, matrix: Array) -> Array:
        problem, size = self.problem, self.problem.size
        f, g = problem.penalty.face(self.sparse_w), problem.constraint.face(self.v)
        rows = g.reduce(matrix)
        hessian = self.sigma * rows.T @ _damped(g, self.sigma * problem.alpha, rows)
        basis = f.expand(np.eye(f.gradient.size), size)
        # Off the face, the smoothed F has curvature 1 / tau. On it, nearly that of F.
        hessian += (np.eye(size) - f.expand(basis.T, size)) / self.tau
        if f.hessian is not None:
            hessian += f.expand(f.expand(_damped(f, self.tau, f.hessian), size).T, size)
        hessian.flat[:: size + 1] += self.ridge
        return hessian

    def _move(self, direction: Array, first_slope: float) -> None:
        """Go to about the lowest point along ``direction``, by a root of the slope."""
        along = self.problem.gram.along(self.w, direction)
        ridge = self.ridge * direction
        base, curvature = dot(ridge, self.w - self.centre), dot(ridge, direction)
        low, low_slope, high, high_slope, length = 0.0, first_slope, math.inf, math.inf, 1.0
        for trial in range(30):
            change, image = along(length)
            x, y = self.x + length * direction, self.y - self.sigma * change
            found = self._multipliers(x, y)
            slope = dot(found[1], direction) - dot(found[2], image) + base + length * curvature
            if abs(slope) <= -0.1 * first_slope or (slope < 0 and trial in (0, 29)):
                break
            if slope < 0:
                low, low_slope, high_slope = length, slope, high_slope / 2
            else:
                high, high_slope, low_slope = length, slope, low_slope / 2
            length = low + (high - low) * min(max(low_slope / (low_slope - high_slope), 0.02), 0.9)
        self.x, self.y, (self.sparse_w, self.pull, self.v) = x, y, found
        self.w, self.correlations = self.w + length * direction, self.correlations - change


def _damped(face: Face, step: float, rows: Array) -> Array:
    """``rows`` times the derivative of the prox map, in the coordinates of its face."""
    if face.hessian is None or not rows.size:
        return rows
    return solved(np.eye(len(rows)) + step * face.hessian, rows)


def _descent(hessian: Array, bending: Array | None, gradient: Array) -> Array:
    """The Newton direction, with the diagonal raised as far as a factorisation needs."""
    diagonal = np.abs(hessian.diagonal())
    bent = () if bending is None else (hessian - bending, hessian - bending / 2)
    lifts = (1e-14, 1e-10, 1e-6, 1e-3, 1e-1, 1.0, 1e2)
    for matrix in chain(bent, (hessian + np.diag(lift * diagonal) for lift in lifts)):
        with suppress(np.linalg.LinAlgError):
            return lapack.dpotrs(np.linalg.cholesky(matrix).T, -gradient)[0]
    return -gradient / diagonal
