"""The Newton system ``[[Q, M], [-M', P]]``, for v's unknowns and then w's.

Its lower triangle is stored, with M' for -M'. Q is positive definite and nearly diagonal.
"""

from __future__ import annotations

import math

import numpy as np

from ..._utils.jit import inlined, inner_kernel
from ..._utils.lanes import LANES, aligned, load, repeated, store, zeros
from ..._utils.typing import Array
from ..._utils.vectors import accumulate, dot

_TILE = 2 * LANES


@inlined
def _eliminate_v(system: Array, split: int, size: int, firsts: Array, inverses: Array) -> None:
    """Turn Q into its Cholesky factor L, and M' into ``N = M' inv(L)'``."""
    is_diagonal = True
    for i in range(size):
        row, first = system[i], 0
        if i < split:
            while first < i and row[first] == 0.0:
                first += 1
            firsts[i], is_diagonal = first, is_diagonal and first == i
        elif is_diagonal:
            for j in range(split):
                row[j] *= inverses[j]
            continue
        for j in range(first, min(i + 1, split)):
            entry, earlier, k = row[j], system[j], firsts[j]
            while k < j:
                entry -= row[k] * earlier[k]
                k += 1
            if j == i:
                inverses[j] = 1.0 / math.sqrt(abs(entry))
            row[j] = entry * inverses[j]


def system_and_room(capacity: int, most_of_w: int) -> tuple[Array, Array]:
    """Space for a system, and for `factorise`. One block is reused by malloc, and two are not."""
    # Rows whose length is a power of two would compete for the same places in the cache.
    width = capacity | 4
    space = np.empty(capacity * width + (capacity + _TILE) * (most_of_w + _TILE) + _TILE)
    return space[: capacity * width].reshape(capacity, width), aligned(space[capacity * width :])


@inner_kernel
def _update(room: Array, tile: int, factors: int, split: int, lo: int) -> None:
    """To four rows of a tile, add the outer products of v's rows and take off those of w's."""
    at = tile + _TILE * lo
    a0, a1, a2, a3 = load(room, at), load(room, at + 8), load(room, at + 16), load(room, at + 24)
    at += LANES
    b0, b1, b2, b3 = load(room, at), load(room, at + 8), load(room, at + 16), load(room, at + 24)
    row, zero = 0, zeros(room)
    for end in (_TILE * split, _TILE * lo):
        while row < end:
            a, b, place = load(room, tile + row), load(room, tile + row + LANES), factors + row
            f0, f1 = repeated(room[np.uint64(place)]), repeated(room[np.uint64(place + 1)])
            f2, f3 = repeated(room[np.uint64(place + 2)]), repeated(room[np.uint64(place + 3)])
            a0, a1, a2, a3 = a0 + f0 * a, a1 + f1 * a, a2 + f2 * a, a3 + f3 * a
            b0, b1, b2, b3 = b0 + f0 * b, b1 + f1 * b, b2 + f2 * b, b3 + f3 * b
            row += _TILE
        a0, a1, a2, a3 = zero - a0, zero - a1, zero - a2, zero - a3
        b0, b1, b2, b3 = zero - b0, zero - b1, zero - b2, zero - b3
    for a, b in ((a0, b0), (a1, b1), (a2, b2), (a3, b3)):
        store(room, at - LANES, a)
        store(room, at, b)
        at += _TILE


@inner_kernel
def _factorise_w(
    system: Array, split: int, size: int, floor: float, inverses: Array, room: Array
) -> None:
    """Turn P into the Cholesky factor of ``P + N N'``, a tile of its rows at a time.

    The ``room`` holds the tiles transposed, so that no sum has to run across a register.
    """
    height = _TILE * (size + _TILE)
    for top in range(split, size, _TILE):
        tile, end = (top - split) // _TILE * height, min(top + _TILE, size)
        for i in range(top, top + _TILE):
            row, at, filled = system[min(i, size - 1)], tile + i - top, i + 1 if i < size else 0
            for j in range(filled):
                room[np.uint64(at + _TILE * j)] = row[j]
            for j in range(filled, top + _TILE):
                room[np.uint64(at + _TILE * j)] = 0.0
        for lo in range(split, end, 4):
            factors, hi = (lo - split) // _TILE * height + (lo - split) % _TILE, min(lo + 4, end)
            _update(room, tile, factors, split, lo)
            for j in range(lo, hi):
                at = tile + _TILE * j
                if j >= top:
                    inverses[j] = 1.0 / math.sqrt(max(abs(room[at + j - top]), floor))
                scale = repeated(inverses[j])
                a, b = scale * load(room, at), scale * load(room, at + LANES)
                store(room, at, a)
                store(room, at + LANES, b)
                for later in range(j + 1, hi):
                    factor, at = repeated(room[factors + _TILE * j + later - lo]), at + _TILE
                    store(room, at, load(room, at) - factor * a)
                    store(room, at + LANES, load(room, at + LANES) - factor * b)
        for i in range(top, end):
            row, at = system[i], tile + i - top
            for j in range(np.uint64(split), np.uint64(i)):
                row[j] = room[np.uint64(at + _TILE * np.int64(j))]


@inlined
def factorise(
    system: Array, split: int, size: int, floor: float, firsts: Array, inverses: Array, room: Array
) -> None:
    """Factorise Q, and then ``P + N N'``, in place. ``inverses`` get the diagonal's reciprocals.

    Where the problem is not convex, a pivot may be under the ``floor``, and is replaced.
    """
    _eliminate_v(system, split, size, firsts, inverses)
    _factorise_w(system, split, size, floor, inverses, room)


@inlined
def solve(system: Array, split: int, size: int, firsts: Array, inverses: Array, x: Array) -> None:
    """Overwrite the right-hand side ``x`` with the solution."""
    for i in range(size):
        first = firsts[i] if i < split else split
        x[i] -= dot(system[i, first:i], x[first:i])
        if i >= split:
            x[i] += dot(system[i, :split], x)
        x[i] *= inverses[i]
    for i in range(size - 1, -1, -1):
        first = firsts[i] if i < split else 0
        x[i] *= inverses[i]
        accumulate(x[first:i], -x[i], system[i, first:i])
