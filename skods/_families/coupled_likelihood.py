"""Likelihoods whose second derivative ties rows together, or a row's linear predictors."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._design.repeated import SINGLE, gather, spread
from .._storage import ALL
from .._utils.typing import Array
from .._utils.vectors import greatest
from .family import ExactLikelihood, Family
from .profiled_likelihood import ProfiledLikelihood

# A direction with less than this share of the information has been separated, and is left alone.
_FLAT = 1e-10


class Expansion(ABC):
    """The log likelihood around some predictors. H is its negated second derivative."""

    gradient: Array

    @abstractmethod
    def diagonal(self) -> Array:
        """That of H, in the shape of the predictors."""

    @abstractmethod
    def row_variances(self, mixing: Array) -> Array:
        """Each row's part in the variance of a score, on average over the rows of ``mixing``."""

    @abstractmethod
    def row_skews(self, direction: Array) -> Array:
        """The same for the third cumulant, given a weight for each linear predictor."""

    @abstractmethod
    def times(self, vectors: Array) -> Array:
        """H times each of a stack of changes to the predictors."""

    @abstractmethod
    def products(self, block: Array, mixing: Array) -> Array:
        """H between the columns in ``block``, each repeated for the rows of ``mixing``."""

    @abstractmethod
    def bending(self, block: Array, mixing: Array, direction: Array, convex: bool) -> Array:
        """The derivative of `products` along a change to the predictors.

        With ``convex``, a negative semi-definite stand-in for it will do.
        """


class CoupledExact(ExactLikelihood):
    #: Rows that span the changes to the predictors that matter.
    contrasts = SINGLE
    #: A guess at the intercepts of the empty model.
    levels = np.zeros(1)

    @abstractmethod
    def expand(self, predictors: Array) -> Expansion: ...

    def slopes(self, predictors: Array) -> tuple[Array, Array]:
        expansion = self.expand(predictors)
        return expansion.gradient, expansion.diagonal()


class CoupledFamily(Family):
    @abstractmethod
    def exact(self, target: Array, weights: Array, rows: Array | slice = ALL) -> CoupledExact:
        """``weights`` and predictors are for these ``rows`` of the target."""


class Profile(NamedTuple):
    fixed_coef: Array
    gradient: Array
    expansion: Expansion
    #: The pseudo-inverse of the products of the fixed part.
    inverse: Array


class CoupledLikelihood(ProfiledLikelihood):
    """``exact`` divided by its total weight."""

    # The curvature is not moved along with the last step, so that must be far under any tolerance.
    NEGLIGIBLE = 1e-9
    mixing: Array

    def __init__(
        self,
        exact: CoupledExact,
        weights: Array,
        offset: Array,
        fixed: Array,
        mixing: Array,
        guess: Array,
    ) -> None:
        """``guess`` has a row of coefficients on the fixed part for each linear predictor."""
        self.exact, self.offset, self.fixed, self.mixing = exact, offset, fixed, mixing
        self.total, self._shape = float(weights.sum()), (exact.n_predictors, weights.size)
        start = (np.linalg.pinv(mixing.T) @ guess).T.ravel()
        nothing = np.zeros(exact.n_predictors * weights.size)
        first = exact.expand(self._predictors(nothing, start))
        self.mean_variance = float(first.row_variances(mixing).sum()) / self.total
        self.null = self.profile(nothing, start)

    def _fixed_part(self, coefs: Array) -> Array:
        return spread(coefs, self.mixing).dot(self.fixed).reshape(-1, *self._shape)

    def _predictors(self, fitted: Array, fixed_coef: Array) -> Array:
        predictors = fitted.reshape(self._shape) + self.offset
        return predictors + self._fixed_part(fixed_coef[None])[0] if fixed_coef.size else predictors

    def _fit(self, inverse: Array, vectors: Array) -> Array:
        """The change to the fixed part that cancels each of a stack of gradients."""
        return gather(vectors.reshape(-1, self._shape[1]).dot(self.fixed.T), self.mixing).dot(
            inverse
        )

    def deviance(self, fitted: Array, fixed_coef: Array) -> float:
        return -2 * self.exact.value(self._predictors(fitted, fixed_coef)) / self.total

    def _newton_step(self, fitted: Array, coef: Array) -> tuple[Array, float, Profile]:
        expansion = self.exact.expand(self._predictors(fitted, coef))
        gradient = expansion.gradient
        if not coef.size or not np.isfinite(gradient).all():
            return coef, 0.0, Profile(coef, gradient, expansion, np.zeros((coef.size, coef.size)))
        values, vectors = np.linalg.eigh(expansion.products(self.fixed, self.mixing))
        values[values <= _FLAT * self.total * self.mean_variance] = np.inf
        inverse = (vectors / values).dot(vectors.T)
        step = self._fit(inverse, gradient)
        change = self._fixed_part(step)
        size = greatest(np.abs(change.ravel()))
        if not size > self.NEGLIGIBLE:
            coef, gradient = coef + step[0], gradient - expansion.times(change)[0]
        return step[0], size, Profile(coef, gradient, expansion, inverse)

    def information(self, profile: Profile) -> Array:
        return profile.expansion.products(self.fixed, self.mixing) / self.total

    def excess(self, profile: Profile) -> Array:
        return (self.null.gradient - profile.gradient).ravel() / self.total

    def _adjusted(self, profile: Profile, vectors: Array) -> Array:
        """Changes to the predictors, with the fixed part following to stay at its best."""
        vectors = vectors.reshape(-1, *self._shape)
        if not self.fixed.size:
            return vectors
        images = profile.expansion.times(vectors)
        return vectors - self._fixed_part(self._fit(profile.inverse, images))

    def curve(self, profile: Profile, vectors: Array) -> Array:
        images = profile.expansion.times(self._adjusted(profile, vectors))
        return images.reshape(vectors.shape) / self.total

    def derivatives(
        self, profile: Profile, block: Array, direction: Array, convex: bool
    ) -> tuple[Array, Array]:
        size, expansion = len(block) * len(self.mixing), profile.expansion
        block = np.vstack([block, self.fixed]) if self.fixed.size else block
        matrix = expansion.products(block, self.mixing)
        direction = self._adjusted(profile, direction)[0]
        bending = expansion.bending(block, self.mixing, direction, convex)
        if self.fixed.size:
            following = matrix[:size, size:] @ profile.inverse
            matrix = matrix[:size, :size] - following @ matrix[size:, :size]
            bending = bending[:size] - following @ bending[size:]
            bending = bending[:, :size] - bending[:, size:] @ following.T
        return matrix / self.total, bending / self.total
