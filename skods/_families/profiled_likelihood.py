"""A family's loss as a function of Z w, with the fixed part of the model at its best."""

from __future__ import annotations

import math

import numpy as np

from .._utils.typing import Array
from .likelihood import Likelihood
from .regression import Maximum, Regression

# The curvature is not moved along with the last step, so that must be far under any tolerance.
_PRECISION = 1e-9


class ProfiledLikelihood:
    """The negated ``likelihood`` over its total weight. ``fixed`` has orthonormal rows."""

    def __init__(self, likelihood: Likelihood, offset: Array, fixed: Array) -> None:
        self.likelihood, self.offset, self.fixed = likelihood, offset, fixed
        self.total, contrasts = float(likelihood.weights.sum()), likelihood.contrasts
        #: Takes effects on the predictors to coefficients on the contrasts.
        self.to_contrasts = contrasts.T / (contrasts**2).sum(axis=1)
        levels = likelihood.levels(offset)
        usual = likelihood.expand(levels[:, None] + offset).row_variances(contrasts).sum()
        #: The information on a column of unit spread, if neither it nor a covariate had an effect.
        self.usual = float(usual) or 1.0
        self.regression = Regression(likelihood, fixed, np.ones(len(fixed)), self.usual)
        start = np.outer(fixed @ likelihood.weights / self.total, levels @ self.to_contrasts)
        #: The fit at w = 0.
        self.null = self.regression.maximise(
            np.tile(offset, (levels.size, 1)), start.ravel(), _PRECISION
        )
        self._start = self.null.coef

    def at(self, fitted: Array) -> Maximum:
        """The best fixed part beside ``fitted``, which has the shape of the predictors.

        Along a solve or a path, it is close to the last one.
        """
        if not np.count_nonzero(fitted):
            self._start = self.null.coef
            return self.null
        fit = self.regression.maximise_nearby(fitted + self.offset, self._start, _PRECISION)
        if math.isfinite(sum(fit.coef.tolist())):
            self._start = fit.coef
        return fit

    def excess(self, fit: Maximum) -> Array:
        """The loss's gradient, less that at w = 0."""
        return (self.null.gradient - fit.gradient) / self.total

    def curve(self, fit: Maximum, change: Array) -> Array:
        """The loss's second derivative times a change to the predictors."""
        return fit.expansion.times(self._followed(fit, change)) / self.total

    def _followed(self, fit: Maximum, change: Array) -> Array:
        """A change to the predictors, with the fixed part following to stay at its best."""
        if not fit.coef.size:
            return change
        slopes = self.regression.correlate(fit.expansion.times(change))
        return change - self.regression.combine(fit.information.solve(slopes))[0]

    def derivatives(
        self, fit: Maximum, block: Array, direction: Array, convex: bool
    ) -> tuple[Array, Array]:
        """A for the columns in ``block``, and its derivative along a change to the predictors."""
        size = len(block) * len(self.likelihood.contrasts)
        block = np.concatenate([block, self.fixed])
        matrix = fit.expansion.products(block)
        following = fit.information.solve(matrix[:size, size:])
        matrix = (matrix[:size, :size] - following.dot(matrix[size:, :size])) / self.total
        if not direction.any():
            return matrix, np.zeros_like(matrix)
        bending = fit.expansion.bending(block, self._followed(fit, direction) / self.total, convex)
        bending = bending[:size] - following.dot(bending[size:])
        return matrix, bending[:, :size] - bending[:, size:].dot(following.T)
