"""Families with one linear predictor, the canonical link and independent rows."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .._utils.jit import Callback, kernel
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
        mean, variance = np.empty(predictor.shape), np.empty(predictor.shape)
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
        mean, variance = self.family.moments(fitted + self.offset + coef.dot(fixed))
        if len(fixed) == 1:  # as in most fits, where NumPy's overhead would be all of the time
            weights, projector = np.empty(mean.size), np.empty(fixed.shape)
            slope, size = _step_along(
                fixed[0], self.y, self.shares, mean, variance, weights, projector[0]
            )
            step = np.array([slope])
        else:
            weights = variance * self.shares
            projector = _solve((fixed * weights) @ fixed.T, fixed)
            step = projector @ (self.shares * (self.y - mean))
            size = np.abs(step @ fixed).max()
        if not size > self.NEGLIGIBLE:
            coef, mean = coef + step, mean + variance * step.dot(fixed)
        return step, size, Profile(coef, mean, weights, projector)

    def information(self, profile: Profile) -> Array:
        return (self.fixed * profile.weights) @ self.fixed.T

    def excess(self, profile: Profile) -> Array:
        return self.shares * (profile.mean - self.null.mean)

    def _adjusted(self, profile: Profile, vectors: Array) -> Array:
        """What weighted least squares on the fixed part leaves of a vector, or of each row."""
        explained = (vectors @ (profile.projector * profile.weights).T) @ self.fixed
        return np.subtract(vectors, explained, out=explained)

    def curve(self, profile: Profile, vectors: Array) -> Array:
        return profile.weights * self._adjusted(profile, vectors)

    def derivatives(
        self, profile: Profile, block: Array, direction: Array, convex: bool
    ) -> tuple[Array, Array]:
        rooted = self._adjusted(profile, block)
        rooted *= np.sqrt(profile.weights)
        bending = self._adjusted(profile, direction) * self.family.skew(profile.mean)
        if not convex:
            return rooted @ rooted.T, (rooted * bending) @ rooted.T
        bent = rooted.compress(bending < 0, axis=1)
        bent *= np.sqrt(-bending[bending < 0])
        return rooted @ rooted.T, -(bent @ bent.T)

    def packed(self, profile: Profile, block: Array) -> Array:
        base = self.offset + profile.fixed_coef @ self.fixed
        return pack(block, self.fixed, self.null.mean, self.shares, base)


@kernel
def _step_along(
    fixed: Array,
    y: Array,
    shares: Array,
    mean: Array,
    variance: Array,
    weights: Array,
    projector: Array,
) -> tuple[float, float]:
    """Set the weights and the projector for one fixed vector. Returns the step and its effect."""
    information = score = largest = 0.0
    for i in range(y.size):
        weights[i] = variance[i] * shares[i]
        information += weights[i] * fixed[i] * fixed[i]
        score += shares[i] * (y[i] - mean[i]) * fixed[i]
        largest = abs(fixed[i]) if abs(fixed[i]) > largest else largest
    for i in range(y.size):
        projector[i] = fixed[i] / information
    return score / information, abs(score / information) * largest


def _solve(matrix: Array, rows: Array) -> Array:
    if not len(matrix):
        return rows
    matrix.flat[:: len(matrix) + 1] += 1e-15 * matrix.trace()
    return np.linalg.solve(matrix, rows)
