"""Products with a copy of A in single precision, for steps that wait on memory.

Only the difference from a base point is multiplied, and the base's exact product is added. So the
error shrinks with the distance that is left, and the steps still converge in full.
"""

from __future__ import annotations

import numpy as np

from .._utils.jit import inner_kernel
from .._utils.typing import Array
from .._utils.vectors import combine_rows, dot_rows, greatest
from .operator import product_kernel

_BASES = 4  # rows of the tail: w, A w, v and A v


@inner_kernel
def _multiply(
    rows: Array, tail: Array, first: int, x: Array, out: Array, small: Array, fitted: Array
) -> None:
    base, image = tail[first * x.size :], tail[(first + 1) * x.size :]
    scale, is_factor = tail[_BASES * x.size], tail[_BASES * x.size + 1]
    unit = 1e-300
    for j in range(x.size):
        unit = max(unit, abs(x[j] - base[j]))
    for j in range(x.size):
        small[j] = (x[j] - base[j]) * (1.0 / unit)
    combine_rows(rows, small, fitted)
    if is_factor:
        dot_rows(rows, fitted, small)
    product = small if is_factor else fitted
    for j in range(x.size):
        out[j] = image[j] + scale * unit * product[j]


@product_kernel
def _apply_to_w(packed: Array, w: Array, out: Array) -> None:
    small, fitted = np.empty(w.size, np.float32), np.empty(2 * packed.shape[1], np.float32)
    _multiply(packed.view(np.float32), packed[w.size :].ravel(), 0, w, out, small, fitted)


@product_kernel
def _apply_to_v(packed: Array, v: Array, out: Array) -> None:
    small, fitted = np.empty(v.size, np.float32), np.empty(2 * packed.shape[1], np.float32)
    _multiply(packed.view(np.float32), packed[v.size :].ravel(), 2, v, out, small, fitted)


class SinglePrecision:
    """A, or a factor F of ``A = F F'``, packed with the bases into the matrix that kernels take."""

    kernels = _apply_to_w, _apply_to_v

    def __init__(self, matrix: Array, is_factor: bool, diagonal: Array) -> None:
        size, scale = len(matrix), greatest(diagonal) or 1.0
        width = -(-matrix.shape[1] // 32) * 16
        self.matrix = np.empty((size + (_BASES * size + 2) // width + 1, width))
        rows, tail = self.matrix[:size].view(np.float32), self.matrix[size:].ravel()
        np.multiply(matrix, scale ** (-0.5 if is_factor else -1.0), rows[:, : matrix.shape[1]])
        rows[:, matrix.shape[1] :] = tail[:] = 0.0
        tail[_BASES * size : _BASES * size + 2] = scale, is_factor
        self._bases = tail[: _BASES * size].reshape(_BASES, size)

    def rebase(self, w: Array, fitted: Array, v: Array, subgradient: Array) -> None:
        self._bases[:] = w, fitted, v, subgradient

    def times(self, x: Array) -> Array:
        out, self._bases[:] = np.empty(x.size), 0.0
        _apply_to_w.entry(self.matrix, x, out)
        return out
