"""Compiled vector operations.

The solver loops are written with these, so they stay quick when they run as Python around a
user's own penalty.
"""

from __future__ import annotations

from .jit import kernel
from .typing import Array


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
    total = 0.0
    for j in range(x.size):
        total += x[j] * y[j]
    return total


@kernel
def squared_distance(x: Array, y: Array) -> float:
    total = 0.0
    for j in range(x.size):
        total += (x[j] - y[j]) * (x[j] - y[j])
    return total


@kernel
def combine_rows(matrix: Array, x: Array, out: Array) -> None:
    """Set ``out = x @ matrix[:len(x)]``, skipping the zeros of ``x``."""
    for j in range(out.size):
        out[j] = 0.0
    waiting = -1  # rows go two at a time, which halves the traffic on out
    for i in range(x.size):
        if x[i] == 0.0:
            continue
        if waiting < 0:
            waiting = i
            continue
        a, b = x[waiting], x[i]
        for j in range(out.size):
            out[j] += a * matrix[waiting, j] + b * matrix[i, j]
        waiting = -1
    if waiting >= 0:
        a = x[waiting]
        for j in range(out.size):
            out[j] += a * matrix[waiting, j]


@kernel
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
