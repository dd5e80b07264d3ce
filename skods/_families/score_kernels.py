"""The score operator in compiled form, with all that it needs in one matrix.

The matrix has a row for each column of Z, then a basis of the fixed part, then the six rows named
below. Each call of a score kernel moves the fixed part one Newton step towards its optimum, and
leaves behind the variances and the basis that `apply_curvature` uses.
"""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from .._design.gram import product_kernel
from .._utils.jit import Callback, inner_kernel
from .._utils.typing import Array
from .._utils.vectors import accumulate, combine_rows, dot

#: Rows, counted from the end. The base is the offset plus the fixed part.
_NULL_MEAN, _SHARES, _BASE, _MEAN, _WEIGHTS, _WORK = range(-6, 0)


def pack(columns: Array, fixed: Array, null_mean: Array, shares: Array, base: Array) -> Array:
    return np.vstack([columns, fixed, null_mean, shares, base, np.zeros((3, shares.size))])


def score_kernel(function: Callable[[Array, Array, Array], None]) -> Callback:
    """Declare ``f(packed, w, out)``, which sets ``out`` to b minus the scores at w."""
    return product_kernel(function)


@inner_kernel
def start_scores(packed: Array, w: Array) -> tuple[Array, Array, Array]:
    """The linear predictor, and the rows for its means and variances."""
    combine_rows(packed, w, packed[_WORK])
    accumulate(packed[_WORK], 1.0, packed[_BASE])
    return packed[_WORK], packed[_MEAN], packed[_WEIGHTS]


@inner_kernel
def _weighted_dot(weights: Array, x: Array, y: Array) -> float:
    total = 0.0
    for i in range(x.size):
        total += weights[i] * x[i] * y[i]
    return total


@inner_kernel
def _correlate(packed: Array, vector: Array, fit: Array, out: Array) -> None:
    """Correlate Z with ``vector``, less the weights times its ``fit`` by the fixed part."""
    weights = packed[_WEIGHTS]
    for i in range(fit.size):
        fit[i] = 0.0
    for row in range(out.size, len(packed) + _NULL_MEAN):
        accumulate(fit, dot(packed[row], vector), packed[row])
    for i in range(fit.size):
        vector[i] -= weights[i] * fit[i]
    for j in range(out.size):
        out[j] = dot(packed[j], vector)


@inner_kernel
def finish_scores(packed: Array, out: Array) -> None:
    null_mean, shares, excess = packed[_NULL_MEAN], packed[_SHARES], packed[_MEAN]
    weights, step = packed[_WEIGHTS], packed[_WORK]
    for i in range(shares.size):
        weights[i] *= shares[i]
        excess[i] = shares[i] * (excess[i] - null_mean[i])
    for row in range(out.size, len(packed) + _NULL_MEAN):
        vector = packed[row]
        for earlier in range(out.size, row):
            accumulate(vector, -_weighted_dot(weights, vector, packed[earlier]), packed[earlier])
        scale = 1.0 / math.sqrt(_weighted_dot(weights, vector, vector))
        for i in range(vector.size):
            vector[i] *= scale
    _correlate(packed, excess, step, out)
    accumulate(packed[_BASE], -1.0 / math.sqrt(max(1.0, _weighted_dot(shares, step, step))), step)


@product_kernel
def apply_curvature(packed: Array, v: Array, out: Array) -> None:
    """A v, at the w of the latest scores."""
    image, weights = packed[_MEAN], packed[_WEIGHTS]
    combine_rows(packed, v, image)
    for i in range(image.size):
        image[i] *= weights[i]
    _correlate(packed, image, packed[_WORK], out)
