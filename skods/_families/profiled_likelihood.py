"""A family's loss as a function of Z w, with the fixed part of the model at its best."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._design.second_order import SecondOrder
from .._utils.jit import Callback
from .._utils.typing import Array

_MOST_STEPS = 80


class ProfiledLikelihood(ABC):
    """A vector has an entry for each of the rows in use, one linear predictor after another.

    A *profile* is a subclass's record of the loss around some fitted values, with ``fixed_coef``.
    """

    #: Over a step this short, the first-order change is exact.
    NEGLIGIBLE = 1e-7

    #: A basis of the fixed part, as rows.
    fixed: Array
    #: The profile at w = 0, and the family's mean variance there.
    null: Any
    mean_variance: float
    #: The size of the terms that cancel in `deviance`.
    deviance_scale = 0.0
    #: How each column's coefficients reach several linear predictors. See `RepeatedDesign`.
    mixing: Array | None = None
    #: The compiled scores and curvature, which work on the matrix from `packed`.
    kernels: tuple[Callback | None, Callback | None] = (None, None)
    second_order: SecondOrder | None = None

    @abstractmethod
    def deviance(self, fitted: Array, fixed_coef: Array) -> float: ...

    @abstractmethod
    def _newton_step(self, fitted: Array, coef: Array) -> tuple[Array, float, Any]:
        """The step, its largest effect, and the profile: after the step, if that is negligible."""

    def profile(self, fitted: Array, start: Array) -> Any:
        """Newton's method, in which a long step is halved until it pays."""
        coef = start
        for _ in range(_MOST_STEPS):
            step, size, profile = self._newton_step(fitted, coef)
            if not size > self.NEGLIGIBLE:
                break
            if size > 0.5:
                present, step = self.deviance(fitted, coef), step * min(1.0, 30 / size)
                while (gain := present - self.deviance(fitted, coef + step)) < 0:
                    step = step / 2
                if not gain > 1e-16 * (present + self.deviance_scale):
                    break  # the fixed part separates some rows, and has no optimum
            coef = coef + step
        return profile

    @abstractmethod
    def information(self, profile: Any) -> Array:
        """The loss's second derivative along the fixed part."""

    @abstractmethod
    def excess(self, profile: Any) -> Array:
        """The loss's gradient, less that at w = 0."""

    @abstractmethod
    def curve(self, profile: Any, vectors: Array) -> Array:
        """The loss's second derivative times a vector, or times each row."""

    @abstractmethod
    def derivatives(
        self, profile: Any, block: Array, direction: Array, convex: bool
    ) -> tuple[Array, Array]:
        """A for the columns in ``block``, and its derivative along a vector. See `Gram`."""

    def packed(self, profile: Any, block: Array) -> Array:
        return np.empty((0, 0))
