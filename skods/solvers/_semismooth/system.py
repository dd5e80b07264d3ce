"""The Newton system ``[[Q, M], [-M', P]]``, for v's unknowns and then w's.

Its lower triangle is stored, with M' for -M'. Q is positive definite and nearly diagonal.
"""

from __future__ import annotations

import math

from ..._utils.jit import inlined
from ..._utils.panels import PANEL, add_panel
from ..._utils.typing import Array
from ..._utils.vectors import accumulate, dot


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


@inlined
def factorise(
    system: Array, split: int, size: int, floor: float, firsts: Array, inverses: Array
) -> None:
    """Factorise Q, and then ``P + N N'``, in place. ``inverses`` get the diagonal's reciprocals.

    Where the problem is not convex, a pivot may be under the ``floor``, and is replaced.
    """
    _eliminate_v(system, split, size, firsts, inverses)
    for lo in range(split, size, PANEL):
        hi, rows = min(lo + PANEL, size), system[lo:size]
        add_panel(rows, system[lo:hi], 0, split, 1.0, rows, lo)
        add_panel(rows, system[lo:hi], split, lo, -1.0, rows, lo)
        for j in range(lo, hi):
            inverses[j] = 1.0 / math.sqrt(max(abs(system[j, j]), floor))
            for i in range(j + 1, size):
                system[i, j] *= inverses[j]
            for later in range(j + 1, hi):
                factor = system[later, j]
                for i in range(later, size):
                    system[i, later] -= factor * system[i, j]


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
