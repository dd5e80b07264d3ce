"""One side of a vertex (w or v): its pattern, and the edits that a pivot makes to it."""

from __future__ import annotations

from typing import NamedTuple

from numba import types

from ..._utils.jit import INDICES, MATRIX, VECTOR, inner_kernel
from ..._utils.typing import Array
from ..._utils.vectors import accumulate, assign


class Side(NamedTuple):
    """A vector as ranked clusters, and a subgradient of its norm.

    Cluster ``r`` is ``order[start[r]:start[r + 1]]``; the zeros form one more, at the end.
    Where the levels are flat, order does not matter: clusters that start at or after ``n_ordered``
    are single features, in no particular order. With L1 that is all of them.
    """

    order: Array
    start: Array
    n_clusters: Array
    #: For each rank, the cluster's row in `magnitude`, `image` and the inverse of the basis.
    slot: Array
    magnitude: Array
    #: A times the cluster's vector of signs.
    image: Array
    sign: Array
    #: The subgradient: ``A v + shift`` for w, and ``b - A w + shift`` for v.
    gradient: Array
    shift: Array
    levels: Array
    weights: Array
    n_ordered: int
    positive: bool
    #: The sign with which A times this vector enters the other side's gradient.
    orientation: float


_ARRAYS = [INDICES] * 4 + [VECTOR, MATRIX] + [VECTOR] * 5
SIDE = types.NamedTuple([*_ARRAYS, types.int64, types.boolean, types.float64], Side)


@inner_kernel
def cluster_sums(side: Side, vector: Array, out: Array) -> None:
    """The signed sum of ``vector`` over each cluster, by slot."""
    order, start, sign = side.order, side.start, side.sign
    for rank in range(side.n_clusters[0]):
        total = 0.0
        for position in range(start[rank], start[rank + 1]):
            total += sign[order[position]] * vector[order[position]]
        out[side.slot[rank]] = total


@inner_kernel
def merge(side: Side, upper: int, lower: int) -> tuple[int, int]:
    """Merge rank ``upper`` into rank ``lower``. Returns the freed slot, and the kept one or -1."""
    order, start, slot, count = side.order, side.start, side.slot, side.n_clusters[0]
    # Unordered singles first trade places, so that the two ranks are neighbours.
    here, there = (upper, count - 1) if lower == count else (lower, upper + 1)
    if here != there:
        order[start[here]], order[start[there]] = order[start[there]], order[start[here]]
        slot[here], slot[there] = slot[there], slot[here]
    if lower == count:
        upper = count - 1
    freed, kept = slot[upper], -1 if lower == count else slot[upper + 1]
    if kept >= 0:
        accumulate(side.image[kept], 1.0, side.image[freed])
    for rank in range(upper, count):
        slot[rank], start[rank + 1] = slot[rank + 1], start[rank + 2]
    side.magnitude[freed] = 0.0
    side.n_clusters[0] = count - 1
    return freed, kept


@inner_kernel
def split(side: Side, gram: Array, rank: int, chosen: Array, new_slot: int) -> int:
    """Lift the features with ``chosen`` signs above their cluster. Returns its slot, or -1."""
    order, start, slot, count = side.order, side.start, side.slot, side.n_clusters[0]
    image = side.image[new_slot]
    for j in range(image.size):
        image[j] = 0.0
    cut = start[rank]
    for position in range(start[rank], start[rank + 1]):
        j = order[position]
        if chosen[j] != 0.0:
            side.sign[j] = chosen[j]
            accumulate(image, chosen[j], gram[j])
            order[position], order[cut] = order[cut], j
            cut += 1
    parent = slot[rank] if rank < count else -1
    side.magnitude[new_slot] = 0.0
    if parent >= 0:
        side.magnitude[new_slot] = side.magnitude[parent]
        accumulate(side.image[parent], -1.0, image)
    for later in range(count, rank - 1, -1):
        slot[later + 1], start[later + 2] = slot[later], start[later + 1]
    slot[rank], start[rank + 1] = new_slot, cut
    side.n_clusters[0] = count + 1
    return parent


@inner_kernel
def move_slot(side: Side, source: int, target: int) -> None:
    for rank in range(side.n_clusters[0]):
        if side.slot[rank] == source:
            side.slot[rank] = target
            side.magnitude[target] = side.magnitude[source]
            assign(side.image[target], side.image[source])


@inner_kernel
def write_vector(side: Side, norms: Array, out: Array) -> None:
    """A cluster whose effect is mere rounding error is in the basis, but at zero."""
    order, start, largest = side.order, side.start, 0.0
    for j in range(out.size):
        out[j] = 0.0
    for rank in range(side.n_clusters[0]):
        effect = side.magnitude[side.slot[rank]] * norms[order[start[rank]]]
        largest = effect if effect > largest else largest
    for rank in range(side.n_clusters[0]):
        magnitude, position = side.magnitude[side.slot[rank]], start[rank]
        while position < start[rank + 1]:
            j, position = order[position], position + 1
            out[j] = 0.0 if magnitude * norms[j] <= 1e-14 * largest else magnitude * side.sign[j]
