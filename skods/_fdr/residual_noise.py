"""The noise level of the ordered selector, from the residual of its own fit.

On independent columns, a null score varies as the residual does. So the next column to enter meets
its Benjamini-Hochberg threshold if its lambda is that threshold times the residual's spread.
Least squares cannot say what that spread is for a partial likelihood or for several classes.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._families import Response
from .._utils.typing import Array

# A change of sigma under this share is not worth another solve.
_SETTLED = 0.01


def calibrate_noise(
    response: Response, sigma: float, widening: Array, solve: Callable[[float], Array]
) -> float:
    """Alternate from ``sigma`` while it falls, which it cannot do for long.

    ``widening`` is the lambdas over the thresholds, and ``solve`` gives w for a noise level.
    """
    groups, lowest = response.design.groups, sigma / 2
    while True:
        w = solve(sigma)
        used = np.flatnonzero(w)
        count = used.size if groups is None else np.unique(groups.membership[used]).size
        left = 1 - response.count_columns(w) / response.degrees
        spread = response.score_spread(w) / math.sqrt(max(left, 0.5))
        previous, sigma = sigma, max(spread / widening[min(count, widening.size - 1)], lowest)
        if sigma > (1 - _SETTLED) * previous:
            return sigma if sigma > (1 + _SETTLED) * previous else previous
