"""A family's loss as a function of Z w, with the fixed part of the model at its best."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._utils.typing import Array
from .family import Family

_MOST_STEPS = 80


class Profile(NamedTuple):
    fixed_coef: Array
    mean: Array
    #: The variances times the rows' shares.
    weights: Array
    #: The weighted least-squares coefficients on the fixed part are ``projector @ (weights * x)``.
    projector: Array


class Likelihood:
    """Every vector has one entry for each of the rows in use."""

    def __init__(
        self, family: Family, y: Array, shares: Array, offset: Array, fixed: Array
    ) -> None:
        self.family, self.y, self.shares, self.offset, self.fixed = family, y, shares, offset, fixed
        level = family.level(y, shares, offset)
        self.null = self.profile(np.zeros(y.size), fixed @ shares * level)

    def deviance(self, fitted: Array, fixed_coef: Array) -> float:
        predictor = fitted + self.offset + fixed_coef @ self.fixed
        return float(self.shares @ self.family.deviances(self.y, predictor))

    def profile(self, fitted: Array, start: Array) -> Profile:
        """Newton's method, in which a long step is halved until it pays."""
        fixed, coef, base = self.fixed, start, fitted + self.offset
        for _ in range(_MOST_STEPS):
            mean, variance = self.family.moments(base + coef @ fixed)
            weights = variance * self.shares
            projector = _solve((fixed * weights) @ fixed.T, fixed)
            step = projector @ (self.shares * (self.y - mean))
            change = step @ fixed
            size = np.abs(change).max()
            if not size > 1e-7:  # so the first-order change is exact
                return Profile(coef + step, mean + variance * change, weights, projector)
            if size > 0.5:
                present, step = self.deviance(fitted, coef), step * min(1.0, 30 / size)
                while (gain := present - self.deviance(fitted, coef + step)) < 0:
                    step = step / 2
                if not gain > 1e-16 * (present + self.shares @ self.y):
                    break  # the fixed part separates some rows, and has no optimum
            coef = coef + step
        return Profile(coef, mean, weights, projector)

    def adjusted(self, profile: Profile, vectors: Array) -> Array:
        """What weighted least squares on the fixed part leaves of a vector, or of each row."""
        return vectors - (vectors @ (profile.projector * profile.weights).T) @ self.fixed


def _solve(matrix: Array, rows: Array) -> Array:
    if len(matrix) <= 1:
        return rows / matrix.sum()
    matrix.flat[:: len(matrix) + 1] += 1e-15 * matrix.trace()
    return np.linalg.solve(matrix, rows)
