"""The pivot loop. The manual's page on pivoting explains it."""

from __future__ import annotations

import math

import numpy as np
from numba import types

from ..._utils.jit import MATRIX, VECTOR, inlined, inner_kernel, typed_kernel
from ..._utils.typing import Array
from ..._utils.vectors import accumulate, combine_rows, dot_rows, mix
from .basis import add_constraint, drop_constraint, drop_variable, eliminate
from .events import SCRATCH, Scratch, move_to_event
from .side import SIDE, Side, cluster_sums, merge, move_slot, split, write_vector

ARRIVED, PAUSED, UNBOUNDED, STUCK = range(4)
#: The two shifts shrink in turns. What is left of one keeps the other's pivots from tying.
SCHEDULE = (1 - 1e-5, 1 - 1e-5, 1.0, 1.0)


@inner_kernel
def _aim(image: Array, orientation: float, weights: Array, scratch: Scratch) -> None:
    """Set a direction: the side whose ``image`` this is adds ``weights`` of it to a gradient."""
    combine_rows(image, weights, scratch.drift)
    for i in range(weights.size):
        scratch.speed[i] = orientation * weights[i]


@inlined
def _pivot(
    gram: Array, x: Side, y: Side, inverse: Array, scratch: Scratch, length: float
) -> tuple[int, float]:
    """Take up to ``length`` times ``y.shift`` off the gradient of ``y``, as far as one pivot goes.

    ``inverse`` inverts the basis, with a row per slot of ``x`` and a column per slot of ``y``.
    Returns the status, and the length that is left.
    """
    sums, column = scratch.sums, scratch.column
    k = x.n_clusters[0]

    # 1. Move x so that y's tight constraints stay tight while the shift shrinks.
    cluster_sums(y, y.shift, sums)
    dot_rows(inverse, sums[:k], column[:k])
    _aim(x.image, x.orientation, column[:k], scratch)
    accumulate(scratch.drift, -1.0, y.shift)
    step, upper, lower, splitting = move_to_event(x, y, scratch, length)
    length -= step

    # 2. A constraint has turned tight, or a variable has gone. One row is now spare.
    if splitting >= 0:
        if k + 1 >= inverse.shape[0]:
            return STUCK, length
        parent = split(y, gram, splitting, scratch.chosen, k)
        cluster_sums(x, y.image[k], sums)
        add_constraint(inverse, k, sums, parent)
        spare, k, direction = k, k + 1, y.orientation
    elif upper >= 0:
        spare, kept = merge(x, upper, lower)
        drop_variable(inverse, k, spare, kept)
        direction = -1.0
    else:
        return ARRIVED, 0.0

    # 3. Move y along the spare row, which leaves the gradient on x's clusters as it is.
    for i in range(k):
        column[i] = direction * inverse[spare, i]
    _aim(y.image, y.orientation, column[:k], scratch)
    step, upper, lower, splitting = move_to_event(y, x, scratch, math.inf)

    # 4. A variable enters, or a constraint leaves. The basis is square again.
    if splitting >= 0:
        parent = split(x, gram, splitting, scratch.chosen, spare)
        cluster_sums(y, x.image[spare], sums)
        dot_rows(inverse, sums[:k], column[:k])
        eliminate(inverse, k, spare, column, parent)
    elif upper >= 0:
        freed, kept = merge(y, upper, lower)
        for i in range(k):
            column[i] = inverse[i, freed] - (inverse[i, kept] if kept >= 0 else 0.0)
        eliminate(inverse, k, spare, column, np.int64(-1))
        drop_constraint(inverse, k, spare, freed)
        move_slot(x, k - 1, spare)
        move_slot(y, k - 1, freed)
    else:
        return UNBOUNDED, length
    return PAUSED, length


@inner_kernel
def _transpose(inverse: Array, k: int) -> None:
    for i in range(k):
        for j in range(i):
            inverse[i, j], inverse[j, i] = inverse[j, i], inverse[i, j]


_ARGUMENTS = MATRIX, types.UniTuple(SIDE, 2), MATRIX, SCRATCH, VECTOR, types.int64, MATRIX


@typed_kernel(types.UniTuple(types.int64, 2)(*_ARGUMENTS))
def follow(
    gram: Array,
    sides: tuple[Side, Side],
    inverse: Array,
    scratch: Scratch,
    shares: Array,
    max_pivots: int,
    pair: Array,
) -> tuple[int, int]:
    """Take ``shares`` off the shifts of w and of v in turn, and keep the vertex optimal.

    What is done is struck off the shares, and the vertex is written into ``pair``. Returns the
    status and the pivots made. If the status is UNBOUNDED, ``scratch.speed`` is the ray.
    """
    status, pivots = ARRIVED, 0
    for turn in range(shares.size):
        if shares[turn] == 0.0 or status != ARRIVED:
            continue
        x, y, status, left = sides[1 - turn % 2], sides[turn % 2], PAUSED, shares[turn]
        _transpose(inverse, 0 if turn % 2 else x.n_clusters[0])
        while status == PAUSED and pivots < max_pivots:
            status, left = _pivot(gram, x, y, inverse, scratch, left)
            pivots += status == PAUSED
        _transpose(inverse, 0 if turn % 2 else x.n_clusters[0])
        kept = 1.0 - (shares[turn] - left)
        mix(y.shift, kept, y.shift, 0.0, y.shift)
        shares[turn] = left / kept if left else 0.0
    for index in range(2):
        write_vector(sides[index], scratch.norms, pair[index])
    return status, pivots
