"""Pivots for a polyhedral norm plus a quadratic, whose optimum need not be a vertex.

Small proximal terms in both w and v make the basis of any two patterns invertible. So both sides
move at once, and each pivot merges or splits a single cluster. The sides share one set of slots,
and an ``image`` is a cluster's effect on both gradients, that of w first.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np
from numba import types

from ..._utils.jit import MATRIX, inner_kernel, typed_kernel
from ..._utils.typing import Array
from ..._utils.vectors import accumulate, combine_rows, dot
from ...penalties._term import Polytope
from .._run import WORK_BETWEEN_CHECKS, Run
from .basis import drop_constraint
from .events import SCRATCH, Scratch, first_split, next_merge
from .homotopy import ARRIVED, PAUSED, STUCK
from .side import SIDE, Side, cluster_sums, merge, move_slot, split
from .start import Pattern, enter_face, expand, sums_by_rank

# The path is given up after so many folds, or when it runs back so many times its length.
_MOST_FOLDS, _FURTHEST_BACK = 10.0, 10.0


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
    """Tie slot ``freed`` to ``kept``, or to zero. Returns the pivot."""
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


_SIDES, _ROOMS = types.UniTuple(SIDE, 2), types.UniTuple(SCRATCH, 2)
_RESULTS = types.Tuple((types.int64, types.int64, types.float64, types.float64))


@typed_kernel(
    _RESULTS(MATRIX, _SIDES, _ROOMS, MATRIX, MATRIX, types.float64, types.int64, types.float64)
)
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
    """Take ``length`` times the shift off the gradients. ``stacked`` has those, it and the drift.

    Without convexity the path may fold, and run backwards for a while. The sign of ``heading`` is
    its direction, and its size counts the runs. Returns the status, the pivots made, and the
    length and heading to go on with.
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
            if _remove(inverse, k, freed, kept) > 0.0:
                heading = _turned(heading, shift)
            move_slot(w, k - 1, freed)
            move_slot(v, k - 1, freed)
            continue
        if k + 1 >= len(inverse):
            return STUCK, pivots, length, heading
        parent = split(side, effects[which * size :], splitting, rooms[which].chosen, k)
        cluster_sums(w, w.image[k, :size], column)
        cluster_sums(v, w.image[k, size:], column)
        for i in range(k + 1):
            row[i] = 0.0
            for position in range(side.start[splitting], side.start[splitting + 1]):
                j = side.order[position]
                row[i] += side.sign[j] * w.image[i, which * size + j]
        pivot = _border(inverse, k, column, row, parent, room)
        if pivot > 0.0:
            heading = _turned(heading, shift)
        elif not pivot < 0.0:
            return STUCK, pivots + 1, length, heading
    return PAUSED, max_pivots, length, heading


class QuadraticPivots:
    """A pair and its basis. Row j of ``effects`` is what its entry j does to both gradients."""

    def __init__(
        self,
        effects: Array,
        norms: tuple[Polytope, Polytope],
        pair: Array,
        scales: Array,
        positive: tuple[bool, bool],
    ) -> None:
        size, first = scales.size, 0
        capacity = 2 * size + 2
        self._effects, self._levels = effects, norms[1].levels
        self._magnitude, speed = np.zeros(capacity), np.zeros(capacity)
        self._stacked = stacked = np.zeros((3, 2 * size))
        image, self._inverse = np.empty((capacity, 2 * size)), np.empty((capacity, capacity))
        self._sides: list[Side] = []
        self._rooms: list[Scratch] = []
        for s, norm in enumerate(norms):
            own = slice(s * size, (s + 1) * size)
            pattern = Pattern(pair[s], norm._replace(levels=norm.levels.copy()))
            side = pattern.side(self._effects[own], self._magnitude, image, first, positive[s], 1.0)
            gradient, shift, drift = stacked[:, own]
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

    def solve(self, gradients: Array, alpha: float, run: Run, residual: float) -> Array | None:
        """Move to the solution, given the present ``gradients``. None if it did not get there."""
        sides, rooms, size = tuple(self._sides), tuple(self._rooms), self._levels.size
        sides[1].levels[:] = alpha * self._levels
        for side, room, actual in zip(sides, rooms, gradients):
            enter_face.entry(side, room, np.ascontiguousarray(actual), np.zeros(size))

        status, left, heading = PAUSED, 1.0, 1.0
        deadline = min(run.n_iter + 100 + 30 * size, run.max_iter)
        while status == PAUSED and run.n_iter < deadline:
            if self._life <= 0:
                k = _invert(self._sides, self._inverse)
                affordable = int(WORK_BETWEEN_CHECKS / ((k + 100) * 2 * size)) + 1
                self._life = min(affordable, 200 + 2 * k)
            budget = int(min(self._life, deadline - run.n_iter))
            status, pivots, left, heading = _follow.entry(
                self._effects, sides, rooms, self._inverse, self._stacked, left, budget, heading
            )
            run.count("pivots", pivots)
            self._life -= pivots
            if status == PAUSED:
                run.note(residual)
        magnitude = np.maximum(self._magnitude, 0.0, out=self._magnitude)
        return np.array([expand(side, magnitude) for side in sides]) if status == ARRIVED else None


def _invert(sides: list[Side], inverse: Array) -> int:
    size, k = sides[0].order.size, sum(side.n_clusters.item() for side in sides)
    transposed = np.empty((k, k))
    for s, side in enumerate(sides):
        if count := side.n_clusters.item():
            images = side.image[:k, s * size : (s + 1) * size]
            transposed[:, side.slot[:count]] = sums_by_rank(side, images)
    inverse[:k, :k] = np.nan  # what a singular basis leaves, so that the pivots stop
    with suppress(np.linalg.LinAlgError):
        inverse[:k, :k] = np.linalg.inv(transposed.T)
    return k
