"""What a family must provide. Each family is one file that subclasses these."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Callable

import numpy as np
from numba import types

from .._design import Rows
from .._utils.jit import MATRIX, Callback
from .._utils.typing import Array

_SIGNATURE = types.float64(MATRIX, MATRIX)
LOG_LIKELIHOOD = types.FunctionType(_SIGNATURE)


def likelihood_kernel(function: Callable[[Array, Array], float]) -> Callback:
    """Declare ``f(data, predictors)``, a log likelihood that is finite for any predictors."""
    return Callback(function, _SIGNATURE)


class ExactLikelihood(ABC):
    """The weighted log likelihood of a target, up to a constant.

    Linear predictors come as a matrix with `n_predictors` rows, and a column for each row of X.
    """

    n_predictors = 1
    #: The first argument of `kernel`. It may hold scratch, so each thread needs its own copy.
    data: Array
    kernel: Callback
    #: The least that the scores' variance can be, relative to the model's, if it is estimated.
    least_dispersion: float | None = None

    def value(self, predictors: Array) -> float:
        return float(self.kernel.entry(self.data, np.ascontiguousarray(predictors)))

    @abstractmethod
    def slopes(self, predictors: Array) -> tuple[Array, Array]:
        """The first derivatives, and the negated diagonal of the second."""

    def dispersed(self, predictors: Array, n_fitted: float) -> ExactLikelihood:
        """With any parameter of its shape estimated, at predictors that took so many degrees."""
        return self


class Family(ABC):
    name: str
    #: What ``exp(coef)`` is called.
    effect: str
    is_classifier = False
    #: Whether there is a linear predictor, and a row of ``coef_``, for each class.
    is_multiclass = False
    #: Whether a baseline hazard takes the place of the intercept.
    has_baseline = False
    #: Whether the variance is exactly what the mean implies.
    has_known_dispersion = False

    @abstractmethod
    def encode(self, y: Any, n_rows: int, weights: Array) -> tuple[Array, Array | None]:
        """The checked target as numbers, and the classes that they stand for, if any."""

    @abstractmethod
    def exact(self, target: Array, weights: Array) -> ExactLikelihood:
        """For an encoded target. The weights are frequencies, and may be zero."""

    def fitted_as(self, target: Array) -> Family:
        """The simplest family that gives the same model of this target."""
        return self

    def strata(self, target: Array) -> Array | None:
        """Labels that cross-validation should spread evenly over its folds."""
        return target if self.is_classifier else None

    def ruinous_deviance(self, target: Array, shares: Array) -> float:
        """A rise in the held-out deviance from which a path does not recover."""
        return np.inf

    @abstractmethod
    def predict(self, predictor: Array) -> Array:
        """The prediction for each row of ``predictor``. A class is given by its index."""

    def log_probabilities(self, predictor: Array) -> Array:
        """A classifier's, with a column for each class."""
        raise NotImplementedError

    def score(self, y: Any, predicted: Array, sample_weight: Any) -> float:
        """The ``score`` of an estimator that is no classifier."""
        raise NotImplementedError

    def baseline(self, target: Array, rows: Rows, predictor: Array) -> tuple[Array, Array]:
        """The distinct times, and the logarithm of the cumulative hazard at a predictor of 0."""
        raise NotImplementedError

    @abstractmethod
    def draw(self, predictor: Array, rng: np.random.Generator) -> Array:
        """A random y, as a user would pass it."""

    @abstractmethod
    def noise_level(self, intercept: Any) -> Any:
        """The standard error of a small coefficient on a column of unit norm."""

    @abstractmethod
    def latent_variance(self, intercept: Any) -> float:
        """The variance of the family's own noise, on the scale of a linear predictor."""
