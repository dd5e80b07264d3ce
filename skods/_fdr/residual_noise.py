"""The noise level of the ordered selector, from the residual of its own fit.

On independent columns, a null score varies as the residual does. So the next column to enter meets
its Benjamini-Hochberg threshold if its lambda is that threshold times the residual's spread.
Least squares cannot say what that spread is for a partial likelihood or for several classes.
"""

from __future__ import annotations

import numpy as np

from .._families import CoupledResponse, Response
from .._fitting.solve import Settings, missed
from .._utils.typing import Array
from ..penalties._term import Term
from ..solvers._problem import Point

# A change of sigma under this share is the last.
_SETTLED = 0.01


def calibrate_noise(
    response: Response,
    norm: Term,
    alpha_per_sigma: float,
    settings: Settings,
    sigma: float,
    widening: Array,
) -> tuple[float, Point]:
    """Alternate from ``sigma`` while it falls, to half at most. Also returns the last solution.

    ``widening`` is the lambdas over the thresholds.
    """
    assert isinstance(response, CoupledResponse)
    labels, lowest, point = norm.membership, sigma / 2, None
    problem = settings.pose(response, norm.copy(), norm.copy(), alpha_per_sigma * sigma)
    while True:
        solution = settings.solve(response, problem.at(alpha_per_sigma * sigma), point)
        settings.warn_if_missed(missed(solution), "The noise estimate")
        point, used = solution.point, np.flatnonzero(solution.point.w)
        count = used.size if labels is None else np.unique(labels[used]).size
        estimate = response.score_spread(point.w) / widening[min(count, widening.size - 1)]
        previous, sigma = sigma, max(estimate, lowest)
        if not sigma < (1 - _SETTLED) * previous:
            return sigma, point
