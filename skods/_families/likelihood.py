"""All that a fit needs of a likelihood, and the common case of independent rows.

Linear *predictors* come as a matrix with a row for each (one, unless there are classes) and a
column for each row of X. H is the negated second derivative of the log likelihood along them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Callable

import numpy as np
from numba import types

from .._design.repeated import SINGLE
from .._utils.jit import MATRIX, Callback
from .._utils.threads import slices
from .._utils.typing import Array

_SIGNATURE = types.float64(MATRIX, MATRIX)
LOG_LIKELIHOOD = types.FunctionType(_SIGNATURE)
_ENTRIES_AT_ONCE = 2**22


def likelihood_kernel(function: Callable[[Array, Array], float]) -> Callback:
    """Declare ``f(data, predictors)``, a log likelihood that is finite for any predictors."""
    return Callback(function, _SIGNATURE)


class Likelihood(ABC):
    """A concave log likelihood. The ``weights`` are frequencies, and may be zero."""

    #: Orthogonal rows that span the changes to the predictors that matter.
    contrasts = SINGLE
    #: If the dispersion is to be estimated, the least that it can be. None says that it is 1.
    least_dispersion: float | None = None
    #: Whether each row's score is y less its mean, so that least squares can find the noise level.
    scores_are_residuals = False
    #: Whether the ordered selector should allow for `Expansion.row_skews`.
    has_row_skews = False

    # Only credible sets need the following.
    #: `value` up to a constant, compiled for the sampler. See `likelihood_kernel`.
    kernel: Callback | None = None
    #: The first argument of `kernel`. It may hold scratch, so each thread needs its own copy.
    data: Array
    #: What an estimated dispersion would be if y varied just as the family says.
    usual_dispersion = 1.0
    #: Whether `dispersed` found a heavy tail, which may only be signals that are yet to be found.
    is_overdispersed = False

    def __init__(self, weights: Array) -> None:
        self.weights = weights

    @property
    def n_predictors(self) -> int:
        return self.contrasts.shape[1]

    @abstractmethod
    def value(self, predictors: Array) -> float:
        """The weighted log likelihood, less a perfect fit's: minus half of the deviance."""

    @abstractmethod
    def expand(self, predictors: Array) -> Expansion:
        """The derivatives there."""

    def levels(self, offset: Array) -> Array:
        """A finite guess at the intercepts of the empty model."""
        return np.zeros(self.n_predictors)

    def pearson_squares(self, predictors: Array) -> Array | None:
        """Each row's squared score over its variance, times its weight, if rows are independent."""
        return None

    def dispersed(self, predictors: Array, n_fitted: float) -> Likelihood:
        """The one to sample, with any shape estimated at predictors that took so many degrees."""
        return self


class Expansion(ABC):
    """The log likelihood around some predictors.

    A ``block`` has a column of Z in each row. Each stands for one coefficient for each contrast.
    """

    #: In the shape of the predictors.
    gradient: Array

    @abstractmethod
    def diagonal(self) -> Array:
        """That of H, in the shape of the predictors."""

    @abstractmethod
    def row_variances(self, mixing: Array) -> Array:
        """Each row's part in the variance of a score, on average over the rows of ``mixing``."""

    @abstractmethod
    def times(self, vectors: Array) -> Array:
        """H times each of a stack of changes to the predictors."""

    @abstractmethod
    def products(self, block: Array) -> Array:
        """H between the coefficients of ``block``."""

    @abstractmethod
    def bending(self, block: Array, direction: Array, convex: bool) -> Array:
        """The derivative of `products` along a change to the predictors.

        With ``convex``, a negative semi-definite stand-in for it will do.
        """

    def expected_products(self, block: Array) -> Array | None:
        """The mean of `products` over y, if they depend on y."""
        return None

    def row_skews(self, direction: Array) -> Array:
        """Each row's part in a score's third cumulant, given a weight for each predictor."""
        raise NotImplementedError


class RowLikelihood(Likelihood):
    """Independent rows with one linear predictor, and any link that keeps the likelihood concave.

    Its own methods take that predictor as a vector, and leave the weights out.
    """

    def __init__(self, y: Array, weights: Array) -> None:
        super().__init__(weights)
        self.y, self.data = y, np.array([y, weights], dtype=np.float64)

    @abstractmethod
    def deviances(self, predictor: Array) -> Array:
        """Twice what each row's log likelihood lacks of a perfect fit's."""

    @abstractmethod
    def slopes(self, predictor: Array) -> tuple[Array, Array]:
        """Each row's score and curvature: the first derivative, and minus the second."""

    @abstractmethod
    def curvature_slopes(self, predictor: Array) -> Array:
        """The derivative of each row's curvature."""

    def variances(self, predictor: Array) -> Array | None:
        """The mean of each curvature over y. Only a link that is not canonical needs it."""
        return None

    def value(self, predictors: Array) -> float:
        return -float(self.weights.dot(self.deviances(predictors[0]))) / 2

    def expand(self, predictors: Array) -> Expansion:
        return _RowExpansion(self, predictors[0])

    def pearson_squares(self, predictors: Array) -> Array:
        scores, curvatures = self.slopes(predictors[0])
        variances = self.variances(predictors[0])
        variances = curvatures if variances is None else variances
        return self.weights * scores**2 / np.maximum(variances, 1e-100)


class _RowExpansion(Expansion):
    """H is diagonal."""

    def __init__(self, likelihood: RowLikelihood, predictor: Array) -> None:
        self._likelihood, self._predictor = likelihood, predictor
        scores, curvatures = likelihood.slopes(predictor)
        self.gradient = (likelihood.weights * scores)[None]
        self._curvatures = likelihood.weights * curvatures

    def diagonal(self) -> Array:
        return self._curvatures[None]

    def row_variances(self, mixing: Array) -> Array:
        variances = self._likelihood.variances(self._predictor)
        return self._curvatures if variances is None else self._likelihood.weights * variances

    def times(self, vectors: Array) -> Array:
        return self._curvatures * vectors

    def products(self, block: Array) -> Array:
        return _weighted_squares(block, self._curvatures)

    def expected_products(self, block: Array) -> Array | None:
        variances = self.row_variances(SINGLE)
        return None if variances is self._curvatures else _weighted_squares(block, variances)

    def bending(self, block: Array, direction: Array, convex: bool) -> Array:
        likelihood = self._likelihood
        changes = likelihood.weights * likelihood.curvature_slopes(self._predictor) * direction[0]
        if not convex:
            return (block * changes).dot(block.T)
        falls = changes < 0
        return -_weighted_squares(block.compress(falls, axis=1), -changes[falls])


def _weighted_squares(block: Array, weights: Array) -> Array:
    """A few rows of X at a time, so that `StreamedColumns` are never read whole."""
    total, roots = np.zeros((len(block), len(block))), np.sqrt(weights)
    for rows in slices(weights.size, _ENTRIES_AT_ONCE // max(len(block), 1)):
        rooted = block[:, rows] * roots[rows]
        total += rooted.dot(rooted.T)
    return total
