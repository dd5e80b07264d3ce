"""The pivot loop."""

from __future__ import annotations

import math

from ..._jit import kernel
from ..._typing import Array
from ..._vectors import accumulate, assign, combine_rows, dot
from ._events import Scratch, move_to_event
from ._side import Side, cluster_sums, merge, move_slot, split

ARRIVED, PAUSED, UNBOUNDED, STUCK = range(4)


@kernel
def follow(
    gram: Array, x: Side, y: Side, inverse: Array, scratch: Scratch, length: float, max_pivots: int
) -> tuple[int, int, float]:
    """Take ``length`` times ``y.shift`` off the gradient of ``y``, and keep the vertex optimal.

    ``inverse`` inverts the basis, with a row per slot of ``x`` and a column per slot of ``y``.
    Returns the status, the pivots made and the length that is left. If the status is UNBOUNDED,
    ``scratch.speed`` is the ray.

    A pivot has two halves. First x moves, until it loses a cluster or y gains one. Either way one
    row of the inverse is spare, and that row is the direction in which y must move. It does so
    until it loses a cluster or x gains one, which makes the basis square again.
    """
    speed, drift, spare, chosen = scratch.speed, scratch.drift, scratch.spare, scratch.chosen
    for pivots in range(max_pivots):
        k = x.n_clusters[0]
        cluster_sums(y, y.shift, spare)
        for i in range(k):
            speed[i] = dot(inverse[i, :k], spare)
        combine_rows(x.image, speed[:k], drift)
        accumulate(drift, -1.0, y.shift)
        for i in range(k):
            speed[i] *= x.orientation
        step, upper, lower, splitting = move_to_event(x, y, scratch, length)
        length -= step

        if splitting >= 0:
            if k + 1 >= inverse.shape[0]:
                return STUCK, pivots, length
            parent = split(y, gram, splitting, chosen, k)
            cluster_sums(x, y.image[k], spare)
            combine_rows(inverse, spare[:k], speed[:k])
            for i in range(k):
                inverse[k, i], inverse[i, k] = -speed[i], 0.0
            inverse[k, k] = 1.0
            if parent >= 0:
                for i in range(k + 1):
                    inverse[i, k] += inverse[i, parent]
            hole, k, direction = k, k + 1, 1.0
        elif upper >= 0:
            hole, kept = merge(x, upper, lower)
            if kept >= 0:
                accumulate(inverse[hole, :k], -1.0, inverse[kept])
            direction = -y.orientation
        else:
            return ARRIVED, pivots, 0.0

        row = inverse[hole, :k]
        for i in range(k):
            speed[i] = direction * y.orientation * row[i]
        combine_rows(y.image, speed[:k], drift)
        for i in range(k):
            speed[i] *= y.orientation
        step, upper, lower, splitting = move_to_event(y, x, scratch, math.inf)

        # Both outcomes eliminate one column, held in spare, against the spare row.
        freed = parent = -1
        if splitting >= 0:
            parent = split(x, gram, splitting, chosen, hole)
            cluster_sums(y, x.image[hole], drift)
            for i in range(k):
                spare[i] = dot(inverse[i, :k], drift)
        elif upper >= 0:
            freed, kept = merge(y, upper, lower)
            for i in range(k):
                spare[i] = inverse[i, freed] - (inverse[i, kept] if kept >= 0 else 0.0)
        else:
            return UNBOUNDED, pivots, length
        for i in range(k):
            row[i] /= spare[hole]
        for i in range(k):
            if i != hole:
                accumulate(inverse[i, :k], -spare[i], row)
        if parent >= 0:
            accumulate(row, 1.0, inverse[parent])
        if freed >= 0:
            assign(row, inverse[k - 1])
            for i in range(k):
                inverse[i, freed] = inverse[i, k - 1]
            move_slot(x, k - 1, hole)
            move_slot(y, k - 1, freed)
    return PAUSED, max_pivots, length
