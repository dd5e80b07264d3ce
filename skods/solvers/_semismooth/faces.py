"""A basis of the face that a vector lies on, and the penalty's curvature in that basis."""

from __future__ import annotations

import math

import numpy as np
from numba import types

from ..._design.second_order import Basis
from ..._utils.jit import INDICES, VECTOR, inlined, inner_kernel
from ..._utils.typing import Array
from ..._utils.vectors import full, sort_descending
from ...penalties._term import OrderedTerm, Term

#: The coefficients by group, where each group starts, the groups' weights, whether groups are
#: ranked, and the modulus of the quadratic part. Without groups, each coefficient is one.
Shape = tuple[Array, Array, Array, bool, float]
SHAPE = types.Tuple((INDICES, INDICES, VECTOR, types.boolean, types.float64))

# The norms of tied groups differ by rounding.
_TIED = 1.0 - 1e-13
# Tied groups are held together by this many times their own curvature.
_STIFFNESS = 1e7


def has_shape(term: Term) -> bool:
    return term.membership is not None or term.kinks() is not None


def shape_of(term: Term) -> Shape:
    is_ranked = isinstance(term, OrderedTerm) and bool(term.lambdas[0] > term.lambdas[-1])
    if term.membership is None:
        places = np.arange(term.size + 1, dtype=np.int64)
        return places[:-1], places, full(term.size, 1.0), is_ranked, float(term.strong_convexity)
    order = term.membership.argsort(kind="stable")
    starts = term.membership[order].searchsorted(np.arange(term.weights.size + 1))
    return order, starts, term.weights, is_ranked, 0.0


@inlined
def _rank_groups(shape: Shape, x: Array, keys: Array, indices: Array) -> int:
    """List the non-zero groups in ``indices[0]``, and their weighted norms in ``keys[0]``."""
    order, starts, weights, is_ranked, _ = shape
    live = 0
    for group in range(weights.size):
        squares, place = 0.0, starts[group]
        while place < starts[group + 1]:
            squares += x[order[place]] ** 2
            place += 1
        if squares > 0.0:
            keys[0, live], indices[0, live] = weights[group] * math.sqrt(squares), group
            live += 1
    if is_ranked:
        sort_descending(keys[0, :live], indices[0, :live], keys[1], indices[1])
    return live


@inner_kernel
def add_face(
    shape: Shape,
    x: Array,
    subgradient: Array,
    ridge: float,
    basis: Basis,
    count: int,
    system: Array,
    keys: Array,
    indices: Array,
) -> int:
    """Extend a basis of ``count`` members, and start a row of ``system`` for each new vector.

    Returns the new count. Tied coefficients share a vector, and those of a group have one each.
    """
    order, starts, weights, is_ranked, convexity = shape
    members, slots, entries = basis
    slot, previous = slots[count - 1] if count else -1, count
    for rank in range(_rank_groups(shape, x, keys, indices)):
        group, first = indices[0, rank], count
        is_tied = is_ranked and rank > 0 and keys[0, rank] >= _TIED * keys[0, rank - 1]
        squares = pull = 0.0
        for place in range(starts[group], starts[group + 1]):
            j = order[place]
            if x[j] != 0.0:
                if not (is_tied and weights.size == x.size):
                    slot += 1
                    for column in range(min(slot + 4, system.shape[1])):
                        system[slot, column] = 0.0
                members[count], slots[count], entries[count] = j, slot, math.copysign(1.0, x[j])
                system[slot, slot] += ridge + convexity
                squares, pull, count = (
                    squares + x[j] * x[j],
                    pull + x[j] * subgradient[j],
                    count + 1,
                )
        if weights.size == x.size:
            continue
        # A norm bends only across its argument.
        curvature = max(pull, 0.0) / squares
        for a in range(first, count):
            system[slots[a], slots[a]] += curvature
            keys[1, a - first] = abs(x[members[a]]) / math.sqrt(squares)
            for b in range(first, a + 1):
                system[slots[a], slots[b]] -= curvature * keys[1, a - first] * keys[1, b - first]
        if is_tied:
            _tie(x, basis, previous, first, count, _STIFFNESS * (curvature + ridge), system)
        previous = first
    return count


@inlined
def _tie(
    x: Array, basis: Basis, lo: int, middle: int, hi: int, stiffness: float, system: Array
) -> None:
    """Penalise a change in the ratio of the norms of the members before and after ``middle``."""
    members, slots, _ = basis
    before = after = 0.0
    for a in range(lo, hi):
        if a < middle:
            before += x[members[a]] ** 2
        else:
            after += x[members[a]] ** 2
    for a in range(lo, hi):
        slope = (
            stiffness * min(before, after) * abs(x[members[a]]) / (before if a < middle else -after)
        )
        for b in range(lo, a + 1):
            system[slots[a], slots[b]] += (
                slope * abs(x[members[b]]) / (before if b < middle else -after)
            )
