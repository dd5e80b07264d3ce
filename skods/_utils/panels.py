"""Inner products of rows, for matrices that are too small to repay leaving a kernel for BLAS."""

from __future__ import annotations

from .jit import inner_kernel
from .lanes import LANES, load, total, zeros
from .typing import Array

PANEL = 4


@inner_kernel
def add_panel(
    left: Array, right: Array, lo: int, hi: int, sign: float, out: Array, column: int
) -> None:
    """Add ``sign * left[:, lo:hi] @ right[:, lo:hi].T`` to ``out``, from that ``column`` on.

    ``right`` has at most `PANEL` rows.
    """
    last, whole = len(right) - 1, hi - (hi - lo) % LANES
    r0, r1, r2, r3 = right[0], right[min(1, last)], right[min(2, last)], right[last]
    for i in range(0, len(left), 2):
        upper, lower = left[i], left[min(i + 1, len(left) - 1)]
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zeros(upper)
        for k in range(lo, whole, LANES):
            a, b = load(upper, k), load(lower, k)
            x0, x1, x2, x3 = load(r0, k), load(r1, k), load(r2, k), load(r3, k)
            a0, a1, a2, a3 = a0 + a * x0, a1 + a * x1, a2 + a * x2, a3 + a * x3
            b0, b1, b2, b3 = b0 + b * x0, b1 + b * x1, b2 + b * x2, b3 + b * x3
        firsts = total(a0), total(a1), total(a2), total(a3)
        seconds = total(b0), total(b1), total(b2), total(b3)
        for c in range(PANEL):
            if c <= last:
                first, second = firsts[c], seconds[c]
                for extra in range(LANES - 1):
                    if whole + extra < hi:
                        first += upper[whole + extra] * right[c, whole + extra]
                        second += lower[whole + extra] * right[c, whole + extra]
                out[i, column + c] += sign * first
                if i + 1 < len(left):
                    out[i + 1, column + c] += sign * second
