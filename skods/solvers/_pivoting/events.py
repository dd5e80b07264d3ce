"""Ratio tests: how far a vertex can move before a pattern changes.

Each bound is given a tiny allowance when events are compared (Harris's rule), so that among near
ties the steepest wins and the basis stays well conditioned.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import types

from ..._utils.jit import INDICES, VECTOR, inlined, inner_kernel
from ..._utils.typing import Array
from ..._utils.vectors import sort_descending
from .side import Side

_ALLOWANCE = 1e-12
_SLOPE_NOISE = 1e-12


class Scratch(NamedTuple):
    #: The square root of A's diagonal: the yardstick for each feature.
    norms: Array
    #: How fast the moving side's magnitudes change, by slot.
    speed: Array
    #: How fast the other side's gradient changes.
    drift: Array
    #: The signs of the features that the next split lifts, and 0 for the rest of their cluster.
    chosen: Array
    #: A vector summed over each cluster, by slot: a row or a column of the basis.
    sums: Array
    #: A combination of the inverse's rows or columns, by slot.
    column: Array
    #: What a cluster's members are sorted by, and the room that the sort needs.
    keys: Array
    spare_keys: Array
    spare_order: Array

    @classmethod
    def for_norms(cls, norms: Array) -> Scratch:
        long, short = np.zeros((4, 2 * norms.size + 2)), np.zeros((3, norms.size))
        speed, sums, column, spare_keys = long[0], long[1], long[2], long[3]
        drift, chosen, keys = short[0], short[1], short[2]
        spare_order = np.zeros(norms.size, np.int64)
        return cls(norms, speed, drift, chosen, sums, column, keys, spare_keys, spare_order)


SCRATCH = types.NamedTuple([VECTOR] * 8 + [INDICES], Scratch)


@inner_kernel
def next_merge(side: Side, scratch: Scratch, limit: float) -> tuple[float, float, int, int, float]:
    """The first two ranks to meet before ``limit``, or -1.

    Returns the time with and without allowance, the ranks, and the noise level of slopes.
    """
    start, slot, magnitude, count = side.start, side.slot, side.magnitude, side.n_clusters[0]
    order, speed, norms = side.order, scratch.speed, scratch.norms
    largest = activity = 0.0
    last_ordered = -1
    for rank in range(count):
        norm = norms[order[start[rank]]] * (start[rank + 1] - start[rank])
        largest = max(largest, magnitude[slot[rank]] * norm)
        activity += abs(speed[slot[rank]]) * norm
        if start[rank] < side.n_ordered:
            last_ordered = rank
    noise = _SLOPE_NOISE * activity

    step, found_upper, found_lower = limit, -1, -1
    for pair in range(2 * count):
        # Each rank may meet the ordered cluster above it, and the lowest ones may reach zero.
        rank = pair // 2
        upper, lower = (min(rank - 1, last_ordered), rank) if pair % 2 == 0 else (rank, count)
        if upper < 0 or (lower == count and rank <= last_ordered and rank < count - 1):
            continue
        gap, closing = magnitude[slot[upper]], -speed[slot[upper]]
        if lower < count:
            gap, closing = gap - magnitude[slot[lower]], closing + speed[slot[lower]]
        norm = norms[order[start[upper]]]
        if closing * norm > noise:
            gap = max(gap, 0.0)
            time = (gap + 0.01 * _ALLOWANCE * largest / norm) / closing
            if time < limit:
                limit, step, found_upper, found_lower = time, gap / closing, upper, lower
    return limit, step, found_upper, found_lower, noise


@inlined
def _next_single(side: Side, scratch: Scratch, noise: float, limit: float) -> tuple[float, float]:
    """`next_split` for zeros whose levels are flat, which can only enter one at a time."""
    order, gradient, weights = side.order, side.gradient, side.weights
    drift, norms, chosen = scratch.drift, scratch.norms, scratch.chosen
    level, step, found = side.levels[order.size - 1], -1.0, -1
    for position in range(side.start[side.n_clusters[0]], order.size):
        j = order[position]
        slope = drift[j] if side.positive else abs(drift[j])
        if slope > noise * norms[j]:
            bound = level * weights[j]
            slack = max(bound - math.copysign(1.0, drift[j]) * gradient[j], 0.0)
            if slack + _ALLOWANCE * bound < limit * slope:
                limit, step, found = (slack + _ALLOWANCE * bound) / slope, slack / slope, j
    if found >= 0:
        for j in range(order.size):
            chosen[j] = 0.0
        chosen[found] = math.copysign(1.0, drift[found])
    return limit, step


@inner_kernel
def next_split(
    side: Side, scratch: Scratch, rank: int, noise: float, limit: float, exact: bool
) -> tuple[float, float]:
    """When the top of a cluster's gradient first outweighs its levels, if before ``limit``.

    Returns the time with allowance, and without (or -1). The worst sum of largest entries is
    convex in time, so Newton's method finds the root in a few sorts. Unless ``exact``, only the
    present order is tried, which gives a cheap and usually tight bound.
    """
    order, sign, gradient, levels = side.order, side.sign, side.gradient, side.levels
    drift, keys, chosen = scratch.drift, scratch.keys, scratch.chosen
    lo, hi, zeros = side.start[rank], side.start[rank + 1], rank == side.n_clusters[0]
    if zeros and lo >= side.n_ordered:
        return (limit, -1.0) if exact else _next_single(side, scratch, noise, limit)
    step = -1.0
    while True:
        if exact:
            time, lowest = min(limit, 1e100), levels[order.size - 1]
            for position in range(lo, hi):
                j = order[position]
                value = gradient[j] + time * drift[j]
                if zeros:
                    sign[j] = 1.0 if side.positive or value >= 0.0 else -1.0
                # Zeros under the lowest level cannot enter; as ties, they need no sorting.
                keys[position] = max(sign[j] * value, lowest) if zeros else sign[j] * value
            sort_descending(keys[lo:hi], order[lo:hi], scratch.spare_keys, scratch.spare_order)
        slack = slope = threshold = 0.0
        cut = 0
        for position in range(lo, hi if zeros else hi - 1):
            j = order[position]
            slack += levels[position] * side.weights[j] - sign[j] * gradient[j]
            slope += sign[j] * drift[j]
            threshold += noise * scratch.norms[j]
            # Among flat levels, only the lowest member can be the first to drop out.
            if slope > threshold and (zeros or position + 1 < side.n_ordered or position == hi - 2):
                room = max(slack, 0.0)
                time = (room + _ALLOWANCE * levels[lo] * side.weights[j]) / slope
                if time < limit * (1.0 - 1e-13):
                    limit, step, cut = time, room / slope, position + 1
        if cut > 0:
            for position in range(lo, hi):
                chosen[order[position]] = sign[order[position]] if position < cut else 0.0
        if cut == 0 or not exact:
            return limit, step


@inlined
def first_split(
    side: Side, scratch: Scratch, noise: float, limit: float
) -> tuple[float, float, int]:
    """`next_split` over all clusters, with the rank of the one that splits, or -1."""
    start, count, step, splitting = side.start, side.n_clusters[0], -1.0, -1
    for sweep in range(2):
        for rank in range(count + 1):
            if start[rank + 1] - start[rank] > (rank < count):
                limit, found = next_split(side, scratch, rank, noise, limit, sweep == 1)
                if found >= 0.0:
                    step, splitting = found, rank
    return limit, step, splitting


@inner_kernel
def move_to_event(
    mover: Side, other: Side, scratch: Scratch, limit: float
) -> tuple[float, int, int, int]:
    """Move ``mover`` and the gradient of ``other`` to the first event, or by ``limit``.

    Returns the step, the ranks of ``mover`` that merge, and the rank of ``other`` that splits;
    -1 for what did not happen.
    """
    limit, step, upper, lower, noise = next_merge(mover, scratch, limit)
    if other.n_ordered == 0:  # every cluster is a single
        found = _next_single(other, scratch, noise, limit)[1]
        splitting = other.n_clusters[0] if found >= 0.0 else -1
    else:
        _, found, splitting = first_split(other, scratch, noise, limit)
    if splitting >= 0:
        step, upper = found, -1
    if step < math.inf:
        for rank in range(mover.n_clusters[0]):
            mover.magnitude[mover.slot[rank]] += step * scratch.speed[mover.slot[rank]]
        for j in range(scratch.drift.size):
            other.gradient[j] += step * scratch.drift[j]
    return step, upper, lower, splitting
