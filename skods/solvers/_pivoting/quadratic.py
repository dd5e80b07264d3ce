"""Pivots for a polyhedral norm plus a convex quadratic, whose optimum need not be a vertex.

Small proximal terms in both w and v make the basis of any two patterns invertible. So both sides
move at once, and each pivot merges or splits a single cluster. The sides share one set of slots,
and an ``image`` is a cluster's effect on both gradients, that of w first.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np

from ..._utils.jit import inner_kernel, kernel
from ..._utils.typing import Array
from ..._utils.vectors import accumulate, combine_rows, dot
from ...penalties._term import Polytope
from .._problem import Point, Problem
from .._run import Run
from .basis import drop_constraint
from .events import Scratch, first_split, next_merge
from .homotopy import ARRIVED, PAUSED, STUCK
from .side import Side, cluster_sums, merge, move_slot, split
from .start import Pattern, enter_face, expand

_WORK_BETWEEN_CHECKS = 2e8
# A fold that runs back this many times the length of the path is given up.
_FURTHEST_BACK = 10.0
# The folds may also close into a loop.
_MOST_FOLDS = 20.0


@inner_kernel
def _border(inverse: Array, k: int, column: Array, row: Array, parent: int, room: Array) -> float:
    """Add slot ``k``, given its ``column`` and ``row`` after the split. Returns the pivot."""
    if parent >= 0:  # work with the parent as it was, and change the basis afterwards
        column[parent] += column[k]
        row[parent] += row[k]
    for i in range(k):
        room[i] = dot(inverse[i, :k], column)
    pivot = column[k] - dot(row[:k], room)
    last = inverse[k, :k]
    combine_rows(inverse, row[:k], last)
    for i in range(k):
        last[i] /= -pivot
    for i in range(k):
        accumulate(inverse[i, :k], -room[i], last)
        inverse[i, k] = -room[i] / pivot
    inverse[k, k] = 1.0 / pivot
    if parent >= 0:
        _mix_slots(inverse, k + 1, k, parent, 1.0)
    return pivot


@inner_kernel
def _mix_slots(inverse: Array, k: int, slot: int, other: int, factor: float) -> None:
    accumulate(inverse[slot, :k], factor, inverse[other])
    for i in range(k):
        inverse[i, slot] += factor * inverse[i, other]


@inner_kernel
def _remove(inverse: Array, k: int, freed: int, kept: int) -> float:
    if kept >= 0:
        _mix_slots(inverse, k, freed, kept, -1.0)
    for i in range(k):
        if i != freed:
            accumulate(inverse[i, :k], -inverse[i, freed] / inverse[freed, freed], inverse[freed])
    pivot = inverse[freed, freed]
    drop_constraint(inverse, k, freed, freed)
    return pivot


@inner_kernel
def _turned(heading: float, shift: Array) -> float:
    for j in range(shift.size):
        shift[j] = -shift[j]
    return -heading - math.copysign(1.0, heading)


@kernel
def _follow(
    effects: Array,
    sides: tuple[Side, Side],
    rooms: tuple[Scratch, Scratch],
    inverse: Array,
    stacked: Array,
    length: float,
    max_pivots: int,
    heading: float,
) -> tuple[int, int, float, float]:
    """Like the linear ``follow``. ``stacked`` holds both sides' gradient, shift and drift.

    Without convexity the path may fold, and run backwards for a while. The sign of
    ``heading`` is its direction, and its size counts the runs. With 0, a fold ends the path.
    """
    w, v = sides
    gradient, shift, drift, size = stacked[0], stacked[1], stacked[2], w.order.size
    speed, column, row, room = rooms[0].speed, rooms[0].sums, rooms[0].column, rooms[1].column
    for pivots in range(max_pivots):
        if abs(heading) > _MOST_FOLDS:
            return STUCK, pivots, length, heading
        k = w.n_clusters[0] + v.n_clusters[0]
        cluster_sums(w, w.shift, column)
        cluster_sums(v, v.shift, column)
        for i in range(k):
            speed[i] = dot(inverse[i, :k], column)
        combine_rows(w.image, speed[:k], drift)
        accumulate(drift, -1.0, shift)

        reach = _FURTHEST_BACK - length if heading < 0.0 else length
        limit, step, which, upper, lower, splitting = reach, reach, -1, -1, -1, -1
        for s in range(2):
            limit, time, above, below, room[s] = next_merge(sides[s], rooms[s], limit)
            if above >= 0:
                step, which, upper, lower = time, s, above, below
        for s in range(2):
            limit, time, rank = first_split(sides[s], rooms[s], room[1 - s], limit)
            if rank >= 0:
                step, which, splitting = time, s, rank
        accumulate(w.magnitude[:k], step, speed)
        accumulate(gradient, step, drift)
        length += step if heading < 0.0 else -step
        if which < 0:
            return STUCK if heading < 0.0 else ARRIVED, pivots, 0.0, heading

        side = sides[which]
        if splitting < 0:
            freed, kept = merge(side, upper, lower)
            if _remove(inverse, k, freed, kept) > 0.0 and heading != 0.0:
                heading = _turned(heading, shift)
            move_slot(w, k - 1, freed)
            move_slot(v, k - 1, freed)
            continue
        if k + 1 >= len(inverse):
            return STUCK, pivots, length, heading
        parent = split(side, effects[which], splitting, rooms[which].chosen, k)
        cluster_sums(w, w.image[k, :size], column)
        cluster_sums(v, w.image[k, size:], column)
        for i in range(k + 1):
            row[i] = 0.0
            for position in range(side.start[splitting], side.start[splitting + 1]):
                j = side.order[position]
                row[i] += side.sign[j] * w.image[i, which * size + j]
        pivot = _border(inverse, k, column, row, parent, room)
        if pivot > 0.0 and heading != 0.0:
            heading = _turned(heading, shift)
        elif not pivot < 0.0:
            return STUCK, pivots + 1, length, heading
    return PAUSED, max_pivots, length, heading


def can_pivot_quadratic(problem: Problem) -> bool:
    polyhedral = problem.penalty.kinks() and problem.constraint.polytope()
    return bool(polyhedral) and problem.gram.has_derivatives


def proximal_step(
    problem: Problem, start: Point, run: Run, matrix: Array, curvature: Array, softness: float
) -> tuple[Array, Array]:
    """Solve the problem with A fixed at ``matrix``, plus a quadratic in ``w - start.w``.

    ``softness`` weighs the proximal terms, relative to A. If the pivots break down or run out, the
    pair solves a problem part of the way there.
    """
    size, f, g = problem.size, problem.penalty.kinks(), problem.constraint.polytope()
    assert f is not None and g is not None
    diagonal = np.where(matrix.diagonal() > 0, matrix.diagonal(), problem.gram.mean_diagonal)
    effects = np.empty((2, size, 2 * size))
    effects[0, :, :size], effects[0, :, size:] = -curvature, -matrix
    effects[1, :, :size], effects[1, :, size:] = matrix, 0.0
    balance, convexity = problem.balance, problem.penalty.strong_convexity
    ridges = softness * balance * diagonal + convexity, softness / balance * diagonal
    count = int(np.count_nonzero(start.w) + np.count_nonzero(start.v))
    capacity = min(2 * size, count + 3 * problem.gram.max_rank + (size if convexity else 0)) + 2
    pair, positive = (start.w, start.v), (problem.penalty.positive, False)
    pivots = Pivots(effects, ridges, (f, g), pair, np.sqrt(diagonal), positive, capacity, False)
    gradients = start.subgradient - convexity * start.w, start.correlations
    return pivots.solve(gradients, problem.alpha, run, start.residual)[0]


class Pivots:
    """A pair and its basis. Row j of ``effects[0]`` is what w's entry j does to both gradients.

    ``effects[1]`` is the same for v. The ``ridges`` are taken off their diagonals, in place.
    """

    def __init__(
        self,
        effects: Array,
        ridges: tuple[Array, Array],
        norms: tuple[Polytope, Polytope],
        pair: Any,
        scales: Array,
        positive: tuple[bool, bool],
        capacity: int,
        follows_folds: bool,
    ) -> None:
        size, places, first = scales.size, np.arange(scales.size), 0
        self._effects, self._levels, self._follows_folds = effects, norms[1].levels, follows_folds
        self._magnitude, speed = np.zeros(capacity), np.zeros(2 * size + 2)
        self._stacked = stacked = np.zeros((3, 2 * size))
        image, self._inverse = np.empty((capacity, 2 * size)), np.empty((capacity, capacity))
        self._sides: list[Side] = []
        self._rooms: list[Scratch] = []
        for s, norm in enumerate(norms):
            effects[s, places, places + s * size] -= ridges[s]
            pattern = Pattern(pair[s], norm._replace(levels=norm.levels.copy()))
            side = pattern.side(effects[s], self._magnitude, image, first, positive[s], 1.0)
            gradient, shift, drift = stacked[:, s * size : (s + 1) * size]
            self._sides.append(side._replace(gradient=gradient, shift=shift))
            self._rooms.append(Scratch.for_norms(scales)._replace(speed=speed, drift=drift))
            first = pattern.count
        #: How many more pivots the inverse can take before its rounding errors matter.
        self._life = 0

    def resize(self, pair: Array) -> None:
        """Take the magnitudes of a pair with the same pattern."""
        for side, x in zip(self._sides, pair):
            count = side.n_clusters.item()
            self._magnitude[side.slot[:count]] = np.abs(x[side.order[side.start[:count]]])

    def solve(
        self, gradients: Any, alpha: float, run: Run, residual: float
    ) -> tuple[tuple[Array, Array], bool]:
        """Move to the solution, given the present ``gradients``. Also says if it got there."""
        sides, rooms, size = tuple(self._sides), tuple(self._rooms), self._levels.size
        sides[1].levels[:] = alpha * self._levels
        for side, room, actual in zip(sides, rooms, gradients):
            enter_face.entry(side, room, np.ascontiguousarray(actual), np.zeros(size))

        status, left, heading = PAUSED, 1.0, float(self._follows_folds)
        deadline = min(run.n_iter + 100 + 30 * size, run.max_iter)
        while status == PAUSED and run.n_iter < deadline:
            if self._life <= 0:
                k = _invert(self._sides, self._inverse)
                affordable = int(_WORK_BETWEEN_CHECKS / ((k + 100) * 2 * size)) + 1
                self._life = min(affordable, 200 + 2 * k)
            budget = int(min(self._life, deadline - run.n_iter))
            status, pivots, left, heading = _follow(
                self._effects, sides, rooms, self._inverse, self._stacked, left, budget, heading
            )
            run.n_iter, self._life = run.n_iter + pivots, self._life - pivots
            if status == PAUSED:
                run.note(residual)
        magnitude = np.maximum(self._magnitude, 0.0, out=self._magnitude)
        return (expand(sides[0], magnitude), expand(sides[1], magnitude)), status == ARRIVED


def _invert(sides: list[Side], inverse: Array) -> int:
    size, k = sides[0].order.size, sum(int(side.n_clusters[0]) for side in sides)
    if k:
        transposed = np.empty((k, k))
        _sum_images(*sides, size, transposed)
        inverse[:k, :k] = np.nan  # what a singular basis leaves, so that the pivots stop
        with suppress(np.linalg.LinAlgError):
            inverse[:k, :k] = np.linalg.inv(transposed.T)
    return k


@kernel
def _sum_images(w: Side, v: Side, size: int, out: Array) -> None:
    for slot in range(len(out)):
        cluster_sums(w, w.image[slot, :size], out[slot])
        cluster_sums(v, w.image[slot, size:], out[slot])
