"""From a rough pair (w, v) to a vertex that is exactly optimal for shifted right-hand sides."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numba import types

from ..._utils.columns import NO_COLUMNS
from ..._utils.jit import VECTOR, kernel, typed_kernel
from ..._utils.typing import Array
from ..._utils.vectors import accumulate, full
from ...penalties._term import Polytope
from .events import SCRATCH, Scratch, next_split
from .side import SIDE, Side

# The share of the way to the edge of a face that a first gradient may go.
_INSIDE = 1.0 - 1e-6


class Pattern:
    """The clusters of a vector, by decreasing magnitude."""

    def __init__(self, x: Array, norm: Polytope) -> None:
        self.norm = norm
        self.n_ordered = norm.n_ordered
        self.n_nonzero = self.count = int(np.count_nonzero(x))
        if not self.n_nonzero:  # where most solves start
            self.sign, self.order = full(x.size, 1.0), np.arange(x.size, dtype=np.int64)
            self.members, self.start, self.magnitude = NO_COLUMNS, NO_COLUMNS, x[:0]
            return
        self.sign = np.where(x < 0, -1.0, 1.0)
        self.order = np.argsort(-np.abs(x), kind="stable")
        self.members = self.order[: self.n_nonzero]
        magnitudes = np.abs(x[self.members])
        opens = np.ones(self.n_nonzero, dtype=bool)
        opens[1:] = magnitudes[1:] < magnitudes[:-1]
        # Ties among flat levels stay apart, unless their cluster begins above those.
        opens[self.n_ordered :] = np.logical_or.accumulate(opens[self.n_ordered :])
        self.start = np.flatnonzero(opens)
        self.magnitude = magnitudes[self.start]
        self.count = self.start.size

    def sums(self, rows: Array) -> Array:
        """The signed sum of ``rows`` over each cluster."""
        signed = rows[self.members] * self.sign[self.members, None]
        return signed if self.count == self.n_nonzero else np.add.reduceat(signed, self.start)

    def layers(self, cluster_rows: Array) -> tuple[Array, Array]:
        """Rewrite rows for clusters as rows for layers, and return each layer's thickness.

        An ordered cluster's layer is itself and all above it. Removing a layer merges it down.
        """
        ordered = int(np.count_nonzero(self.start < self.n_ordered))
        rows, thickness = cluster_rows.copy(), self.magnitude.copy()
        rows[:ordered] = rows[:ordered].cumsum(axis=0)
        thickness[:ordered] -= np.append(self.magnitude, 0.0)[1 : ordered + 1]
        return rows, thickness

    def keeping(self, kept: Array) -> Pattern:
        magnitude = np.append(self.magnitude, 0.0)
        for rank in np.flatnonzero(~kept)[::-1]:
            magnitude[rank] = magnitude[rank + 1] if self.start[rank] < self.n_ordered else 0.0
        x = np.zeros(self.sign.size)
        x[self.members] = np.repeat(magnitude[:-1], np.diff(self.start, append=self.n_nonzero))
        return Pattern(x * self.sign, self.norm)

    def side(
        self,
        gram: Array,
        magnitude: Array,
        image: Array,
        first: int,
        positive: bool,
        orientation: float,
    ) -> Side:
        """A side whose slots begin at ``first``, in the given arrays."""
        size, count, capacity = len(gram), self.count, magnitude.size
        start, n_clusters = np.empty(capacity + 2, np.int64), np.array([count], np.int64)
        start.fill(size)
        start[count] = self.n_nonzero
        if count:
            start[:count] = self.start
            magnitude[first : first + count] = self.magnitude
            image[first : first + count] = self.sums(gram)
        slot = np.arange(first, first + capacity + 1, dtype=np.int64)
        vectors = magnitude, image, self.sign, np.zeros(size), np.zeros(size)
        return Side(
            self.order, start, n_clusters, slot, *vectors, *self.norm, positive, orientation
        )


def sums_by_rank(side: Side, rows: Array) -> Array:
    """The signed sums of ``rows`` over each cluster."""
    count = side.n_clusters.item()
    members = side.order[: side.start[count]]
    signed = rows.take(members, axis=-1) * side.sign[members]
    return signed if members.size == count else np.add.reduceat(signed, side.start[:count], axis=-1)


def expand(side: Side, by_slot: Array) -> Array:
    """The vector with the pattern of ``side`` and these magnitudes."""
    count = side.n_clusters.item()
    members, magnitudes = side.order[: side.start.item(count)], by_slot[side.slot[:count]]
    if members.size > count:
        magnitudes = magnitudes.repeat(side.start[1 : count + 1] - side.start[:count])
    x = np.zeros(side.order.size)
    x[members] = magnitudes * side.sign[members] + 0.0
    return x


@kernel
def _independent(matrix: Array, thickness: Array, rows: Array, columns: Array) -> None:
    """Mark a non-singular block of ``matrix``, whose entries are at most 1 in size.

    Gaussian elimination, row by row, that favours thick columns.
    """
    for i in range(rows.size):
        best, best_score = -1, 0.0
        for j in range(columns.size):
            size = abs(matrix[i, j])
            if not columns[j] and size > 1e-9 and size * thickness[j] > best_score:
                best, best_score = j, size * thickness[j]
        if best >= 0:
            rows[i] = columns[best] = True
            for later in range(i + 1, rows.size):
                accumulate(matrix[later], -matrix[later, best] / matrix[i, best], matrix[i])


def matching_patterns(gram: Array, norms: Array, w: Pattern, v: Pattern) -> tuple[Pattern, Pattern]:
    """Remove thin layers until the basis is square and non-singular."""
    while w.count or v.count:
        by_v, v_thickness = v.layers(v.sums(w.sums(gram).T))
        matrix, w_thickness = w.layers(by_v.T)
        w_size, v_size = (p.layers(p.sums((p.sign * norms)[:, None]))[0][:, 0] for p in (w, v))
        w_size, v_size = np.maximum(w_size, 1e-300), np.maximum(v_size, 1e-300)
        thick_first = np.argsort(-w_thickness * w_size, kind="stable")
        scaled = np.ascontiguousarray((matrix / w_size[:, None] / v_size)[thick_first])
        rows, columns = np.zeros(w.count, dtype=bool), np.zeros(v.count, dtype=bool)
        _independent(scaled, v_thickness * v_size, rows, columns)
        if rows.all() and columns.all():
            break
        w, v = w.keeping(rows[np.argsort(thick_first)]), v.keeping(columns)
    return w, v


@lru_cache(maxsize=64)
def tie_breakers(size: int) -> Array:
    """Noise that separates duplicate columns, and is the same every time."""
    return 1e-7 * np.sin(np.arange(1, size + 1) ** 2.0)


@typed_kernel(types.void(SIDE, SCRATCH, VECTOR, VECTOR))
def enter_face(side: Side, scratch: Scratch, actual: Array, noise: Array) -> None:
    """Set the gradient strictly inside the pattern's face, and the shift to what that adds.

    Each cluster goes from the centre of its face towards ``actual`` plus some ``noise``, and stops
    short of the edge.
    """
    order, start, sign, gradient = side.order, side.start, side.sign, side.gradient
    drift, wanted, count = scratch.drift, scratch.sums, side.n_clusters[0]
    for j in range(order.size):
        wanted[j] = actual[j] + noise[j] * side.weights[j] * side.levels[0]
    for rank in range(count + 1):
        lo, hi = start[rank], start[rank + 1]
        level = mean = 0.0
        for position in range(lo, hi if rank < count else lo):
            j = order[position]
            level += side.levels[position] * side.weights[j] / (hi - lo)
            mean += sign[j] * wanted[j] / (hi - lo)
        for position in range(lo, hi):
            j = order[position]
            gradient[j] = sign[j] * level
            bounded = side.weights[j] * side.levels[min(lo, order.size - 1)] > 0.0
            drift[j] = wanted[j] - sign[j] * mean if bounded else 0.0
        reach = 1.0
        for sweep in range(2 if hi - lo > (rank < count) else 0):
            reach = next_split(side, scratch, rank, 0.0, reach, sweep == 1)[0]
        for position in range(lo, hi):
            j = order[position]
            gradient[j] += _INSIDE * reach * drift[j]
            side.shift[j] = gradient[j] - actual[j]
