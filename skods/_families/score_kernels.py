"""The score operator in compiled form, with all that it needs in one matrix.

The matrix has a row for each column of Z, then a basis of the fixed part, then the rows named
below. A score kernel moves the fixed part to its optimum, and leaves behind the variances and a
basis that is orthonormal under them. `apply_curvature` uses those, and leaves behind the bending.
"""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from .._design.operator import product_kernel
from .._design.second_order import Basis, SecondOrder, project_kernel, tangent_kernel
from .._utils.jit import Callback, inlined, inner_kernel
from .._utils.panels import PANEL, add_panel
from .._utils.typing import Array
from .._utils.vectors import accumulate, combine_rows, dot, dot_rows, mix

#: Rows, counted from the end. The base is the offset plus the fixed part. The skew is the slope of
#: the logarithm of the variance, and the bending is that of the weights times ``Z v``.
_NULL_MEAN, _SHARES, _BASE, _PREDICTOR, _MEAN, _WEIGHTS, _SKEW, _BENDING, _WORK, _FIT = range(
    -10, 0
)
#: Newton steps on the fixed part in one call. It has no optimum if it separates some rows.
MOST_ADJUSTMENTS = 6
_SETTLED = 1e-8
#: The largest change in a linear predictor that the derivatives can be trusted for.
SAFE_CHANGE = 4.0


def pack(columns: Array, fixed: Array, null_mean: Array, shares: Array, base: Array) -> Array:
    packed = np.empty((len(columns) + len(fixed) - _NULL_MEAN, shares.size))
    packed[: len(columns)], packed[len(columns) : _NULL_MEAN] = columns, fixed
    packed[_NULL_MEAN], packed[_SHARES], packed[_BASE] = null_mean, shares, base
    packed[_PREDICTOR:] = 0.0
    return packed


def score_kernel(function: Callable[[Array, Array, Array], None]) -> Callback:
    """Declare ``f(packed, w, out)``, which sets ``out`` to b minus the scores at w."""
    return product_kernel(function)


@inlined
def start_scores(packed: Array, w: Array) -> tuple[Array, Array, Array, Array]:
    """The linear predictor, and the rows for its means, variances and skews."""
    combine_rows(packed, w, packed[_PREDICTOR])
    accumulate(packed[_PREDICTOR], 1.0, packed[_BASE])
    return packed[_PREDICTOR], packed[_MEAN], packed[_WEIGHTS], packed[_SKEW]


@inner_kernel
def _weighted_dot(weights: Array, x: Array, y: Array) -> float:
    total = 0.0
    for i in range(x.size):
        total += weights[i] * x[i] * y[i]
    return total


@inner_kernel
def _adjust(fixed: Array, weights: Array, vector: Array) -> None:
    """Leave of ``vector`` what weighted least squares on the ``fixed`` rows does."""
    for row in range(len(fixed)):
        accumulate(vector, -_weighted_dot(weights, vector, fixed[row]), fixed[row])


@inner_kernel
def _correlate(packed: Array, vector: Array, out: Array) -> None:
    """Correlate Z with ``vector``, less the weights times its fit by the fixed part."""
    weights = packed[_WEIGHTS]
    for row in range(out.size, len(packed) + _NULL_MEAN):
        basis = packed[row]
        coef = dot(basis, vector)
        for i in range(vector.size):
            vector[i] -= coef * weights[i] * basis[i]
    dot_rows(packed, vector, out)


@inner_kernel
def adjust_fixed(packed: Array, size: int) -> bool:
    """Given the moments, take a Newton step on the fixed part. Returns whether it had settled."""
    null_mean, shares, excess = packed[_NULL_MEAN], packed[_SHARES], packed[_MEAN]
    weights, step = packed[_WEIGHTS], packed[_FIT]
    for i in range(shares.size):
        weights[i] *= shares[i]
        excess[i], step[i] = shares[i] * (excess[i] - null_mean[i]), 0.0
    for row in range(size, len(packed) + _NULL_MEAN):
        vector = packed[row]
        _adjust(packed[size:row], weights, vector)
        scale = 1.0 / math.sqrt(_weighted_dot(weights, vector, vector))
        for i in range(vector.size):
            vector[i] *= scale
        accumulate(step, dot(vector, excess), vector)
    length = math.sqrt(_weighted_dot(shares, step, step))
    accumulate(packed[_BASE], -1.0 / max(1.0, length), step)
    accumulate(packed[_PREDICTOR], -1.0 / max(1.0, length), step)
    return length < _SETTLED


@inner_kernel
def finish_scores(packed: Array, out: Array) -> None:
    _correlate(packed, packed[_MEAN], out)


@product_kernel
def apply_curvature(packed: Array, v: Array, out: Array) -> None:
    """A v, at the w of the latest scores."""
    image, weights, bending, skew = packed[_WORK], packed[_WEIGHTS], packed[_BENDING], packed[_SKEW]
    combine_rows(packed, v, image)
    _adjust(packed[out.size : _NULL_MEAN], weights, image)
    for i in range(image.size):
        image[i] *= weights[i]
        bending[i] = image[i] * skew[i]
    dot_rows(packed, image, out)


@tangent_kernel
def _tangent(packed: Array, step: Array, out: Array) -> float:
    size, along_w, along_v = step.size // 2, packed[_WORK], packed[_FIT]
    weights, bending, largest = packed[_WEIGHTS], packed[_BENDING], SAFE_CHANGE
    for side, change in enumerate((along_w, along_v)):
        combine_rows(packed, step[side * size : (side + 1) * size], change)
        _adjust(packed[size:_NULL_MEAN], weights, change)
    for i in range(weights.size):
        largest = max(largest, abs(along_w[i]))
        along_v[i] = weights[i] * along_v[i] + bending[i] * along_w[i]
        along_w[i] *= weights[i]
    _correlate(packed, along_v, out[:size])
    dot_rows(packed, along_w, out[size:])
    return SAFE_CHANGE / largest


@project_kernel
def _project(
    packed: Array, size: int, basis: Basis, n_of_v: int, scratch: Array, system: Array
) -> None:
    members, slots, entries = basis
    if members.size == n_of_v:
        return
    n_rows, split, count = packed.shape[1], slots[n_of_v], slots[members.size - 1] + 1
    columns, weighted = scratch[PANEL:], scratch[:PANEL]
    for i in range(members.size):
        column, source = columns[slots[i]], packed[members[i]]
        if i and slots[i] == slots[i - 1]:
            accumulate(column, entries[i], source)
        else:
            mix(column, entries[i], source, 0.0, source)
    for slot in range(count):
        _adjust(packed[size:_NULL_MEAN], packed[_WEIGHTS], columns[slot])
    lo = 0
    while lo < count:
        hi, top = min(lo + PANEL, split if lo < split else count), max(lo, split)
        factors, sign = (packed[_WEIGHTS], 1.0) if lo < split else (packed[_BENDING], -1.0)
        for slot in range(lo, hi):
            for i in range(n_rows):
                weighted[slot - lo, i] = factors[i] * columns[slot, i]
        add_panel(columns[top:count], weighted[: hi - lo], 0, n_rows, sign, system[top:], lo)
        lo = hi


SECOND_ORDER = SecondOrder(_tangent, _project, True)
