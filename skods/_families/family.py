"""What an exponential family with its canonical link must provide."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._utils.jit import Callback
from .._utils.typing import Array


class Family(ABC):
    name: str
    is_classifier = False
    #: Whether the variance is exactly what the mean implies.
    has_known_dispersion = False
    #: What ``exp(coef)`` is called.
    effect: str
    #: The kernel that sets means and variances, given linear predictors.
    set_moments: Any
    #: The compiled form of the score operator. See `score_kernels`.
    score_kernel: Callback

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

    @abstractmethod
    def encode(self, y: Any, n_rows: int, weights: Array) -> tuple[Array, Array | None]:
        """The checked target as numbers, and the classes that they stand for, if any."""

    @abstractmethod
    def draw(self, predictor: Array, rng: np.random.Generator) -> Array: ...

    def noise_level(self, intercept: float) -> float:
        """The standard error of a small coefficient on a column of unit norm."""
        return float(self.moments(np.array([intercept]))[1][0] ** -0.5)
