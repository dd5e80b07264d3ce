"""Newton steps on the optimality conditions, within the faces that a rough pair lies on."""

from __future__ import annotations

import math

import numpy as np

from ..._utils.typing import Array
from .._problem import Point, Problem, best_of
from .._run import Run

# Larger factorisations are slow, and cannot be interrupted.
_LARGEST = 1500


def has_faces(problem: Problem) -> bool:
    smooth = problem.penalty.has_faces and problem.constraint.has_faces
    return smooth and problem.gram.has_derivatives and problem.size <= _LARGEST


def on_faces(problem: Problem, start: Point, run: Run) -> Point:
    """The best point that Newton steps reach without leaving the faces of ``start``."""
    best = point = start
    for step in range(min(8, run.remaining)):
        if (moved := _step_on_faces(problem, point)) is None:
            break
        run.count("newton")
        previous, point = point, problem.evaluate(*moved)
        best = best_of(best, point)
        # The first step may lose some ground, while later ones must converge.
        limit = 0.5 * previous.residual if step else 10 * start.residual
        if best.residual <= run.tol / 2 or not point.residual < limit:
            break
    return best


def _step_on_faces(problem: Problem, point: Point) -> tuple[Array, Array] | None:
    f, g = problem.penalty.face(point.w), problem.constraint.face(point.v)
    k, size = f.gradient.size, f.gradient.size + g.gradient.size
    is_flat = f.hessian is None and g.hessian is None and problem.gram.is_linear
    if not 0 < k < size or (is_flat and 2 * k != size):
        return None
    system = np.zeros((size, size))
    among = np.union1d(f.members, g.members)
    matrix, bending = problem.gram.derivatives(point.w, point.v, among)
    f_among, g_among = (x._replace(members=np.searchsorted(among, x.members)) for x in (f, g))
    system[k:, :k] = g_among.reduce(f_among.reduce(matrix).T)
    system[:k, k:] = -system[k:, :k].T
    if f.hessian is not None:
        system[:k, :k] = f.hessian
    if bending is not None:
        system[:k, :k] -= f_among.reduce(f_among.reduce(bending).T)
    if g.hessian is not None:
        system[k:, k:] = problem.alpha * g.hessian
    errors = np.concatenate(
        [
            f.reduce(point.subgradient) - f.gradient,
            g.reduce(point.correlations) - problem.alpha * g.gradient,
        ]
    )
    # Equilibrate, and add just enough to the diagonal to get past duplicate columns.
    root = math.sqrt(problem.balance)
    scales = np.repeat([1 / root, root], [k, size - k])
    for _ in range(2):
        largest = (np.abs(system) * scales).max(axis=1) * scales
        scales /= np.sqrt(np.where(largest > 0, largest, 1.0))
    system *= np.outer(scales, scales)
    system.flat[:: size + 1] += 1e-13
    step = scales * solved(system, errors * scales)
    w, v = point.w + f.expand(step[:k], problem.size), point.v + g.expand(step[k:], problem.size)
    return (w, v) if np.isfinite(step).all() else None


def solved(matrix: Array, right: Array) -> Array:
    # NumPy does all factorising. SciPy has a BLAS of its own, and their threads would compete.
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        return np.full(right.shape, np.nan)
