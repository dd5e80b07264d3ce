"""The driver of the pivots: from any pair (w, v) to an optimal vertex."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._design import DenseGram
from ..._utils.typing import Array
from ..._utils.vectors import combine_rows
from ...penalties._term import Polytope
from .._problem import Pair, Point, Problem
from .._run import WORK_BETWEEN_CHECKS, Run
from .events import Scratch
from .homotopy import ARRIVED, PAUSED, SCHEDULE, UNBOUNDED, follow
from .side import Side
from .start import Pattern, enter_face, expand, matching_patterns, sums_by_rank, tie_breakers

_ROUNDING = 1e-13


def can_pivot(problem: Problem) -> bool:
    return problem.is_polyhedral and isinstance(problem.gram, DenseGram)


def most_pivots(size: int) -> int:
    """Far more than one solve needs, unless it has to rank many columns or rounding defeats it."""
    return 100 + 10 * size


def pivot(problem: Problem, start: Point, run: Run, max_pivots: int) -> Point:
    """Pivot from ``start``. The result is optimal unless the pivots ran out or got stuck."""
    vertex = _Vertex(problem, start)
    arrived = vertex.follow(SCHEDULE, run, max_pivots)
    if vertex.is_unbounded and problem.penalty.may_be_infinite:
        w, ray = expand(vertex.w, vertex.w.magnitude), expand(vertex.v, vertex.scratch.speed)
        problem.raise_if_ray(w, ray, problem.gram.times(ray))
    point = problem.evaluate(*vertex.pair.copy())
    if arrived and vertex.count and not point.residual <= min(_ROUNDING, run.tol / 10):
        vertex.polish()
        point = problem.evaluate(*vertex.pair)
    run.note(min(point.residual, start.residual))
    return point


def trace(problem: Problem, start: Point, alphas: Array, run: Run, target: float) -> Iterator[Pair]:
    """The vertices at the ``alphas``, from the problem's own on, while the pivots go well.

    Dividing w and b by alpha fixes the constraint's bounds. The path is then one long shift of b.
    """
    if not can_pivot(problem):
        return
    with np.errstate(all="ignore"):
        vertex = _Vertex(problem, start)
    schedule: tuple[float, ...] = SCHEDULE
    scales = (problem.alpha / alphas).tolist()
    for scale, following in zip(scales, [*scales[1:], 0.0]):
        if not vertex.follow(schedule, run, most_pivots(problem.size)):
            return
        yield vertex.pair[0] / scale, vertex.pair[1].copy()
        schedule = 0.0, 1.0
        np.multiply(problem.b, scale - following, vertex.v.shift)


class _Vertex:
    def __init__(self, problem: Problem, start: Point) -> None:
        self.problem = problem
        self.residual = start.residual
        self.is_unbounded = False
        #: Pivots since the inverse was rebuilt.
        self.age = 0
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
        self.pair = np.empty((2, size))
        for side in self.w, self.v:
            enter_face.entry(side, self.scratch, self._true_gradient(side), tie_breakers(size))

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
            basis = sums_by_rank(self.v, self.w.image[:count])
            with suppress(np.linalg.LinAlgError):
                self.inverse[:count, self.v.slot[:count]] = np.linalg.inv(basis.T)

    def _true_gradient(self, side: Side) -> Array:
        other = self.v if side is self.w else self.w
        product = np.empty(self.problem.size)
        combine_rows(other.image, other.magnitude[: self.count], product)
        return product if side is self.w else self.problem.b - product

    def follow(self, schedule: tuple[float, ...], run: Run, max_pivots: int) -> bool:
        """Take these shares off the shifts of w and of v in turn. Returns whether it arrived."""
        gram, shares = self.problem.gram.matrix, np.array(schedule)
        deadline = min(run.n_iter + max_pivots, run.max_iter)
        arguments = gram, (self.w, self.v), self.inverse, self.scratch, shares
        while True:
            count = self.count
            if self.age >= 200 + 2 * count:
                self._invert()
                run.note(self.residual)
            affordable = int(WORK_BETWEEN_CHECKS / ((count + 100) * len(gram))) + 1
            budget = min(affordable, 200 + 2 * count, deadline - run.n_iter)
            status, pivots = follow.entry(*arguments, budget, self.pair)
            run.count("pivots", pivots)
            self.age += pivots
            if status != PAUSED or run.n_iter >= deadline:
                self.is_unbounded = status == UNBOUNDED and (shares != 0).argmax() % 2 == 1
                return status == ARRIVED

    def polish(self) -> None:
        """One Newton step on the basis equations, which removes the rounding of many pivots."""
        count = self.count
        inverse, error = self.inverse[:count, :count], np.empty(count)
        for side, other, solve in ((self.w, self.v, inverse), (self.v, self.w, inverse.T)):
            bounds = np.empty(self.problem.size)
            bounds[other.order] = other.levels
            bounds *= other.weights * other.sign
            error[other.slot[:count]] = sums_by_rank(other, bounds - self._true_gradient(other))
            side.magnitude[:count] += side.orientation * (solve * error).sum(axis=1)
        self.follow((), Run(0.0, 0, False, False, None), 0)  # which writes the pair
