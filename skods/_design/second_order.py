"""What a compiled Newton method needs of an operator, and those kernels for a plain matrix."""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np
from numba import types

from .._utils.jit import INDICES, MATRIX, VECTOR, Callback
from .._utils.typing import Array
from .._utils.vectors import combine_rows

#: Vectors with no entry in common: their members, the vector that each is in, and their entries.
#: Members are in the order of their vectors, and those of the first few vectors belong to v.
Basis = tuple[Array, Array, Array]

_TANGENT = types.float64(MATRIX, VECTOR, VECTOR)
_BASIS = types.Tuple((INDICES, INDICES, VECTOR))
_PROJECT = types.void(MATRIX, types.int64, _BASIS, types.int64, MATRIX, MATRIX)
TANGENT, PROJECT = types.FunctionType(_TANGENT), types.FunctionType(_PROJECT)


def tangent_kernel(function: Callable[[Array, Array, Array], float]) -> Callback:
    """Declare ``f(matrix, step, out)``. It returns the share of the step that can be trusted.

    ``step`` is a change in w, then one in v. ``out`` gets those in ``A v``, then in the map of w.
    """
    return Callback(function, _TANGENT)


def project_kernel(function: Callable[[Array, int, Basis, int, Array, Array], None]) -> Callback:
    """Declare ``f(matrix, size, basis, n_of_v, scratch, system)``, given how many members are v's.

    To the row of each of w's vectors, it adds the products through A with v's vectors. It subtracts
    those with w's earlier ones and itself, through the derivative of ``A v``.
    """
    return Callback(function, _PROJECT)


class SecondOrder(NamedTuple):
    """Both work at the w and v that the operator's own kernels were last given."""

    tangent: Callback
    project: Callback
    #: Whether `project` needs scratch: a row like the matrix's for each vector, and four more.
    needs_scratch: bool


@tangent_kernel
def _tangent(matrix: Array, step: Array, out: Array) -> float:
    size = len(matrix)
    combine_rows(matrix, step[size:], out[:size])
    combine_rows(matrix, step[:size], out[size:])
    return 1.0


@project_kernel
def _project(
    matrix: Array, size: int, basis: Basis, n_of_v: int, scratch: Array, system: Array
) -> None:
    members, slots, entries = basis
    for i in range(n_of_v, members.size):
        source, target, entry = matrix[members[i]], system[slots[i]], entries[i]
        for j in range(n_of_v):
            target[np.uint64(slots[j])] += entry * entries[j] * source[np.uint64(members[j])]


OF_MATRIX = SecondOrder(_tangent, _project, False)
