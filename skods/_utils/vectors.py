"""Compiled vector operations.

The solver loops are written with these, so they stay quick when they run as Python around a
user's own penalty.
"""

from __future__ import annotations

import numpy as np

from .jit import inner_kernel, kernel
from .lanes import load, n_lanes, total, zeros
from .typing import Array


def full(size: int, value: float) -> Array:
    """``np.full`` of a vector, for a third of the overhead."""
    vector = np.empty(size)
    vector.fill(value)
    return vector


def in_use(rows: Array) -> Array:
    """The columns in which any of the ``rows`` is not zero."""
    return np.asarray(rows[0] if len(rows) == 1 else rows.any(axis=0)).nonzero()[0]


def greatest(x: Array) -> float:
    """``x.max()`` of a vector, NaN included, for a third of the overhead."""
    return float(x[x.argmax()])


def least(x: Array) -> float:
    return float(x[x.argmin()])


@kernel
def mix(out: Array, a: float, x: Array, b: float, y: Array) -> None:
    for j in range(out.size):
        out[j] = a * x[j] + b * y[j]


@kernel
def mix3(out: Array, a: float, x: Array, b: float, y: Array, c: float, z: Array) -> None:
    for j in range(out.size):
        out[j] = a * x[j] + b * y[j] + c * z[j]


@kernel
def accumulate(out: Array, a: float, x: Array) -> None:
    for j in range(out.size):
        out[j] += a * x[j]


@kernel
def assign(out: Array, x: Array) -> None:
    for j in range(out.size):
        out[j] = x[j]


@kernel
def dot(x: Array, y: Array) -> float:
    result = 0.0
    for j in range(x.size):
        result += x[j] * y[j]
    return result


@kernel
def squared_distance(x: Array, y: Array) -> float:
    result = 0.0
    for j in range(x.size):
        result += (x[j] - y[j]) * (x[j] - y[j])
    return result


@kernel
def combine_rows(matrix: Array, x: Array, out: Array) -> None:
    """Set ``out = x @ matrix[:len(x)]``, skipping the zeros of ``x``."""
    for j in range(out.size):
        out[j] = 0.0
    # Rows go four at a time, which spares most of the traffic on out.
    i0 = i1 = i2 = i3 = waiting = 0
    a0 = a1 = a2 = a3 = zero = np.float32(0.0)  # which does not widen single precision
    for i in range(x.size):
        if x[i] != 0.0:
            i0, i1, i2, i3 = (i, i0, i1, i2) if waiting else (i, i, i, i)
            a0, a1, a2, a3 = (x[i], a0, a1, a2) if waiting else (x[i], zero, zero, zero)
            waiting += 1
        if waiting == 4 or (waiting and i == x.size - 1):
            r0, r1, r2, r3, waiting = matrix[i0], matrix[i1], matrix[i2], matrix[i3], 0
            for j in range(out.size):
                out[j] += a0 * r0[j] + a1 * r1[j] + a2 * r2[j] + a3 * r3[j]


@kernel
def dot_rows(matrix: Array, x: Array, out: Array) -> None:
    """Set ``out = matrix[:len(out)] @ x``."""
    last, whole = out.size - 1, x.size - x.size % n_lanes(x)
    for i in range(0, out.size, 4):
        places = i, min(i + 1, last), min(i + 2, last), min(i + 3, last)
        r0, r1, r2, r3 = matrix[i], matrix[places[1]], matrix[places[2]], matrix[places[3]]
        s0 = s1 = s2 = s3 = zeros(x)
        for j in range(0, whole, n_lanes(x)):
            v = load(x, j)
            s0, s1 = s0 + v * load(r0, j), s1 + v * load(r1, j)
            s2, s3 = s2 + v * load(r2, j), s3 + v * load(r3, j)
        t0, t1, t2, t3 = total(s0), total(s1), total(s2), total(s3)
        for j in range(whole, whole + n_lanes(x) - 1):
            if j < x.size:
                t0, t1 = t0 + x[j] * r0[j], t1 + x[j] * r1[j]
                t2, t3 = t2 + x[j] * r2[j], t3 + x[j] * r3[j]
        out[i], out[places[1]], out[places[2]], out[places[3]] = t0, t1, t2, t3


@inner_kernel
def sort_descending(keys: Array, order: Array, spare_keys: Array, spare_order: Array) -> None:
    """Sort ``keys`` and carry ``order`` along.

    A merge sort that moves only what is out of place: O(n log n) at worst, and close to O(n) on
    the previous iteration's order.
    """
    size = keys.size
    width = 1
    while width < size:
        for middle in range(width, size, 2 * width):
            if keys[middle - 1] >= keys[middle]:
                continue
            target = middle - 1
            while target > middle - width and keys[target - 1] < keys[middle]:
                target -= 1
            displaced = middle - target
            for i in range(displaced):
                spare_keys[i], spare_order[i] = keys[target + i], order[target + i]
            left, right = 0, middle
            while left < displaced:
                if right < middle + width and right < size and keys[right] > spare_keys[left]:
                    keys[target], order[target] = keys[right], order[right]
                    right += 1
                else:
                    keys[target], order[target] = spare_keys[left], spare_order[left]
                    left += 1
                target += 1
        width *= 2
