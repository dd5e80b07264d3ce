"""The likelihood of counts that may be more variable than Poisson's."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betaln, expit

from .._utils.jit import inlined
from .._utils.powers import LOG_TWO, exp, log2
from .._utils.typing import Array
from .family import ExactLikelihood, likelihood_kernel

#: The variance is ``mean + mean^2 / size``. At this size, counts are as good as Poisson.
_LARGEST_SIZE, _SMALLEST_SIZE = 1e7, 1e-3


@inlined
def _log_one_plus(x: float) -> float:
    return x * (1.0 - x * (0.5 - x / 3)) if x < 1e-4 else LOG_TWO * log2(1.0 + x)


@likelihood_kernel
def _log_likelihood(data: Array, predictors: Array) -> float:
    """That of ``counts`` successes and ``sizes`` failures, in a form in which nothing cancels."""
    counts, sizes, log_size, predictor, value = data[0], data[1], data[2, 0], predictors[0], 0.0
    for i in range(predictor.size):
        x = predictor[i] - log_size
        tail = _log_one_plus(exp(-min(abs(x), 200.0)))
        value -= counts[i] * (tail + max(-x, 0.0)) + sizes[i] * (tail + max(x, 0.0))
    return value


class NegativeBinomial(ExactLikelihood):
    kernel = _log_likelihood

    def __init__(self, y: Array, weights: Array, size: float = _LARGEST_SIZE) -> None:
        self._y, self._weights, self.is_overdispersed = y, weights, size < _LARGEST_SIZE
        self.data = np.array([weights * y, weights * size, np.full(y.size, math.log(size))])
        # Only whole counts have a scale of their own.
        seen = y[weights > 0]
        self.least_dispersion = 1.0 if (seen == seen.round()).all() else 1e-8 * float(seen.mean())

    def slopes(self, predictors: Array) -> tuple[Array, Array]:
        counts, sizes, log_size = self.data
        up, down = expit(predictors - log_size), expit(log_size - predictors)
        return counts * down - sizes * up, (counts + sizes) * up * down

    def pearson_squares(self, predictors: Array) -> Array:
        """Each row's squared residual over its variance, times its weight."""
        variances = self.data[1] * expit(predictors[0] - self.data[2])
        return self.slopes(predictors)[0][0] ** 2 / np.maximum(variances, 1e-300)

    def dispersed(self, predictors: Array, n_fitted: float) -> NegativeBinomial:
        """With the size that maximises the adjusted profile likelihood (Cox and Reid 1987)."""
        values, places = np.unique(self._y, return_inverse=True)
        totals, values = np.bincount(places, self._weights)[values > 0], values[values > 0]

        def loss(log_size: float) -> float:
            size = math.exp(log_size)
            self_at = data * [[1.0], [size], [log_size]]
            information = size * self._weights @ expit(predictors[0] - log_size)
            value = self.kernel.entry(self_at, predictors) - totals @ betaln(values, size)
            return 0.5 * n_fitted * math.log(information + 1e-300) - value

        data = np.array([self.data[0], self._weights, np.ones(self._y.size)])
        predictors = np.ascontiguousarray(predictors)
        grid = np.linspace(math.log(_SMALLEST_SIZE), math.log(_LARGEST_SIZE), 13)
        losses = np.array([loss(level) for level in grid])
        best = int(losses.argmin())
        # The loss is flat for large sizes, where rounding errors must not choose.
        if losses[-1] < losses[best] + 0.01:
            return NegativeBinomial(self._y, self._weights)
        low, high = grid[max(best - 1, 0)], grid[best + 1]
        found = minimize_scalar(loss, bounds=(low, high), options={"xatol": 1e-3}).x
        return NegativeBinomial(self._y, self._weights, math.exp(round(found, 2)))
