"""Pivots for a polyhedral norm plus a convex quadratic, whose optimum need not be a vertex.

Small proximal terms in both w and v make the basis of any two patterns invertible. So both sides
move at once, and each pivot merges or splits a single cluster. The sides share one set of slots,
and an ``image`` is a cluster's effect on both gradients, that of w first.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..._utils.jit import inner_kernel, kernel
from ..._utils.typing import Array
from ..._utils.vectors import accumulate, combine_rows, dot
from .._problem import Point, Problem
from .._run import Run
from .basis import drop_constraint
from .events import Scratch, first_split, next_merge
from .homotopy import ARRIVED, PAUSED, STUCK
from .side import Side, cluster_sums, merge, move_slot, split
from .start import Pattern, enter_face, expand

_WORK_BETWEEN_CHECKS = 2e8


@inner_kernel
def _border(inverse: Array, k: int, column: Array, row: Array, parent: int, room: Array) -> bool:
    """Add slot ``k``, given its ``column`` and ``row`` of the basis after the split."""
    if parent >= 0:  # work with the parent as it was, and change the basis afterwards
        column[parent] += column[k]
        row[parent] += row[k]
    for i in range(k):
        room[i] = dot(inverse[i, :k], column)
    pivot = column[k] - dot(row[:k], room)
    if not pivot < 0.0:
        return False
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
    return True


@inner_kernel
def _mix_slots(inverse: Array, k: int, slot: int, other: int, factor: float) -> None:
    accumulate(inverse[slot, :k], factor, inverse[other])
    for i in range(k):
        inverse[i, slot] += factor * inverse[i, other]


@inner_kernel
def _remove(inverse: Array, k: int, freed: int, kept: int) -> None:
    if kept >= 0:
        _mix_slots(inverse, k, freed, kept, -1.0)
    for i in range(k):
        if i != freed:
            accumulate(inverse[i, :k], -inverse[i, freed] / inverse[freed, freed], inverse[freed])
    drop_constraint(inverse, k, freed, freed)


@kernel
def _follow(
    effects: Array,
    sides: tuple[Side, Side],
    rooms: tuple[Scratch, Scratch],
    inverse: Array,
    stacked: Array,
    length: float,
    max_pivots: int,
) -> tuple[int, int, float]:
    """Like the linear ``follow``. ``stacked`` holds both sides' gradient, shift and drift."""
    w, v = sides
    gradient, shift, drift, size = stacked[0], stacked[1], stacked[2], w.order.size
    speed, column, row, room = rooms[0].speed, rooms[0].sums, rooms[0].column, rooms[1].column
    for pivots in range(max_pivots):
        k = w.n_clusters[0] + v.n_clusters[0]
        cluster_sums(w, w.shift, column)
        cluster_sums(v, v.shift, column)
        for i in range(k):
            speed[i] = dot(inverse[i, :k], column)
        combine_rows(w.image, speed[:k], drift)
        accumulate(drift, -1.0, shift)

        limit, step, which, upper, lower, splitting = length, length, -1, -1, -1, -1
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
        length -= step
        if which < 0:
            return ARRIVED, pivots, 0.0

        side = sides[which]
        if splitting < 0:
            freed, kept = merge(side, upper, lower)
            _remove(inverse, k, freed, kept)
            move_slot(w, k - 1, freed)
            move_slot(v, k - 1, freed)
            continue
        if k + 1 >= len(inverse):
            return STUCK, pivots, length
        parent = split(side, effects[which], splitting, rooms[which].chosen, k)
        cluster_sums(w, w.image[k, :size], column)
        cluster_sums(v, w.image[k, size:], column)
        for i in range(k + 1):
            row[i] = 0.0
            for position in range(side.start[splitting], side.start[splitting + 1]):
                j = side.order[position]
                row[i] += side.sign[j] * w.image[i, which * size + j]
        if not _border(inverse, k, column, row, parent, room):
            return STUCK, pivots + 1, length
    return PAUSED, max_pivots, length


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
    balance, places, convexity = problem.balance, np.arange(size), problem.penalty.strong_convexity
    effects[0, places, places] -= softness * balance * diagonal + convexity
    effects[1, places, places + size] = -softness / balance * diagonal

    patterns = Pattern(start.w, f), Pattern(start.v, g._replace(levels=problem.alpha * g.levels))
    counts = patterns[0].count, patterns[1].count
    capacity = (
        min(2 * size, sum(counts) + 3 * problem.gram.max_rank + (size if convexity else 0)) + 2
    )
    magnitude, speed, stacked = np.zeros(capacity), np.zeros(2 * size + 2), np.zeros((3, 2 * size))
    image, inverse = np.empty((capacity, 2 * size)), np.empty((capacity, capacity))
    actuals = start.subgradient - convexity * start.w, start.correlations
    sides, rooms = [], []
    for s, pattern in enumerate(patterns):
        own, slots = (
            slice(s * size, (s + 1) * size),
            slice(s * counts[0], counts[0] + s * counts[1]),
        )
        side = pattern.side(
            effects[s], magnitude, image, slots.start, problem.penalty.positive and not s, 1.0
        )
        sides.append(side._replace(gradient=stacked[0, own], shift=stacked[1, own]))
        rooms.append(
            Scratch.for_norms(np.sqrt(diagonal))._replace(speed=speed, drift=stacked[2, own])
        )
        enter_face(sides[s], rooms[s], actuals[s])
        stacked[1, own] = stacked[0, own] - actuals[s]

    status, left, deadline = PAUSED, 1.0, min(run.n_iter + 100 + 30 * size, run.max_iter)
    while status == PAUSED and run.n_iter < deadline:
        k = _invert(sides, inverse)
        affordable = int(_WORK_BETWEEN_CHECKS / ((k + 100) * 2 * size)) + 1
        budget = int(min(affordable, 200 + 2 * k, deadline - run.n_iter))
        status, pivots, left = _follow(
            effects, tuple(sides), tuple(rooms), inverse, stacked, left, budget
        )
        run.n_iter += pivots
        run.note(start.residual)
    np.maximum(magnitude, 0.0, out=magnitude)
    return expand(sides[0], magnitude), expand(sides[1], magnitude)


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
