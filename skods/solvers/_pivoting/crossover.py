"""The driver of the pivots: from any pair (w, v) to an optimal vertex."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache

import numpy as np

from ..._design import DenseGram
from ..._utils.typing import Array
from ..._utils.vectors import combine_rows, greatest
from ...penalties._term import Polytope
from .._problem import Point, Problem
from .._run import Run
from .events import Scratch
from .homotopy import ARRIVED, PAUSED, UNBOUNDED, follow
from .side import Side
from .start import INSIDE, Pattern, enter_face, expand, matching_patterns

# The two shifts shrink in turns. What is left of one keeps the other's pivots from tying.
_SCHEDULE = (1e-5, 0.0)
_WORK_BETWEEN_CHECKS = 2e8
_ROUNDING = 1e-13


def can_pivot(problem: Problem) -> bool:
    polyhedral = problem.penalty.polytope() and problem.constraint.polytope()
    return bool(polyhedral) and isinstance(problem.gram, DenseGram)


def pivot(problem: Problem, start: Point, run: Run, max_pivots: int) -> Point:
    """Pivot from ``start``. The result is optimal unless the pivots ran out or got stuck."""
    # A breakdown shows as a bad certificate, and the caller then goes another way.
    with np.errstate(all="ignore"):
        vertex = _Vertex(problem, start)
        arrived = vertex.remove_shifts(run, min(run.n_iter + max_pivots, run.max_iter))
        if vertex.is_unbounded and problem.penalty.may_be_infinite:
            w, ray = expand(vertex.w, vertex.w.magnitude), expand(vertex.v, vertex.scratch.speed)
            problem.raise_if_ray(w, ray, problem.gram.times(ray))
        point = problem.evaluate(*vertex.vectors())
        if arrived and vertex.count and not point.residual <= min(_ROUNDING, run.tol / 10):
            vertex.polish()
            point = problem.evaluate(*vertex.vectors())
    run.note(min(point.residual, start.residual))
    return point


def trace(problem: Problem, start: Point, alphas: Array, run: Run) -> Array:
    """From a solution, the pairs (w, v) at the next ``alphas``, for as long as the pivots go well.

    Dividing w and b by alpha fixes the constraint's bounds. The path is then one long shift of b.
    """
    pairs, most = np.empty((alphas.size, 2, problem.size)), 100 + 10 * problem.size
    with np.errstate(all="ignore"):
        vertex, reached = _Vertex(problem, start), 1.0
        if not vertex.remove_shifts(run, min(most, run.max_iter)):
            return pairs[:0]
        for index, scale in enumerate(problem.alpha / alphas):
            vertex.v.shift[:] = (reached - scale) * problem.b
            if not vertex.follow(
                vertex.w, vertex.v, 1.0, run, min(run.n_iter + most, run.max_iter)
            ):
                return pairs[:index]
            w, v = vertex.vectors()
            pairs[index, 0], pairs[index, 1], reached = w / scale, v, scale
    return pairs


@lru_cache(maxsize=64)
def _noise(size: int) -> Array:
    """It separates duplicate columns, and is the same every time."""
    return 1e-7 * np.sin(np.arange(1, size + 1) ** 2.0)


def _sums_by_rank(side: Side, rows: Array) -> Array:
    """The signed sums of ``rows`` over each cluster."""
    count = side.n_clusters[0]
    members = side.order[: side.start[count]]
    return np.add.reduceat(rows[..., members] * side.sign[members], side.start[:count], axis=-1)


class _Vertex:
    def __init__(self, problem: Problem, start: Point) -> None:
        self.problem = problem
        self.residual = start.residual
        self.is_unbounded = False
        #: Pivots since the inverse was rebuilt.
        self.age = 0
        self.sorts = None if problem.is_separable else True
        gram, size = problem.gram.matrix, problem.size
        f, g = problem.penalty.polytope(), problem.constraint.polytope()
        assert f is not None and g is not None
        g = Polytope(problem.alpha * g.levels, g.weights, g.n_ordered)
        norms = problem.gram.scales
        if np.count_nonzero(norms) < size:
            norms = np.where(norms > 0, norms, problem.gram.mean_diagonal**0.5)
        self.scratch = Scratch.for_norms(norms)
        w, v = Pattern(start.w, f), Pattern(start.v, g)
        if w.count != v.count or not self._install(w, v):
            self._install(*matching_patterns(gram, norms, w, v))
        sides = (self.w, problem.penalty, 1.0), (self.v, problem.constraint, problem.alpha)
        for side, term, radius in sides:
            actual = self._true_gradient(side)
            wanted = actual + _noise(size) * side.weights * side.levels.item(0)
            if self.count:
                enter_face(side, self.scratch, wanted)
            else:  # the face is the whole ball, so most fits need not compile that kernel
                reach = INSIDE * radius / max(term.dual_norm(wanted), radius)
                np.multiply(wanted, reach, side.gradient)
                side.gradient[term.free] = 0.0
            np.subtract(side.gradient, actual, side.shift)

    @property
    def count(self) -> int:
        return int(self.w.n_clusters.item())

    def _install(self, w: Pattern, v: Pattern) -> bool:
        """Take the two patterns as the basis. Returns whether it is far from singular."""
        gram, count = self.problem.gram, w.count
        capacity = max(gram.max_rank, count) + 2
        magnitudes, images = np.zeros((2, capacity)), np.empty((2, capacity, gram.size))
        self.w = w.side(
            gram.matrix, magnitudes[0], images[0], 0, self.problem.penalty.positive, -1.0
        )
        self.v = v.side(gram.matrix, magnitudes[1], images[1], 0, False, 1.0)
        self.inverse = np.empty((capacity, capacity))
        if not count:
            return True
        self.inverse[:count, :count] = 1e300  # what a singular basis leaves in place
        self._invert()
        w_norms, v_norms = (self.scratch.norms[p.order[p.start]] for p in (w, v))
        return bool((np.abs(self.inverse[:count, :count]) < 1e8 / w_norms[:, None] / v_norms).all())

    def _invert(self) -> None:
        """Rebuild the inverse, with a row per slot of w."""
        count, self.age = self.count, 0
        if count:
            basis = _sums_by_rank(self.v, self.w.image[:count])
            with suppress(np.linalg.LinAlgError):
                self.inverse[:count, self.v.slot[:count]] = np.linalg.inv(basis.T)

    def _true_gradient(self, side: Side) -> Array:
        other = self.v if side is self.w else self.w
        product = np.empty(self.problem.size)
        combine_rows(other.image, other.magnitude[: self.count], product)
        return product if side is self.w else self.problem.b - product

    def _transpose(self) -> None:
        count = self.count
        if count > 1:
            self.inverse[:count, :count] = self.inverse[:count, :count].T.copy()

    def remove_shifts(self, run: Run, deadline: int) -> bool:
        before = 1.0
        for left in _SCHEDULE:
            for moving, shifted in ((self.v, self.w), (self.w, self.v)):
                if not self.follow(moving, shifted, 1 - left / before, run, deadline):
                    return False
            before = left
        return True

    def follow(self, moving: Side, shifted: Side, length: float, run: Run, deadline: int) -> bool:
        gram, status, left = self.problem.gram.matrix, PAUSED, length
        while status == PAUSED and run.n_iter < deadline:
            count = self.count
            if self.age >= 200 + 2 * count:
                self._invert()
                run.note(self.residual)
            affordable = int(_WORK_BETWEEN_CHECKS / ((count + 100) * len(gram))) + 1
            budget = int(min(affordable, 200 + 2 * count, deadline - run.n_iter))
            if moving is self.v:
                self._transpose()
            status, pivots, left = follow(
                gram, moving, shifted, self.inverse, self.scratch, left, budget, self.sorts
            )
            if moving is self.v:
                self._transpose()
            run.n_iter += pivots
            self.age += pivots
        np.multiply(shifted.shift, 1 - length, shifted.shift)
        self.is_unbounded = status == UNBOUNDED and shifted is self.v
        return status == ARRIVED

    def polish(self) -> None:
        """One Newton step on the basis equations, which removes the rounding of many pivots."""
        count = self.count
        inverse, error = self.inverse[:count, :count], np.empty(count)
        for side, other, solve in ((self.w, self.v, inverse), (self.v, self.w, inverse.T)):
            bounds = np.empty(self.problem.size)
            bounds[other.order] = other.levels
            bounds *= other.weights * other.sign
            error[other.slot[:count]] = _sums_by_rank(other, bounds - self._true_gradient(other))
            side.magnitude[:count] += side.orientation * (solve * error).sum(axis=1)

    def vectors(self) -> tuple[Array, Array]:
        return self._vector(self.w), self._vector(self.v)

    def _vector(self, side: Side) -> Array:
        x = expand(side, np.maximum(side.magnitude, 0.0))
        effect = np.abs(x) * self.scratch.norms
        x[effect <= 1e-14 * greatest(effect)] = 0.0  # in the basis, but at zero
        return x
