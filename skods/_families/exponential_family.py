"""Families with one linear predictor, the canonical link and independent rows."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .._utils.jit import Callback
from .._utils.typing import Array
from .family import ExactLikelihood, Family
from .profiled_likelihood import ProfiledLikelihood
from .score_kernels import SECOND_ORDER, apply_curvature, pack


class ExponentialFamily(Family):
    #: The kernel that sets means and variances, given linear predictors.
    set_moments: Any
    #: The compiled form of the score operator. See `score_kernels`.
    score_kernel: Callback
    #: Its data are two rows: the weights, and the weights times y.
    likelihood_kernel: Callback

    def moments(self, predictor: Array) -> tuple[Array, Array]:
        mean, variance = np.empty((2, *predictor.shape))
        type(self).set_moments(predictor.ravel(), mean.ravel(), variance.ravel())
        return mean, variance

    @abstractmethod
    def skew(self, mean: Array) -> Array | float:
        """The slope of the logarithm of the variance, along the linear predictor."""

    @abstractmethod
    def deviances(self, y: Array, predictor: Array) -> Array: ...

    @abstractmethod
    def level(self, y: Array, shares: Array, offset: Array) -> float:
        """A finite guess at the intercept of the empty model."""

    def exact(self, target: Array, weights: Array) -> ExactLikelihood:
        return _Exact(self, target, weights)

    def noise_level(self, intercept: float) -> float:
        return float(self.moments(np.array([intercept]))[1][0] ** -0.5)


class _Exact(ExactLikelihood):
    def __init__(self, family: ExponentialFamily, target: Array, weights: Array) -> None:
        self._family, self.kernel = family, family.likelihood_kernel
        self.data = np.array([weights, weights * target], dtype=np.float64)

    def slopes(self, predictors: Array) -> tuple[Array, Array]:
        (weights, totals), (mean, variance) = self.data, self._family.moments(predictors)
        return totals - weights * mean, weights * variance


class Profile(NamedTuple):
    fixed_coef: Array
    mean: Array
    #: The variances times the rows' shares.
    weights: Array
    #: The weighted least-squares coefficients on the fixed part are ``projector @ (weights * x)``.
    projector: Array


class IndependentRows(ProfiledLikelihood):
    """A sum over rows, whose second derivative is diagonal."""

    second_order = SECOND_ORDER

    def __init__(
        self,
        family: ExponentialFamily,
        y: Array,
        shares: Array,
        offset: Array,
        fixed: Array,
        start: Array | None = None,
    ) -> None:
        self.family, self.y, self.shares, self.offset, self.fixed = family, y, shares, offset, fixed
        self.kernels = family.score_kernel, apply_curvature
        self.deviance_scale = float(shares @ y)
        start = fixed @ shares * family.level(y, shares, offset) if start is None else start
        self.null = self.profile(np.zeros(y.size), start)
        self.mean_variance = float(self.null.weights.sum())

    def deviance(self, fitted: Array, fixed_coef: Array) -> float:
        predictor = fitted + self.offset + fixed_coef @ self.fixed
        return float(self.shares @ self.family.deviances(self.y, predictor))

    def _newton_step(self, fitted: Array, coef: Array) -> tuple[Array, float, Profile]:
        fixed = self.fixed
        mean, variance = self.family.moments(fitted + self.offset + coef @ fixed)
        weights = variance * self.shares
        projector = _solve((fixed * weights) @ fixed.T, fixed)
        step = projector @ (self.shares * (self.y - mean))
        change = step @ fixed
        size = np.abs(change).max()
        if not size > self.NEGLIGIBLE:
            coef, mean = coef + step, mean + variance * change
        return step, size, Profile(coef, mean, weights, projector)

    def information(self, profile: Profile) -> Array:
        return (self.fixed * profile.weights) @ self.fixed.T

    def excess(self, profile: Profile) -> Array:
        return self.shares * (profile.mean - self.null.mean)

    def _adjusted(self, profile: Profile, vectors: Array) -> Array:
        """What weighted least squares on the fixed part leaves of a vector, or of each row."""
        return vectors - (vectors @ (profile.projector * profile.weights).T) @ self.fixed

    def curve(self, profile: Profile, vectors: Array) -> Array:
        return profile.weights * self._adjusted(profile, vectors)

    def derivatives(
        self, profile: Profile, block: Array, direction: Array, convex: bool
    ) -> tuple[Array, Array]:
        adjusted = self._adjusted(profile, block)
        bending = self.curve(profile, direction) * self.family.skew(profile.mean)
        rooted = adjusted * np.sqrt(profile.weights)
        if convex:
            adjusted = adjusted[:, bending < 0] * np.sqrt(-bending[bending < 0])
            return rooted @ rooted.T, -(adjusted @ adjusted.T)
        return rooted @ rooted.T, (adjusted * bending) @ adjusted.T

    def packed(self, profile: Profile, block: Array) -> Array:
        base = self.offset + profile.fixed_coef @ self.fixed
        return pack(block, self.fixed, self.null.mean, self.shares, base)


def _solve(matrix: Array, rows: Array) -> Array:
    if len(matrix) <= 1:
        return rows / matrix.sum()
    matrix.flat[:: len(matrix) + 1] += 1e-15 * matrix.trace()
    return np.linalg.solve(matrix, rows)
