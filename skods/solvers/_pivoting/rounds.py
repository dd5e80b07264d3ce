"""The rounds of a working set in one kernel: choose columns, form A, pivot, and check on X."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, Callable

import numpy as np
from numba import types

from ..._design.scaled import PLAIN, Plain
from ..._storage.passes import PLAIN_PASS
from ..._utils.jit import INDEX_MATRIX, MATRIX, VECTOR, Loop, inlined, inner_kernel
from ..._utils.typing import Array
from ..._utils.vectors import combine_rows, dot_rows, sort_descending
from ...penalties._term import POLYTOPE, Polytope
from .events import Scratch
from .homotopy import ARRIVED, NEARLY_FLAT, SCHEDULE, follow
from .side import Side
from .start import enter_face

#: The most columns in a working set.
CAPACITY = 96
#: Rows of the wide vectors, which have an entry for each column of X.
W, V, SUBGRADIENT, CORRELATIONS, _KEYS, _SPARE_KEYS, N_WIDE = range(7)
#: Rows of the wide indices. The first marks the working set.
_INSIDE, _ORDER, _SPARE_ORDER, N_MARKS = range(4)
#: Rows of the narrow vectors: two for each field of a side, and then the rest.
_MAGNITUDE, _SIGN, _GRADIENT, _SHIFT, _LEVELS, _WEIGHTS, _PAIR, _ACTUAL = range(0, 16, 2)
_SHARES, _SCRATCH, N_NARROW = 16, 17, 25
#: Rows of the narrow indices, in the same way.
_MEMBERS, _START, _SLOT, _COUNT, COLUMNS, _SPARE, N_INDICES = 0, 2, 4, 6, 8, 9, 10
#: The square matrices: A's block, the inverse of the basis, and the images of the two sides.
GRAM, _INVERSE, _IMAGE, N_SQUARES = 0, 1, 2, 4

# Every round pivots from zero, which pays only while the rounds are few and the supports small.
_MOST_ROUNDS, _MOST_OBJECTING, _MOST_PIVOTS, _MOST_EXTRA = 4, 32, 200, 24
# Entries under this share of their bound are not worth ranking as runners-up.
_FAR = 0.5
_ROUNDING = 1e-10


@inner_kernel
def _admit(z: Array, norm: Polytope, scale: float, extra: int, wide: Array, marks: Array) -> int:
    """Mark the entries of ``z`` that break the dual ball, and some runners-up. Counts the first."""
    levels, keys, order = norm.levels, wide[_KEYS], marks[_ORDER]
    least, live = _FAR * levels[min(CAPACITY, z.size) - 1] * scale, 0
    for j in range(z.size):
        if abs(z[j]) > least * norm.weights[j]:
            keys[live], order[live] = abs(z[j]) / (scale * norm.weights[j]), j
            live += 1
    sort_descending(keys[:live], order, wide[_SPARE_KEYS], marks[_SPARE_ORDER])
    excess, largest, count = 0.0, _ROUNDING * levels[0], 0
    for rank in range(live):
        excess += keys[rank] - levels[rank]
        if excess > largest:
            largest, count = excess, rank + 1
    for rank in range(min(min(count + count // 2, _MOST_OBJECTING) + extra, live) if count else 0):
        marks[_INSIDE, order[rank]] = 1
    return count


@inlined
def _form_block(design: Plain, columns: Array, Z: Array, gram: Array, norms: Array) -> None:
    """Copy the weighted columns into the rows of ``Z``, and set their inner products."""
    X, by_columns, mean, inverse_scale, roots = design
    for place in range(columns.size):
        j, row, products = np.uint64(columns[place]), Z[place], gram[place]
        centre, scale = mean[j], inverse_scale[j]
        for i in range(roots.size):
            row[i] = ((X[j, i] if by_columns else X[i, j]) - centre) * scale * roots[i]
        dot_rows(Z, row[: roots.size], products[: place + 1])
        norms[place] = math.sqrt(products[place])
        for i in range(products.size):
            gram[i, place] = products[i] = products[i] if i <= place else 0.0


@inlined
def _side_at_zero(
    index: int, norm: Polytope, scale: float, columns: Array, rooms: tuple[Array, Array, Any]
) -> Side:
    narrow, indices, squares = rooms
    size, n_ordered = columns.size, 0
    order, start = indices[_MEMBERS + index, :size], indices[_START + index]
    slot, count = indices[_SLOT + index], indices[_COUNT + index]
    sign, levels = narrow[_SIGN + index, :size], narrow[_LEVELS + index, :size]
    weights = narrow[_WEIGHTS + index, :size]
    for i in range(size):
        order[i], sign[i], weights[i] = i, 1.0, norm.weights[columns[i]]
        levels[i] = scale * norm.levels[i]
        n_ordered += norm.levels[i] > norm.levels[size - 1]
    for i in range(slot.size):
        start[i], slot[i], count[i] = size if i else 0, i, 0
    return Side(
        order,
        start,
        count,
        slot,
        narrow[_MAGNITUDE + index],
        squares[_IMAGE + index],
        sign,
        narrow[_GRADIENT + index, :size],
        narrow[_SHIFT + index, :size],
        levels,
        weights,
        n_ordered,
        False,
        2.0 * index - 1.0,
    )


@inlined
def _scratch(size: int, narrow: Array, indices: Array) -> Scratch:
    rows = narrow[_SCRATCH:]
    norms, drift, chosen, keys = rows[0, :size], rows[1, :size], rows[2, :size], rows[3]
    return Scratch(norms, rows[4], drift, chosen, rows[5], rows[6], keys, rows[7], indices[_SPARE])


@inlined
def _multiply(
    correlate: Any, design: Plain, b: Array, columns: Array, Z: Array, pair: Array, wide: Array
) -> None:
    """Write the pair into the wide vectors, with its products. ``Z``'s last two rows are spare."""
    X, _, mean, inverse_scale, roots = design
    fitted = Z[CAPACITY:]
    for side in range(2):
        out = fitted[1 - side]
        combine_rows(Z, pair[side, : columns.size], out)
        for i in range(out.size):
            out[i] = out[i] * roots[i] if i < roots.size else 0.0
        for place in range(columns.size):
            wide[side, columns[place]] = pair[side, place]
    for j in range(b.size):
        wide[SUBGRADIENT, j] = wide[CORRELATIONS, j] = 0.0
    correlate(X, 0, b.size, mean, None, fitted, wide[SUBGRADIENT:])
    for j in range(b.size):
        wide[SUBGRADIENT, j] *= inverse_scale[j]
        wide[CORRELATIONS, j] = b[j] - wide[CORRELATIONS, j] * inverse_scale[j]


_KERNELS = map(types.FunctionType, (enter_face.signature, follow.signature, PLAIN_PASS))
_ROOMS = types.Tuple((MATRIX, INDEX_MATRIX, types.float64[:, :, ::1]))
_PROBLEM = PLAIN, VECTOR, POLYTOPE, POLYTOPE, types.float64, VECTOR


@partial(Loop, arguments=(*_KERNELS, *_PROBLEM, MATRIX, MATRIX, INDEX_MATRIX, _ROOMS, types.int64))
def run_rounds(
    enter: Callable[..., None],
    pivot: Callable[..., tuple[int, int]],
    correlate: Callable[..., None],
    design: Plain,
    b: Array,
    f: Polytope,
    g: Polytope,
    alpha: float,
    noise: Array,
    Z: Array,
    wide: Array,
    marks: Array,
    rooms: tuple[Array, Array, Any],
    most: int,
) -> tuple[int, int]:
    """Leave the last solved round's pair in ``wide``, after at most ``most`` pivots.

    Returns the pivots made, and the number of columns that the block of A was last formed for.
    """
    narrow, indices, squares = rooms
    gram, correlations, pivots, size = squares[GRAM], wide[CORRELATIONS], 0, 0
    pair, shares = narrow[_PAIR : _PAIR + 2], narrow[_SHARES, : len(SCHEDULE)]
    extra = min(int(math.sqrt(b.size)), _MOST_EXTRA)
    allowed = _MOST_OBJECTING if max(f.n_ordered, g.n_ordered) > NEARLY_FLAT else b.size
    for attempt in range(_MOST_ROUNDS):
        objecting = _admit(correlations, g, alpha, extra, wide, marks)
        _admit(wide[SUBGRADIENT], f, 1.0, extra // 2, wide, marks)
        count = 0
        for j in range(b.size):
            count += marks[_INSIDE, j]
        if count == size or count > CAPACITY or objecting > allowed * (1 + attempt):
            break
        columns, size = indices[COLUMNS, :count], 0
        for j in range(b.size):
            if marks[_INSIDE, j]:
                columns[size], narrow[_ACTUAL + 1, size], size = j, b[j], size + 1

        scratch = _scratch(size, narrow, indices)
        _form_block(design, columns, Z, gram, scratch.norms)
        sides = _side_at_zero(0, f, 1.0, columns, rooms), _side_at_zero(1, g, alpha, columns, rooms)
        for side in range(2):
            enter(sides[side], scratch, narrow[_ACTUAL + side], noise)
        for turn in range(shares.size):
            shares[turn] = SCHEDULE[turn]
        budget = min(most - pivots, _MOST_PIVOTS)
        status, made = pivot(gram, sides, squares[_INVERSE], scratch, shares, budget, pair)
        pivots += made
        if status != ARRIVED:
            break
        _multiply(correlate, design, b, columns, Z, pair, wide)
    return pivots, size
