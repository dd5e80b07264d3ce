"""The solution s of ``[[I, -B], [B, I]] s = z`` less z, for B a multiple of A, in single precision.

With ``C = inv(I + B^2)`` and ``z = (x, y)``, it is ``(P y - Q x, -P x - Q y)``, where ``P = B C``
and ``Q = B^2 C``. If ``B = F F'``, the same holds between F' and F, for ``K = F'F``, with
``P = inv(I + K^2)`` and ``Q = K P``.
"""

from __future__ import annotations

import numpy as np

from ..._design import Gram
from ..._design.operator import product_kernel
from ..._utils.jit import Callback, inner_kernel
from ..._utils.lanes import load, n_lanes, total, zeros
from ..._utils.typing import Array

_SMALLEST_HALVED = 80
# Single precision is tried up to this eigenvalue of B. Its error grows as the fourth power, and
# steps with a wrong inverse diverge.
_LARGEST_IN_SINGLE, _MOST_ERROR = 25.0, 1e-4


@inner_kernel
def _dot_both(rows: Array, x: Array, y: Array, out: Array) -> None:
    """Set ``out`` to ``rows @ x`` and ``rows @ y``. The rows come in fours, and fill registers."""
    for i in range(0, len(rows), 4):
        r0, r1, r2, r3 = rows[i], rows[i + 1], rows[i + 2], rows[i + 3]
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zeros(x)
        for j in range(0, r0.size, n_lanes(x)):
            a, b, x0, x1, x2, x3 = (
                load(x, j),
                load(y, j),
                load(r0, j),
                load(r1, j),
                load(r2, j),
                load(r3, j),
            )
            a0, a1, a2, a3 = a0 + a * x0, a1 + a * x1, a2 + a * x2, a3 + a * x3
            b0, b1, b2, b3 = b0 + b * x0, b1 + b * x1, b2 + b * x2, b3 + b * x3
        out[0, i], out[0, i + 1], out[0, i + 2], out[0, i + 3] = (
            total(a0),
            total(a1),
            total(a2),
            total(a3),
        )
        out[1, i], out[1, i + 1], out[1, i + 2], out[1, i + 3] = (
            total(b0),
            total(b1),
            total(b2),
            total(b3),
        )


@inner_kernel
def _combine_both(rows: Array, coefs: Array, x: Array, y: Array) -> None:
    """Add ``coefs @ rows`` to x and y."""
    for i in range(0, len(rows), 4):
        r0, r1, r2, r3 = rows[i], rows[i + 1], rows[i + 2], rows[i + 3]
        a0, a1, a2, a3 = coefs[0, i], coefs[0, i + 1], coefs[0, i + 2], coefs[0, i + 3]
        b0, b1, b2, b3 = coefs[1, i], coefs[1, i + 1], coefs[1, i + 2], coefs[1, i + 3]
        for j in range(r0.size):
            x0, x1, x2, x3 = r0[j], r1[j], r2[j], r3[j]
            x[j] += a0 * x0 + a1 * x1 + a2 * x2 + a3 * x3
            y[j] += b0 * x0 + b1 * x1 + b2 * x2 + b3 * x3


@product_kernel
def _apply(packed: Array, z: Array, out: Array) -> None:
    """The rows of ``packed`` are those of P, of Q, and of F if there is one."""
    rows, size = packed.view(np.float32), z.size // 2
    rank = rows.shape[1]
    room = np.zeros((6, len(rows)), np.float32)
    outer, inner, products, factor = room[:2], room[2:4], room[4:], rows[2 * rank :]
    unit = 1e-300
    for j in range(z.size):
        unit = max(unit, abs(z[j]))
    given = outer if len(factor) else inner
    for j in range(size):
        given[0, j], given[1, j] = z[j] * (1.0 / unit), z[size + j] * (1.0 / unit)
    _combine_both(factor, outer, inner[0], inner[1])
    _dot_both(rows[: 2 * rank], inner[0], inner[1], products)
    for j in range(rank):
        inner[0, j] = products[1, j] - products[0, rank + j]
        inner[1, j] = -products[0, j] - products[1, rank + j]
    _dot_both(factor, inner[0], inner[1], outer)
    for j in range(size):
        out[j], out[size + j] = unit * given[0, j], unit * given[1, j]


def resolvent(gram: Gram, length: float) -> tuple[Array, Callback]:
    """A matrix and the kernel that applies it, for ``B = length * A``."""
    factor = gram.factor()
    root, rank = (gram.to_array(), gram.size) if factor is None else (factor, factor.shape[1])
    for dtype in (np.float32, np.float64) if rank > _SMALLEST_HALVED else (np.float64,):
        scale = length if factor is None else length**0.5
        scaled = np.multiply(root, scale, np.empty(root.shape, dtype))
        inner = scaled if factor is None else scaled.T @ scaled
        if (inverse := _inverse_of_shifted_square(inner)) is not None:
            break
    assert inverse is not None
    width, height = -(-rank // 8) * 8, 0 if factor is None else -(-len(factor) // 4) * 4
    rows = np.zeros((2 * width + height, width), np.float32)
    first, second = rows[:rank, :rank], rows[width : width + rank, :rank]
    if factor is None:
        first[:], second[:] = inner @ inverse, np.eye(rank) - inverse
    else:
        first[:], second[:] = inverse, inner @ inverse
        rows[2 * width : 2 * width + len(factor), :rank] = scaled
    return rows.view(np.float64), _apply


def _inverse_of_shifted_square(matrix: Array) -> Array | None:
    """``inv(I + matrix^2)``, or None if it is in single precision and that is too little."""
    size, is_single = len(matrix), matrix.dtype == np.float32
    probes = np.sin(np.arange(1.0, 4 * size + 1) ** 2).reshape(size, 4).astype(matrix.dtype)
    if is_single:
        leading = matrix @ (matrix @ (matrix @ probes))
        if not np.linalg.norm(matrix @ leading) <= _LARGEST_IN_SINGLE * np.linalg.norm(leading):
            return None
    squared = matrix @ matrix.T
    squared.flat[:: size + 1] += 1.0
    if not is_single:
        return np.linalg.inv(squared)
    inverse = _inverse_by_halves(squared)
    error = np.linalg.norm(inverse @ (squared @ probes) - probes) / np.linalg.norm(probes)
    return inverse if error < _MOST_ERROR else None


def _inverse_by_halves(matrix: Array) -> Array:
    """For a positive definite matrix. Products run several times as fast as NumPy's inverse."""
    if len(matrix) <= _SMALLEST_HALVED:
        return np.linalg.inv(matrix)
    half = len(matrix) // 2
    first = _inverse_by_halves(matrix[:half, :half])
    slopes = first @ matrix[:half, half:]
    second = _inverse_by_halves(matrix[half:, half:] - matrix[half:, :half] @ slopes)
    corner = -slopes @ second
    return np.block([[first - corner @ slopes.T, corner], [corner.T, second]])
