"""The four edits of the inverse of the basis. Each takes O(k^2) at most.

The basis has a row for each cluster of the shifted side (a tight constraint) and a column for each
cluster of the moving side (a variable). Its inverse has them the other way round, by slot.

Between the two halves of a pivot there is one constraint too many. The inverse stays square, and
its *spare* row is then the one combination of constraints that no variable disturbs.
"""

from __future__ import annotations

from ..._utils.jit import inner_kernel
from ..._utils.typing import Array
from ..._utils.vectors import accumulate, assign, combine_rows


@inner_kernel
def add_constraint(inverse: Array, k: int, coefficients: Array, parent: int) -> None:
    """Border the inverse with constraint ``k``, split off ``parent``. Row ``k`` becomes spare."""
    combine_rows(inverse, coefficients[:k], inverse[k, :k])
    for i in range(k):
        inverse[k, i], inverse[i, k] = -inverse[k, i], 0.0
    inverse[k, k] = 1.0
    if parent >= 0:
        for i in range(k + 1):
            inverse[i, k] += inverse[i, parent]


@inner_kernel
def drop_variable(inverse: Array, k: int, freed: int, kept: int) -> None:
    """Tie variable ``freed`` to ``kept``, or to zero. Its row becomes spare."""
    if kept >= 0:
        accumulate(inverse[freed, :k], -1.0, inverse[kept])


@inner_kernel
def eliminate(inverse: Array, k: int, spare: int, column: Array, parent: int) -> None:
    """Clear ``column`` with the spare row, which becomes a variable split off ``parent``."""
    row = inverse[spare, :k]
    for i in range(k):
        row[i] /= column[spare]
    for i in range(k):
        if i != spare:
            accumulate(inverse[i, :k], -column[i], row)
    if parent >= 0:
        accumulate(row, 1.0, inverse[parent])


@inner_kernel
def drop_constraint(inverse: Array, k: int, spare: int, freed: int) -> None:
    """Remove the spare row and column ``freed``, once eliminated. The last of each moves in."""
    assign(inverse[spare, :k], inverse[k - 1])
    for i in range(k):
        inverse[i, freed] = inverse[i, k - 1]
