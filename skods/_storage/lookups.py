"""Products of packed calls with vectors. Each column has a table from a byte to its four values."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._utils.jit import inlined, inner_kernel, kernel
from .._utils.lanes import load, store, total, zeros
from .._utils.typing import Array

_TABLE = 4 * 256
_HALVES = 4 * _TABLE  # where the tables for half a byte start
#: The size of the scratch space for four columns.
TABLES = _HALVES + 128


@inner_kernel
def _tabulate(values: Array, tables: Array, start: int) -> None:
    for half in range(16):
        low, high = _HALVES + 4 * half, _HALVES + 64 + 4 * half
        tables[low] = tables[high + 2] = values[half & 3]
        tables[low + 1] = tables[high + 3] = values[half >> 2]
    for upper in range(16):
        last_two = load(tables, _HALVES + 64 + 4 * upper)
        for lower in range(16):
            first_two = load(tables, _HALVES + 4 * lower)
            store(tables, start + 64 * upper + 4 * lower, first_two + last_two)


@inlined
def _entry(tables: Array, slot: int, column: Array, byte: int) -> Any:
    return load(tables, slot * _TABLE + 4 * np.int64(column[byte]))


@inner_kernel
def _last_byte(column: Array, values: Array, vector: Array) -> float:
    """Its spare bits may hold anything, even the code for a missing call."""
    result = 0.0
    for i in range(vector.size & ~3, vector.size):
        result += values[column[i >> 2] >> 2 * (i & 3) & 3] * vector[i]
    return result


@kernel
def correlate(
    packed: Array, values: Array, first: Array, second: Array | None, tables: Array, out: Array
) -> None:
    """Set a row of ``out`` for each vector. ``values[j]`` is what column j's four codes mean."""
    last = len(packed) - 1
    for j in range(0, len(packed), 4):
        places = j, min(j + 1, last), min(j + 2, last), min(j + 3, last)
        for slot in range(4):
            _tabulate(values[places[slot]], tables, slot * _TABLE)
        c0, c1, c2, c3 = packed[j], packed[places[1]], packed[places[2]], packed[places[3]]
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zeros(first)
        for byte in range(first.size >> 2):
            x0, x1 = _entry(tables, 0, c0, byte), _entry(tables, 1, c1, byte)
            x2, x3 = _entry(tables, 2, c2, byte), _entry(tables, 3, c3, byte)
            v = load(first, 4 * byte)
            a0, a1, a2, a3 = a0 + x0 * v, a1 + x1 * v, a2 + x2 * v, a3 + x3 * v
            if second is not None:
                v = load(second, 4 * byte)
                b0, b1, b2, b3 = b0 + x0 * v, b1 + x1 * v, b2 + x2 * v, b3 + x3 * v
        firsts = total(a0), total(a1), total(a2), total(a3)
        seconds = total(b0), total(b1), total(b2), total(b3)
        for slot in range(4):
            k = places[slot]
            out[0, k] = firsts[slot] + _last_byte(packed[k], values[k], first)
            if second is not None:
                out[1, k] = seconds[slot] + _last_byte(packed[k], values[k], second)
